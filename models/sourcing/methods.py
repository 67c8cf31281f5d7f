"""Minimises the formulation's current objective by the chosen method."""

from dataclasses import replace

import numpy as np

from greenlane.models.solver.matrix import compile_model
from greenlane.models.solver.milp import solve_milp
from greenlane.models.solver.outcome import Outcome
from greenlane.models.sourcing.formulation import Formulation
from greenlane.models.sourcing.program import Program
from greenlane.models.sourcing.search import Search
from greenlane.schemas.plan import Control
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
    search = Search(Program(formulation, matrix), solver, control)
    start = matrix.held()
    search.relax_and_fix(None if np.isnan(start[matrix.integer]).all() else np.nan_to_num(start))
    exact = solver.method == "auto" and search.is_open
    if exact:
        search.prove()
    if search.best.values is not None:
        matrix.load(search.best.values[: len(matrix.variables)])
    return replace(search.best, values=None), "milp" if exact else "relax-and-fix"
