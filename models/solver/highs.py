"""Loading and running HiGHS."""

import threading
import time
from dataclasses import dataclass

import highspy
import numpy as np
from highspy.highs import HighsCallbackEvent
from scipy import sparse

from greenlane.models.solver.arrays import Flags, Floats
from greenlane.models.solver.magnitudes import largest_by_row, row_of_entry
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.outcome import Outcome
from greenlane.schemas.plan import Control, Progress

# HiGHS looks at the clock only now and then. This long after the deadline we stop waiting for it.
_OVERRUN_SECONDS = 2.0
_REPORT_SECONDS = 0.2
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
# Other ways to solve an LP from the start, when the usual one ends with no verdict.
_PRIMAL_SIMPLEX = 4
_FALLBACK_OPTIONS: tuple[dict[str, str | float], ...] = (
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
    integer = matrix.integer & (not relaxed)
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
        integer.astype(np.int32),
    )
    # HiGHS also warns of bounds that cross, and then rightly finds the program infeasible.
    if status != highspy.HighsStatus.kWarning or not _has_crossed_bounds(matrix):
        _check_accepted(status, "the model")
    return highs


def add_rows(highs: highspy.Highs, rows: sparse.csr_array, lower: Floats, upper: Floats) -> None:
    """Append the constraints lower ≤ rows·x ≤ upper."""
    if _has_small(rows):
        width = highs.getNumCol()
        every_column = np.arange(width, dtype=np.int32)
        _, _, _, column_lower, column_upper, _ = highs.getCols(width, every_column)
        rows = _keep_small(highs, rows, column_lower, column_upper)
    entries = (rows.nnz, rows.indptr, rows.indices, rows.data)
    status = highs.addRows(len(lower), lower, upper, *entries)
    _check_accepted(status, "a row")


def add_columns(highs: highspy.Highs, columns: sparse.csc_array, cost: Floats, lower: Floats, upper: Floats) -> None:
    """Append variables with these coefficients, costs and bounds."""
    if _has_small(columns):
        columns = _keep_small(highs, columns.tocsr(), lower, upper).tocsc()
    entries = (columns.nnz, columns.indptr, columns.indices, columns.data)
    status = highs.addCols(len(cost), cost, lower, upper, *entries)
    _check_accepted(status, "a column")


def _has_crossed_bounds(matrix: Matrix) -> bool:
    columns_cross = matrix.lower > matrix.upper
    rows_cross = matrix.row_lower > matrix.row_upper
    return bool(columns_cross.any() or rows_cross.any())


def _has_small(coefficients: sparse.csr_array | sparse.csc_array) -> bool:
    return bool((np.abs(coefficients.data) <= _DROPPED).any())


def _keep_small(highs: highspy.Highs, rows: sparse.csr_array, lower: Floats, upper: Floats) -> sparse.csr_array:
    """The rows without the coefficients that HiGHS would drop, if together they cannot move a row noticeably.

    If they can, HiGHS is told to keep smaller ones. If that is not enough, the program is refused.
    """
    largest_value = np.maximum(np.abs(lower), np.abs(upper))
    largest_value = np.where(np.isfinite(largest_value), largest_value, _LARGE_VALUE)
    sizes = np.abs(rows.data)
    largest_terms = sizes * largest_value[rows.indices]
    row = row_of_entry(rows.indptr)
    allowed_error = _TOLERANCE * np.fmax(largest_by_row(rows.indptr, sizes), 1.0)
    for threshold in (_DROPPED, _ALWAYS_DROPPED):
        is_dropped = sizes <= threshold
        worst_error = np.bincount(row[is_dropped], largest_terms[is_dropped], rows.shape[0])
        if (worst_error <= allowed_error).all():
            kept = sparse.csr_array(rows, copy=True)
            kept.data[is_dropped] = 0.0
            kept.eliminate_zeros()
            return kept
        highs.setOptionValue("small_matrix_value", _ALWAYS_DROPPED)
    raise ValueError(f"HiGHS would drop a coefficient that matters: {_TOO_WIDE}")


def _check_accepted(status: highspy.HighsStatus, what: str) -> None:
    """A warning means that HiGHS changed what it was given, so it counts as a refusal."""
    if status != highspy.HighsStatus.kOk:
        raise ValueError(f"HiGHS refused {what}: {_TOO_WIDE}")


def run_for(highs: highspy.Highs, seconds: float) -> highspy.HighsModelStatus:
    """Run for at most this long."""
    # For an LP, the limit counts all the time that this HiGHS has run.
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    highs.run()
    return highs.getModelStatus()


def run_lp(highs: highspy.Highs, seconds: float) -> Outcome:
    """Solve a linear program. Only a finished solve gives a solution, and only two that agree show it infeasible."""
    deadline = time.monotonic() + seconds
    status = run_for(highs, seconds)
    if status != _STATUS.kOptimal and status not in _STOPPED:
        proofs_needed = 1 if status in INFEASIBLE else 2
        status = run_other_ways(highs, deadline, proofs_needed)
    if status != _STATUS.kOptimal:
        return Outcome(infeasible=status in INFEASIBLE)
    objective = highs.getObjectiveValue()
    return Outcome(objective, bound=objective, values=_solution(highs))


def run_other_ways(highs: highspy.Highs, deadline: float, proofs_needed: int) -> highspy.HighsModelStatus:
    """Solve an LP afresh, until one way solves it, enough ways find it infeasible, or time is up.

    Raises `Unsettled` if every way fails.
    """
    for options in _FALLBACK_OPTIONS:
        status = _run_afresh(highs, options, deadline)
        if status in INFEASIBLE:
            proofs_needed -= 1
        if not proofs_needed or status in (_STATUS.kOptimal, _STATUS.kModelEmpty, *_STOPPED):
            return status
    raise Unsettled(f"HiGHS could not settle a linear program, and stopped with '{highs.modelStatusToString(status)}'")


def _run_afresh(highs: highspy.Highs, options: dict[str, str | float], deadline: float) -> highspy.HighsModelStatus:
    """Solve without the last basis, under options that hold for this run only."""
    usual = {name: highs.getOptionValue(name)[1] for name in options}
    highs.clearSolver()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    seconds = max(0.0, deadline - time.monotonic())
    status = run_for(highs, seconds)
    for name, value in usual.items():
        highs.setOptionValue(name, value)
    return status


@dataclass
class _SearchState:
    """The search so far, kept by callbacks so that it survives a HiGHS that overruns."""

    objective: float | None = None
    bound: float | None = None
    values: Floats | None = None
    abandoned: bool = False

    def on_improvement(self, event: HighsCallbackEvent) -> None:
        self.values = np.array(event.data_out.mip_solution)
        self.objective = event.data_out.objective_function_value

    def on_poll(self, event: HighsCallbackEvent) -> None:
        self.bound = _finite(event.data_out.mip_dual_bound)
        if self.abandoned:
            event.interrupt()


def run_mip(highs: highspy.Highs, control: Control, phase: str = "solving") -> Outcome:
    """Search until the gap closes or the deadline passes, reporting progress. Raises `Unsettled`."""
    state = _SearchState()
    highs.setOptionValue("time_limit", control.remaining())
    highs.setOptionValue("threads", control.threads)
    highs.cbMipImprovingSolution.subscribe(state.on_improvement)
    highs.cbMipInterrupt.subscribe(state.on_poll)
    # HiGHS keeps one scheduler for each calling thread, so a new thread also lets `threads` differ between solves.
    search = threading.Thread(target=highs.run, name="highs", daemon=True)
    search.start()
    give_up_at = control.deadline + _OVERRUN_SECONDS
    try:
        while search.is_alive() and time.monotonic() < give_up_at:
            control.report(Progress(phase, state.objective, state.bound))
            search.join(_REPORT_SECONDS)
    finally:
        state.abandoned = search.is_alive()
    if state.abandoned:
        return Outcome(state.objective, state.bound, values=state.values)
    highs.cbMipImprovingSolution.unsubscribe(state.on_improvement)
    highs.cbMipInterrupt.unsubscribe(state.on_poll)
    return _mip_outcome(highs)


def _mip_outcome(highs: highspy.Highs) -> Outcome:
    status = highs.getModelStatus()
    if status in INFEASIBLE:
        return Outcome(infeasible=True)
    if status != _STATUS.kOptimal and status not in _STOPPED:
        raise Unsettled(f"HiGHS stopped with '{highs.modelStatusToString(status)}'")
    info = highs.getInfo()
    bound = _finite(info.mip_dual_bound)
    if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return Outcome(bound=bound)
    return Outcome(info.objective_function_value, bound, values=_solution(highs))


def _solution(highs: highspy.Highs) -> Floats:
    return np.array(highs.getSolution().col_value)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
