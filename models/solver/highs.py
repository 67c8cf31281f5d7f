"""Loading and running HiGHS."""

import threading
import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from greenlane.models.solver.arrays import Flags, Floats
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.outcome import Outcome
from greenlane.schemas.plan import Control, Progress

# HiGHS looks at the clock only now and then. This long after the deadline we stop waiting for it.
_PATIENCE = 2.0
_STATUS = highspy.HighsModelStatus
# Every Greenlane model is bounded below, so "unbounded or infeasible" means infeasible.
INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
_STOPPED = (_STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit, _STATUS.kObjectiveTarget)


def silent(**options: float | str | bool) -> highspy.Highs:
    """An empty HiGHS that prints nothing."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refused the option {name}={value}")
    return highs


def load(matrix: Matrix, rows: Flags, *, relaxed: bool = False, **options: float | str | bool) -> highspy.Highs:
    """A silent HiGHS holding the chosen rows of `matrix`."""
    highs = silent(**options)
    chosen = matrix.rows[np.flatnonzero(rows)]
    status = highs.passModel(
        len(matrix.cost),
        chosen.shape[0],
        chosen.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        matrix.offset,
        matrix.cost,
        matrix.lower,
        matrix.upper,
        matrix.row_lower[rows],
        matrix.row_upper[rows],
        chosen.indptr.astype(np.int32),
        chosen.indices.astype(np.int32),
        chosen.data.astype(float),
        (matrix.integer & (not relaxed)).astype(np.int32),
    )
    _accepted(status, "the model")
    return highs


def add_rows(highs: highspy.Highs, rows: Any, lower: Floats, upper: Floats) -> None:
    """`rows` are in compressed-row form."""
    _accepted(highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data), "a row")


def add_columns(highs: highspy.Highs, columns: Any, cost: Floats, lower: Floats, upper: Floats) -> None:
    """`columns` are in compressed-column form."""
    status = highs.addCols(len(cost), cost, lower, upper, columns.nnz, columns.indptr, columns.indices, columns.data)
    _accepted(status, "a column")


def _accepted(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS refused {what}: a coefficient is 1e15 or more. Use larger units")


def run_for(highs: highspy.Highs, seconds: float) -> highspy.HighsModelStatus:
    # For an LP, the limit counts all the time that this HiGHS has run.
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    highs.run()
    return highs.getModelStatus()


def run_lp(highs: highspy.Highs, seconds: float) -> Outcome:
    """Solve a linear program. Only a finished solve gives a solution."""
    status = run_for(highs, seconds)
    if status != _STATUS.kOptimal:
        return Outcome(infeasible=status in INFEASIBLE)
    objective = highs.getObjectiveValue()
    return Outcome(objective, objective, values=np.array(highs.getSolution().col_value))


@dataclass
class _Watch:
    """The search so far, kept by callbacks so that it survives a HiGHS that overruns."""

    objective: float | None = None
    bound: float | None = None
    values: Floats | None = None
    abandoned: bool = False

    def improved(self, event: Any) -> None:
        self.values, self.objective = np.array(event.data_out.mip_solution), event.data_out.objective_function_value

    def polled(self, event: Any) -> None:
        self.bound = _finite(event.data_out.mip_dual_bound)
        if self.abandoned:
            event.interrupt()


def run_mip(highs: highspy.Highs, control: Control, phase: str = "solving") -> Outcome:
    """Search until the gap closes or the deadline passes, reporting progress."""
    watch = _Watch()
    highs.setOptionValue("time_limit", control.remaining())
    highs.setOptionValue("threads", control.threads)
    highs.cbMipImprovingSolution.subscribe(watch.improved)
    highs.cbMipInterrupt.subscribe(watch.polled)
    # HiGHS keeps one scheduler for each calling thread, so a new thread also lets `threads` differ between solves.
    search = threading.Thread(target=highs.run, name="highs", daemon=True)
    search.start()
    try:
        while search.is_alive() and time.monotonic() < control.deadline + _PATIENCE:
            control.report(Progress(phase, watch.objective, watch.bound))
            search.join(0.2)
    finally:
        watch.abandoned = search.is_alive()
    if watch.abandoned:
        return Outcome(watch.objective, watch.bound, values=watch.values)
    highs.cbMipImprovingSolution.unsubscribe(watch.improved)
    highs.cbMipInterrupt.unsubscribe(watch.polled)
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in INFEASIBLE:
        return Outcome(infeasible=True)
    if status != _STATUS.kOptimal and status not in _STOPPED:
        raise RuntimeError(f"HiGHS stopped with '{highs.modelStatusToString(status)}'")
    bound = _finite(info.mip_dual_bound)
    if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return Outcome(bound=bound)
    return Outcome(info.objective_function_value, bound, values=np.array(highs.getSolution().col_value))


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
