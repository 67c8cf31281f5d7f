"""Solvers other than the built-in HiGHS, through Pyomo's common solver interface."""

from typing import TYPE_CHECKING

import numpy as np
import pyomo.core as pyo

from greenlane.models.solver.matrix import Matrix, weighted
from greenlane.models.solver.outcome import Outcome
from greenlane.schemas.plan import Control, Progress
from greenlane.schemas.problems import Findings
from greenlane.schemas.settings import Solver

if TYPE_CHECKING:
    from pyomo.contrib.solver.common.base import SolverBase


def _interface(name: str) -> "SolverBase":
    """Pyomo's interface to the solver, or None if it has none."""
    # Registering the solvers takes a while, and HiGHS does without it.
    import pyomo.environ  # noqa: F401
    from pyomo.contrib.solver.common.factory import SolverFactory

    return SolverFactory(name) if name in SolverFactory else None


def _is_usable(name: str) -> bool:
    """Whether Pyomo knows the solver, it can be held to a gap, and it is installed."""
    interface = _interface(name)
    if interface is None or "rel_gap" not in interface.config:
        return False
    return bool(interface.available())


def check_solver(solver: Solver, findings: Findings) -> None:
    """Report what stands in the way of using a solver other than HiGHS."""
    if not _is_usable(solver.name):
        remedy = "Use highs, or install a Pyomo solver such as gurobi_direct, scip_direct or xpress_direct."
        findings.setting("solver.name", f"'{solver.name}' is not an installed mixed-integer solver", remedy)
    if solver.method not in ("auto", "milp"):
        findings.setting("solver.name", f"method '{solver.method}' runs on HiGHS only", "Set solver.method to milp.")
    if solver.seed:
        findings.setting("solver.seed", "only HiGHS can be seeded", "Remove it, or remove solver.name.")


def solve_elsewhere(matrix: Matrix, solver: Solver, control: Control) -> Outcome:
    """Minimise with the solver that the settings name."""
    from pyomo.contrib.solver.common.results import TerminationCondition

    control.report(Progress(f"solving with {solver.name}"))
    model = _as_model(matrix)
    results = _interface(solver.name).solve(
        model,
        rel_gap=solver.gap,
        time_limit=control.remaining(),
        threads=control.threads,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    ended = results.termination_condition
    if ended in (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded):
        return Outcome(infeasible=True)
    bound = results.objective_bound
    if bound is not None and not np.isfinite(bound):
        bound = None
    if results.incumbent_objective is None:
        return Outcome(bound=bound)
    results.solution_loader.load_vars()
    values = [variable.value or 0.0 for variable in model.column.values()]
    return Outcome(results.incumbent_objective, bound, values=np.array(values, dtype=float))


def _as_model(matrix: Matrix) -> pyo.ConcreteModel:
    """The scaled program as a Pyomo model again, which is the form that other solvers take."""
    model = pyo.ConcreteModel()
    model.column = pyo.Var(range(len(matrix.cost)))
    columns = list(model.column.values())
    for index, column in enumerate(columns):
        column.domain = pyo.Integers if matrix.integer[index] else pyo.Reals
        column.setlb(float(matrix.lower[index]))
        column.setub(float(matrix.upper[index]))
    costs = zip(matrix.cost.tolist(), columns, strict=True)
    model.cost = pyo.Objective(expr=weighted(costs) + matrix.offset)

    model.rows = pyo.ConstraintList()
    rows = matrix.rows
    sides = zip(matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=True)
    for row, (lower, upper) in enumerate(sides):
        entries = slice(rows.indptr[row], rows.indptr[row + 1])
        coefficients = rows.data[entries].tolist()
        variables = [columns[index] for index in rows.indices[entries]]
        activity = weighted(zip(coefficients, variables, strict=True))
        model.rows.add((lower, activity, upper))
    return model
