"""Solvers other than the built-in HiGHS, through Pyomo's common solver interface."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from greenlane.models.solver.matrix import Matrix, weighted
from greenlane.models.solver.outcome import Outcome
from greenlane.schemas.plan import Control, Progress
from greenlane.schemas.problems import Findings
from greenlane.schemas.settings import Solver


def _interface(name: str) -> Any:
    """The solver, if Pyomo knows it, it is installed, and it can be held to a gap."""
    import pyomo.environ  # noqa: F401  (registers the solvers)
    from pyomo.contrib.solver.common.factory import SolverFactory

    interface = SolverFactory(name) if name in SolverFactory else None
    return interface if interface is not None and "rel_gap" in interface.config and interface.available() else None


def check_solver(solver: Solver, findings: Findings) -> None:
    if _interface(solver.name) is None:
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
    bound = bound if bound is not None and np.isfinite(bound) else None
    if results.incumbent_objective is None:
        return Outcome(bound=bound)
    results.solution_loader.load_vars()
    values = np.array([variable.value or 0.0 for variable in model.column.values()], dtype=float)
    return Outcome(results.incumbent_objective, bound, values=values)


def _as_model(matrix: Matrix) -> pyo.ConcreteModel:
    """The scaled program as a Pyomo model again, which is the form that other solvers take."""
    model = pyo.ConcreteModel()
    model.column = pyo.Var(range(len(matrix.cost)))
    columns = list(model.column.values())
    for column, lower, upper, is_integer in zip(columns, matrix.lower, matrix.upper, matrix.integer, strict=True):
        column.domain = pyo.Integers if is_integer else pyo.Reals
        column.bounds = (float(lower), float(upper))
    model.cost = pyo.Objective(expr=weighted(zip(matrix.cost.tolist(), columns, strict=True)) + matrix.offset)
    model.rows = pyo.ConstraintList()
    rows = matrix.rows
    for row, (lower, upper) in enumerate(zip(matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=True)):
        entries = slice(rows.indptr[row], rows.indptr[row + 1])
        terms = zip(rows.data[entries].tolist(), (columns[index] for index in rows.indices[entries]), strict=True)
        model.rows.add((lower, weighted(terms), upper))
    return model
