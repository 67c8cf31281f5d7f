"""Minimises the formulation's current objective by the chosen method."""

from dataclasses import replace
from functools import partial

import numpy as np

from greenlane.models.solver.matrix import Matrix, compile_model
from greenlane.models.solver.milp import price, solve_milp
from greenlane.models.solver.outcome import Outcome
from greenlane.models.solver.penalties import solve_with_eased_penalties
from greenlane.models.sourcing.formulation import Formulation
from greenlane.models.sourcing.program import Program
from greenlane.models.sourcing.search import Search
from greenlane.models.sourcing.solution import Solution
from greenlane.schemas.plan import Control, Plan
from greenlane.schemas.settings import Solver


def minimise(formulation: Formulation, solver: Solver, control: Control) -> tuple[Outcome, str]:
    """Start from the values that the integer variables hold, and load the solution. Also names the method used."""
    layout = formulation.layout
    # Where no order is left to choose, there is nothing to relax.
    if solver.method == "milp" or solver.name != "highs" or layout.is_kept or layout.orders.is_empty():
        return solve_milp(formulation.model, solver, control), "milp"
    if not control.remaining():
        return Outcome(), "relax-and-fix"
    matrix = compile_model(formulation.model)
    start = matrix.held()
    methods = []

    def write(best: Outcome) -> Plan:
        assert best.values is not None
        matrix.load(best.values[: len(matrix.variables)])
        solution = Solution.read(formulation)
        return Plan("relax-and-fix", solution.decisions(), solution.cost, best.bound)

    def search_in(eased: Matrix) -> Outcome:
        # A plan for goals needs their payoff table, so one solve alone has none to show.
        search = Search(Program(formulation, eased), solver, control, None if layout.settings.goals.enabled else write)
        search.relax_and_fix(None if np.isnan(start[matrix.integer]).all() else np.nan_to_num(start))
        is_exact = solver.method == "auto" and search.is_open
        if is_exact:
            search.prove()
        methods.append("milp" if is_exact else "relax-and-fix")
        values = search.best.values
        return replace(search.best, values=None if values is None else values[: len(matrix.variables)])

    best = solve_with_eased_penalties(matrix, search_in, partial(price, matrix))
    if best.values is not None:
        matrix.load(best.values)
    return replace(best, values=None), methods[-1]
