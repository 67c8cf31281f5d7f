"""Solves a Pyomo model as one mixed-integer program."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from greenlane.models.solver import highs
from greenlane.models.solver.matrix import Mask, Matrix, Vector, compile_model
from greenlane.models.solver.others import solve_elsewhere
from greenlane.models.solver.outcome import Outcome
from greenlane.schemas.plan import Control, Progress, relative_gap
from greenlane.schemas.settings import Solver

# A solution in hand is worth this much past the deadline to make exact.
_POLISH_SECONDS = 10.0


def solve_milp(model: Any, solver: Solver, control: Control, optional: Iterable[Any] = ()) -> Outcome:
    """Minimise, and load the solution into the model.

    Integer variables that hold a value are the starting point. `optional` lists constraint components that only
    tighten the relaxation.
    """
    try:
        matrix = compile_model(model, optional)
    except InfeasibleConstraintException:
        return Outcome(infeasible=True)
    if not matrix.variables:
        return Outcome(matrix.offset, matrix.offset)
    if solver.name == "highs":
        start = np.array([variable.value for variable in matrix.variables], dtype=float)
        outcome = solve_matrix(matrix, solver, control, start)
    else:
        outcome = polish(matrix, solve_elsewhere(model, matrix, solver, control), control)
    if outcome.values is not None:
        matrix.load(outcome.values)
    return outcome


def solve_matrix(matrix: Matrix, solver: Solver, control: Control, start: Vector | None = None) -> Outcome:
    """Minimise with HiGHS. `start` suggests values for the integer columns, NaN where it has none."""
    if not control.remaining():
        return Outcome()
    if not matrix.integer.any():
        return highs.run_lp(highs.load(matrix, ~matrix.optional), control.remaining())
    rows, root = tighten(matrix, control)
    if root.infeasible:
        return root
    best = Outcome(bound=root.bound)
    # A binary that is 0 within tolerance can still let goods through. If the plan leant on that, search again strictly.
    for tolerance in (1e-6, 1e-9):
        options = {"mip_rel_gap": solver.gap, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": tolerance}
        search = highs.load(matrix, rows, relaxed=False, random_seed=solver.seed, **options)
        if start is not None and (known := np.flatnonzero(matrix.integer & ~np.isnan(start))).size:
            search.setSolution(known.size, known.astype(np.int32), start[known])
        found = highs.run_mip(search, control)
        if found.infeasible and best.objective is None:
            return found
        best = better(best, polish(matrix, found, control))
        gap = None if best.objective is None else relative_gap(best.objective, best.bound)
        if (gap is not None and gap <= solver.gap) or not control.remaining():
            break
    return best


def better(first: Outcome, second: Outcome) -> Outcome:
    """The cheaper solution of the two, with the higher bound."""
    cheaper = min(first, second, key=lambda outcome: np.inf if outcome.objective is None else outcome.objective)
    return replace(cheaper, bound=max((b for b in (first.bound, second.bound) if b is not None), default=None))


def tighten(matrix: Matrix, control: Control) -> tuple[Mask, Outcome]:
    """Solve the relaxation, adding the optional rows that it violates. Returns the rows to keep and the relaxation."""
    rows, root = ~matrix.optional, Outcome()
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
        highs.add_rows(relaxation, matrix, violated)
        rows = rows | violated
    return rows, root


def polish(matrix: Matrix, found: Outcome, control: Control) -> Outcome:
    """Round the integer columns and re-solve the rest, so that nothing passes through an almost closed site."""
    if found.values is None:
        return found
    whole = np.round(found.values)
    fixed = replace(
        matrix, lower=np.where(matrix.integer, whole, matrix.lower), upper=np.where(matrix.integer, whole, matrix.upper)
    )
    exact = highs.run_lp(highs.load(fixed, ~matrix.optional, relaxed=True), control.remaining() + _POLISH_SECONDS)
    if exact.infeasible:
        return Outcome(bound=found.bound)
    # Out of time, the solver's own values stand, and the audit judges them.
    return found if exact.values is None else replace(exact, bound=found.bound)
