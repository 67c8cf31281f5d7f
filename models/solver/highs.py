"""Loading and running HiGHS."""

import threading
import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from greenlane.models.solver.arrays import Flags, Floats
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.outcome import Outcome
from greenlane.schemas.plan import Control, Progress

# HiGHS looks at the clock only now and then. This long after the deadline we stop waiting for it.
_PATIENCE = 2.0
_STATUS = highspy.HighsModelStatus
# Every Greenlane model is bounded below, so "unbounded or infeasible" means infeasible.
INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
_STOPPED = (
    _STATUS.kTimeLimit,
    _STATUS.kInterrupt,
    _STATUS.kSolutionLimit,
    _STATUS.kObjectiveTarget,
    _STATUS.kObjectiveBound,
)
# HiGHS drops coefficients up to the first size, and can be told to keep those above the second.
_DROPPED = 1e-9
_ALWAYS_DROPPED = 1e-12
# What a row may be missed by, and how large a scaled column without bounds is taken to be.
_TOLERANCE = 1e-7
_LARGE_VALUE = 1e6
# Other ways to solve an LP from the start, when the usual one does not settle it.
_PRIMAL_SIMPLEX = 4
_OTHER_WAYS: tuple[dict[str, str | float], ...] = (
    {"presolve": "off"},
    {"presolve": "on"},
    {"presolve": "off", "simplex_strategy": _PRIMAL_SIMPLEX},
    {"presolve": "off", "solver": "ipm"},
)
_TOO_WIDE = "the numbers span too wide a range. Leave a limit blank instead of making it huge, and write 0 for a trace"


class Unsettled(RuntimeError):
    """HiGHS could neither solve a program nor show it infeasible."""


def silent(**options: float | str | bool) -> highspy.Highs:
    """An empty HiGHS that prints nothing."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refused the option {name}={value}")
    return highs


def load(matrix: Matrix, rows: Flags, *, relaxed: bool = False, **options: float | str | bool) -> highspy.Highs:
    """A silent HiGHS holding the chosen rows of `matrix`, which must be in good units: see `scaling.scale`."""
    highs = silent(**options)
    chosen = matrix.rows[np.flatnonzero(rows)]
    if _has_small(chosen):
        chosen = _keep_small(highs, chosen, matrix.lower, matrix.upper)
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
    # HiGHS also warns of bounds that cross, and then rightly finds the program infeasible.
    crossed = (matrix.lower > matrix.upper).any() or (matrix.row_lower > matrix.row_upper).any()
    if not (crossed and status == highspy.HighsStatus.kWarning):
        _accepted(status, "the model")
    return highs


def add_rows(highs: highspy.Highs, rows: Any, lower: Floats, upper: Floats) -> None:
    """`rows` are in compressed-row form."""
    if _has_small(rows):
        count = highs.getNumCol()
        _, _, _, column_lower, column_upper, _ = highs.getCols(count, np.arange(count, dtype=np.int32))
        rows = _keep_small(highs, rows, column_lower, column_upper)
    _accepted(highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data), "a row")


def add_columns(highs: highspy.Highs, columns: Any, cost: Floats, lower: Floats, upper: Floats) -> None:
    """`columns` are in compressed-column form."""
    if _has_small(columns):
        columns = _keep_small(highs, columns.tocsr(), lower, upper).tocsc()
    status = highs.addCols(len(cost), cost, lower, upper, columns.nnz, columns.indptr, columns.indices, columns.data)
    _accepted(status, "a column")


def _has_small(coefficients: sparse.csr_array | sparse.csc_array) -> bool:
    return bool((np.abs(coefficients.data) <= _DROPPED).any())


def _keep_small(highs: highspy.Highs, rows: sparse.csr_array, lower: Floats, upper: Floats) -> sparse.csr_array:
    """The rows without the coefficients that HiGHS would drop, if together they cannot move a row noticeably.

    If they can, HiGHS is told to keep smaller ones. If that is not enough, the program is refused.
    """
    reach = np.maximum(np.abs(lower), np.abs(upper))
    reach = np.where(np.isfinite(reach), reach, _LARGE_VALUE)[: rows.shape[1]]
    for threshold in (_DROPPED, _ALWAYS_DROPPED):
        kept = sparse.csr_array(rows, copy=True)
        kept.data[np.abs(kept.data) <= threshold] = 0.0
        kept.eliminate_zeros()
        allowed = _TOLERANCE * np.maximum(abs(kept).max(axis=1).toarray(), 1.0)
        if (abs(rows - kept) @ reach <= allowed).all():
            return kept
        highs.setOptionValue("small_matrix_value", _ALWAYS_DROPPED)
    raise ValueError(f"HiGHS would drop a coefficient that matters: {_TOO_WIDE}")


def _accepted(status: highspy.HighsStatus, what: str) -> None:
    """A warning means that HiGHS changed what it was given, so it counts as a refusal."""
    if status != highspy.HighsStatus.kOk:
        raise ValueError(f"HiGHS refused {what}: {_TOO_WIDE}")


def run_for(highs: highspy.Highs, seconds: float) -> highspy.HighsModelStatus:
    # For an LP, the limit counts all the time that this HiGHS has run.
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    highs.run()
    return highs.getModelStatus()


def run_lp(highs: highspy.Highs, seconds: float) -> Outcome:
    """Solve a linear program. Only a finished solve gives a solution, and only two that agree show it infeasible."""
    deadline = time.monotonic() + seconds
    status = run_for(highs, seconds)
    if status != _STATUS.kOptimal and status not in _STOPPED:
        status = run_other_ways(highs, deadline, proofs_needed=1 if status in INFEASIBLE else 2)
    if status != _STATUS.kOptimal:
        return Outcome(infeasible=status in INFEASIBLE)
    objective = highs.getObjectiveValue()
    return Outcome(objective, objective, values=np.array(highs.getSolution().col_value))


def run_other_ways(highs: highspy.Highs, deadline: float, proofs_needed: int) -> highspy.HighsModelStatus:
    """Solve an LP afresh, until one way solves it, enough ways find it infeasible, or time is up.

    Raises `Unsettled` if every way fails.
    """
    for options in _OTHER_WAYS:
        usual = {name: highs.getOptionValue(name)[1] for name in options}
        highs.clearSolver()
        for name, value in options.items():
            highs.setOptionValue(name, value)
        status = run_for(highs, max(0.0, deadline - time.monotonic()))
        for name, value in usual.items():
            highs.setOptionValue(name, value)
        proofs_needed -= status in INFEASIBLE
        if not proofs_needed or status in (_STATUS.kOptimal, _STATUS.kModelEmpty, *_STOPPED):
            return status
    raise Unsettled(f"HiGHS could not settle a linear program, and stopped with '{highs.modelStatusToString(status)}'")


@dataclass
class _Watch:
    """The search so far, kept by callbacks so that it survives a HiGHS that overruns."""

    objective: float | None = None
    bound: float | None = None
    values: Floats | None = None
    abandoned: bool = False

    def improved(self, event: Any) -> None:
        self.values = np.array(event.data_out.mip_solution)
        self.objective = event.data_out.objective_function_value

    def polled(self, event: Any) -> None:
        self.bound = _finite(event.data_out.mip_dual_bound)
        if self.abandoned:
            event.interrupt()


def run_mip(highs: highspy.Highs, control: Control, phase: str = "solving") -> Outcome:
    """Search until the gap closes or the deadline passes, reporting progress. Raises `Unsettled`."""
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
    status = highs.getModelStatus()
    info = highs.getInfo()
    if status in INFEASIBLE:
        return Outcome(infeasible=True)
    if status != _STATUS.kOptimal and status not in _STOPPED:
        raise Unsettled(f"HiGHS stopped with '{highs.modelStatusToString(status)}'")
    bound = _finite(info.mip_dual_bound)
    if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return Outcome(bound=bound)
    return Outcome(info.objective_function_value, bound, values=np.array(highs.getSolution().col_value))


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
