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
    index = formulation.index
    # Where no order is left to choose, there is nothing to relax.
    has_choices = not index.is_kept and not index.orders.is_empty()
    if solver.method == "milp" or solver.name != "highs" or not has_choices:
        return solve_milp(formulation.model, solver, control), "milp"
    if not control.remaining():
        return Outcome(), "relax-and-fix"
    matrix = compile_model(formulation.model)
    width = len(matrix.variables)
    held = matrix.held()
    has_start = not np.isnan(held[matrix.integer]).all()
    start = np.nan_to_num(held) if has_start else None
    methods = []

    def write(best: Outcome) -> Plan:
        assert best.values is not None
        matrix.load(best.values[:width])
        solution = Solution.read(formulation)
        return Plan("relax-and-fix", solution.decisions(), solution.cost, best.bound)

    def search_in(eased: Matrix) -> Outcome:
        # A plan for goals needs their payoff table, so one solve alone has none to show.
        write_interim = None if index.settings.goals.enabled else write
        search = Search(Program(formulation, eased), solver, control, write_interim)
        search.relax_and_fix(start)
        if solver.method == "auto" and search.is_open:
            search.prove()
            methods.append("milp")
        else:
            methods.append("relax-and-fix")
        if search.best.values is None:
            return search.best
        return replace(search.best, values=search.best.values[:width])

    best = solve_with_eased_penalties(matrix, search_in, partial(price, matrix))
    if best.values is not None:
        matrix.load(best.values)
    return replace(best, values=None), methods[-1]
