"""Solves a Pyomo model as one mixed-integer program."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core import Block, Constraint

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
_MANY_COLUMNS = 4000
_COLUMNS_PER_INTEGER = 10
# Each LP is then dear, so HiGHS need not repeat that search, restart, or try every branch eight times.
_WITH_A_PLAN: dict[str, float] = {
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
}
# The search for a first plan gets this share of the time left, this many nodes, and this much more to make it exact.
_START_SHARE = 0.25
_START_NODES = 500
_START_GRACE_SECONDS = 1.0
# A binary that is 0 within the first tolerance can still let goods through. A plan that leant on that needs the second.
_INTEGRALITY_TOLERANCES = (1e-6, 1e-9)
_WHOLE = 1e-6
_VIOLATED = 1e-6


def solve_milp(model: Block, solver: Solver, control: Control, lazy: Iterable[Constraint] = ()) -> Outcome:
    """Minimise a model in any units, and load the solution into it.

    Integer variables that hold a value are the starting point. `lazy` lists the constraint components that are
    lazy cuts.
    """
    try:
        matrix = compile_model(model, lazy)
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
    solve = partial(_solve_scaled, solver=solver, control=control, start=start)
    return solve_with_eased_penalties(matrix, solve, partial(price, matrix))


def price(matrix: Matrix, values: Floats) -> Outcome:
    """The best solution that has these values in its integer columns, for a program in any units."""
    scaled, scaling = scale(matrix)
    solved = _with_integers(scaled, values, _POLISH_SECONDS)
    return scaling.outcome(replace(solved, bound=None), matrix)


def _solve_scaled(matrix: Matrix, solver: Solver, control: Control, start: Floats | None) -> Outcome:
    if not control.remaining():
        return Outcome()
    method = _solve_with_highs if solver.name == "highs" else _solve_with_another

    def solve_in(scaling: Scaling, scaled: Matrix, start: Floats | None) -> Outcome:
        solved = method(scaled, solver, scaling.reporting(control), start)
        return scaling.outcome(solved, matrix)

    scaled, scaling = scale(matrix)
    outcome = solve_in(scaling, scaled, start)
    if outcome.values is None:
        return outcome
    finer = scaling.suited_to(matrix, outcome.values)
    if finer is None:
        return outcome
    # The solver could not tell this plan's costs apart, so its bound proves nothing.
    again = solve_in(finer, finer.apply(matrix), outcome.values)
    return better(again, replace(outcome, bound=None))


def _solve_with_another(matrix: Matrix, solver: Solver, control: Control, start: Floats | None) -> Outcome:
    """Solve with the solver that the settings name. HiGHS has to confirm that there is no solution."""
    found = solve_elsewhere(matrix, solver, control)
    if found.infeasible:
        return _solve_with_highs(matrix, solver, control, start)
    return polish(matrix, found, control)


def _solve_with_highs(matrix: Matrix, solver: Solver, control: Control, start: Floats | None) -> Outcome:
    if not matrix.integer.any():
        lp = highs.load(matrix, ~matrix.lazy)
        return highs.run_lp(lp, control.remaining())
    rows, root = tighten(matrix, control)
    if root.infeasible:
        return root

    best = Outcome(bound=root.bound)
    if start is not None and _given_integers(matrix, start).any():
        suggested = complete(matrix, rows, start, solver, control)
        best = better(best, suggested)
    options: dict[str, float] = {"random_seed": solver.seed, "mip_rel_gap": solver.gap, "mip_abs_gap": 0.0}
    if root.values is not None and _is_mostly_continuous(matrix):
        near_root = complete(matrix, rows, whole_part(root.values), solver, control)
        best = better(best, near_root)
        if best.values is not None:
            options |= _WITH_A_PLAN

    for tolerance in _INTEGRALITY_TOLERANCES:
        options["mip_feasibility_tolerance"] = tolerance
        found = _search(matrix, rows, best.values, control, options)
        if found.infeasible and best.objective is None:
            return found
        best = better(best, polish(matrix, found, control))
        if within_gap(best.objective, best.bound, solver.gap) or not control.remaining():
            break
    return best


def _given_integers(matrix: Matrix, start: Floats) -> Flags:
    """The integer columns that `start` has a value for."""
    return matrix.integer & ~np.isnan(start)


def _is_mostly_continuous(matrix: Matrix) -> bool:
    integers = int(matrix.integer.sum())
    return len(matrix.cost) >= max(_MANY_COLUMNS, _COLUMNS_PER_INTEGER * integers)


def _search(matrix: Matrix, rows: Flags, plan: Floats | None, control: Control, options: dict[str, float]) -> Outcome:
    """Branch and bound from `plan`. If HiGHS fails or finds the program infeasible, it tries again without presolve."""

    def run(presolve: str) -> Outcome:
        search = highs.load(matrix, rows, relaxed=False, presolve=presolve, **options)
        if plan is not None:
            every_column = np.arange(len(plan), dtype=np.int32)
            search.setSolution(len(plan), every_column, plan)
        return highs.run_mip(search, control)

    with suppress(highs.Unsettled):
        found = run("choose")
        if not found.infeasible:
            return found
    return run("off")


def whole_part(values: Floats) -> Floats:
    """A start that keeps the whole numbers of a relaxation, and has NaN for the rest."""
    is_whole = np.abs(values - np.round(values)) < _WHOLE
    return np.where(is_whole, values, np.nan)


def complete(matrix: Matrix, rows: Flags, start: Floats, solver: Solver, control: Control) -> Outcome:
    """A solution that has the integer values in `start`, if a short search finds one. It proves no bound.

    HiGHS can do this itself, but off the clock, and while reporting the bound of the restricted problem as its own.
    """
    given = _given_integers(matrix, start)
    whole = np.clip(np.round(start), matrix.lower, matrix.upper)
    brief = control.part(_START_SHARE, "finding a first plan")
    values: Floats | None = whole
    if (matrix.integer & ~given).any():
        rest = matrix.fixing(given, whole)
        search = highs.load(rest, rows, relaxed=False, mip_rel_gap=solver.gap, mip_max_nodes=_START_NODES)
        try:
            values = highs.run_mip(search, brief).values
        except highs.Unsettled:
            return Outcome()
    if values is None:
        return Outcome()
    exact = _with_integers(matrix, values, brief.remaining() + _START_GRACE_SECONDS)
    return Outcome(exact.objective, values=exact.values)


def better(first: Outcome, second: Outcome) -> Outcome:
    """The cheaper solution of the two, with the higher bound."""
    cheaper = min(first, second, key=_cost)
    bounds = [bound for bound in (first.bound, second.bound) if bound is not None]
    return replace(cheaper, bound=max(bounds, default=None))


def _cost(outcome: Outcome) -> float:
    return np.inf if outcome.objective is None else outcome.objective


def tighten(matrix: Matrix, control: Control) -> tuple[Flags, Outcome]:
    """Solve the relaxation, adding the lazy cuts that it violates, for up to a third of the time left.

    Returns the rows to keep and the relaxation.
    """
    rows = ~matrix.lazy
    root = Outcome()
    if rows.all():
        return rows, root
    relaxation = highs.load(matrix, rows, relaxed=True)
    reserve = control.remaining() * 2 / 3
    while control.remaining() > reserve:
        control.report(Progress("tightening", bound=root.bound))
        solved = highs.run_lp(relaxation, control.remaining() - reserve)
        if solved.infeasible:
            return rows, solved
        if solved.values is None:
            break
        root = solved
        violations = matrix.violations(matrix.rows @ solved.values)
        violated = ~rows & (violations > _VIOLATED)
        if not violated.any():
            break
        cuts = matrix.rows[np.flatnonzero(violated)]
        highs.add_rows(relaxation, cuts, matrix.row_lower[violated], matrix.row_upper[violated])
        rows = rows | violated
    return rows, root


def polish(matrix: Matrix, found: Outcome, control: Control) -> Outcome:
    """Round the integer columns and re-solve the rest, so that nothing passes through an almost closed site."""
    if found.values is None:
        return found
    exact = _with_integers(matrix, found.values, control.remaining() + _POLISH_SECONDS)
    if exact.infeasible:
        return Outcome(bound=found.bound)
    if exact.values is None:
        # Out of time, the solver's own values stand, and the audit judges them.
        return found
    return replace(exact, bound=found.bound)


def _with_integers(matrix: Matrix, values: Floats, seconds: float) -> Outcome:
    """Solve the LP that is left with the integer columns held at these values, rounded."""
    rest = matrix.fixing(matrix.integer, np.round(values))
    lp = highs.load(rest, ~matrix.lazy, relaxed=True)
    return highs.run_lp(lp, seconds)
