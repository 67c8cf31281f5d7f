"""Solves a Pyomo model as one mixed-integer program."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from greenlane.models.solver import highs
from greenlane.models.solver.arrays import Flags, Floats
from greenlane.models.solver.matrix import Matrix, compile_model
from greenlane.models.solver.others import solve_elsewhere
from greenlane.models.solver.outcome import Outcome
from greenlane.models.solver.penalties import solve_with_eased_penalties
from greenlane.models.solver.scaling import Scaling, scale
from greenlane.schemas.plan import Control, Progress, within_gap
from greenlane.schemas.settings import Solver

# A solution in hand is worth this much past the deadline to make exact.
_POLISH_SECONDS = 10.0
# With this many columns, few of them integer, a search around the relaxation finds a good plan sooner than HiGHS does.
_LARGE = 4000
# Each LP is then dear, so HiGHS need not repeat that search, restart, or try every branch eight times.
_WITH_A_PLAN: dict[str, float] = {
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
}
_START_SHARE = 0.25
_START_GRACE = 1.0
_START_NODES = 500


def solve_milp(model: Any, solver: Solver, control: Control, optional: Iterable[Any] = ()) -> Outcome:
    """Minimise a model in any units, and load the solution into it.

    Integer variables that hold a value are the starting point. `optional` lists constraint components that only
    tighten the relaxation.
    """
    try:
        matrix = compile_model(model, optional)
    except InfeasibleConstraintException:
        return Outcome(infeasible=True)
    if not matrix.variables:
        return Outcome(matrix.offset, matrix.offset)
    outcome = solve_matrix(matrix, solver, control, matrix.held())
    if outcome.values is not None:
        matrix.load(outcome.values)
    return outcome


def solve_matrix(matrix: Matrix, solver: Solver, control: Control, start: Floats | None = None) -> Outcome:
    """Minimise a program in any units. `start` suggests values for the integer columns, NaN where it has none.

    It is called infeasible only if two different solves agree.
    """
    return solve_with_eased_penalties(
        matrix,
        lambda eased: _solve_scaled(eased, solver, control, start),
        lambda values: price(matrix, values),
    )


def price(matrix: Matrix, values: Floats) -> Outcome:
    """The best solution that has these values in its integer columns, for a program in any units."""
    scaled, scaling = scale(matrix)
    return scaling.outcome(replace(_with_integers(scaled, values, _POLISH_SECONDS), bound=None), matrix)


def _solve_scaled(matrix: Matrix, solver: Solver, control: Control, start: Floats | None) -> Outcome:
    if not control.remaining():
        return Outcome()

    def solve_in(scaling: Scaling, scaled: Matrix, start: Floats | None) -> Outcome:
        method = _solve_with_highs if solver.name == "highs" else _solve_with_another
        return scaling.outcome(method(scaled, solver, scaling.reporting(control), start), matrix)

    scaled, scaling = scale(matrix)
    outcome = solve_in(scaling, scaled, start)
    if outcome.values is None or (finer := scaling.suited_to(matrix, outcome.values)) is None:
        return outcome
    # The solver could not tell this plan's costs apart, so its bound proves nothing.
    return better(solve_in(finer, finer.apply(matrix), outcome.values), replace(outcome, bound=None))


def _solve_with_another(matrix: Matrix, solver: Solver, control: Control, start: Floats | None) -> Outcome:
    found = solve_elsewhere(matrix, solver, control)
    return _solve_with_highs(matrix, solver, control, start) if found.infeasible else polish(matrix, found, control)


def _solve_with_highs(matrix: Matrix, solver: Solver, control: Control, start: Floats | None) -> Outcome:
    if not matrix.integer.any():
        return highs.run_lp(highs.load(matrix, ~matrix.optional), control.remaining())
    rows, root = tighten(matrix, control)
    if root.infeasible:
        return root
    best = Outcome(bound=root.bound)
    if start is not None and (matrix.integer & ~np.isnan(start)).any():
        best = better(best, complete(matrix, rows, start, solver, control))
    tuning: dict[str, float] = {}
    if root.values is not None and len(matrix.cost) >= max(_LARGE, 10 * matrix.integer.sum()):
        best = better(best, complete(matrix, rows, whole_part(root.values), solver, control))
        tuning = {} if best.values is None else _WITH_A_PLAN
    # A binary that is 0 within tolerance can still let goods through. If the plan leant on that, search again strictly.
    for tolerance in (1e-6, 1e-9):
        options = {"mip_rel_gap": solver.gap, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": tolerance}
        found = _search(matrix, rows, best.values, control, {"random_seed": solver.seed, **options, **tuning})
        if found.infeasible and best.objective is None:
            return found
        best = better(best, polish(matrix, found, control))
        if within_gap(best.objective, best.bound, solver.gap) or not control.remaining():
            break
    return best


def _search(matrix: Matrix, rows: Flags, plan: Floats | None, control: Control, options: dict[str, float]) -> Outcome:
    """Branch and bound from `plan`. If HiGHS fails or finds the program infeasible, it tries again without presolve."""

    def run(presolve: str) -> Outcome:
        search = highs.load(matrix, rows, relaxed=False, presolve=presolve, **options)
        if plan is not None:
            search.setSolution(len(plan), np.arange(len(plan), dtype=np.int32), plan)
        return highs.run_mip(search, control)

    with suppress(highs.Unsettled):
        if not (found := run("choose")).infeasible:
            return found
    return run("off")


def whole_part(values: Floats) -> Floats:
    """A start that keeps what a relaxation has settled."""
    return np.where(np.abs(values - np.round(values)) < 1e-6, values, np.nan)


def complete(matrix: Matrix, rows: Flags, start: Floats, solver: Solver, control: Control) -> Outcome:
    """A solution that has the integer values in `start`, if a short search finds one. It proves no bound.

    HiGHS can do this itself, but off the clock, and while reporting the bound of the restricted problem as its own.
    """
    known = matrix.integer & ~np.isnan(start)
    whole = np.clip(np.round(start), matrix.lower, matrix.upper)
    rest = matrix.fixing(known, whole)
    brief = control.part(_START_SHARE, "finding a first plan")
    values: Floats | None = whole
    if (matrix.integer & ~known).any():
        search = highs.load(rest, rows, relaxed=False, mip_rel_gap=solver.gap, mip_max_nodes=_START_NODES)
        try:
            values = highs.run_mip(search, brief).values
        except highs.Unsettled:
            return Outcome()
    exact = Outcome() if values is None else _with_integers(matrix, values, brief.remaining() + _START_GRACE)
    return Outcome(exact.objective, values=exact.values)


def better(first: Outcome, second: Outcome) -> Outcome:
    """The cheaper solution of the two, with the higher bound."""
    cheaper = min(first, second, key=lambda outcome: np.inf if outcome.objective is None else outcome.objective)
    return replace(cheaper, bound=max((b for b in (first.bound, second.bound) if b is not None), default=None))


def tighten(matrix: Matrix, control: Control) -> tuple[Flags, Outcome]:
    """Solve the relaxation, adding the optional rows that it violates. Returns the rows to keep and the relaxation."""
    rows = ~matrix.optional
    root = Outcome()
    if rows.all():
        return rows, root
    relaxation = highs.load(matrix, rows, relaxed=True)
    reserve = control.remaining() * 2 / 3
    while control.remaining() > reserve:
        control.report(Progress("tightening", bound=root.bound))
        solved = highs.run_lp(relaxation, control.remaining() - reserve)
        if solved.values is None:
            return rows, solved if solved.infeasible else root
        root = solved
        activity = matrix.rows @ solved.values
        violated = ~rows & (np.maximum(activity - matrix.row_upper, matrix.row_lower - activity) > 1e-6)
        if not violated.any():
            break
        highs.add_rows(
            relaxation, matrix.rows[np.flatnonzero(violated)], matrix.row_lower[violated], matrix.row_upper[violated]
        )
        rows = rows | violated
    return rows, root


def polish(matrix: Matrix, found: Outcome, control: Control) -> Outcome:
    """Round the integer columns and re-solve the rest, so that nothing passes through an almost closed site."""
    if found.values is None:
        return found
    exact = _with_integers(matrix, found.values, control.remaining() + _POLISH_SECONDS)
    if exact.infeasible:
        return Outcome(bound=found.bound)
    # Out of time, the solver's own values stand, and the audit judges them.
    return found if exact.values is None else replace(exact, bound=found.bound)


def _with_integers(matrix: Matrix, values: Floats, seconds: float) -> Outcome:
    rest = matrix.fixing(matrix.integer, np.round(values))
    return highs.run_lp(highs.load(rest, ~matrix.optional, relaxed=True), seconds)
