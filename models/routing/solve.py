"""Chooses and runs a method for the routing model."""

import math
import time
from importlib import import_module
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException

from greenlane.models.routing.milp import arc_model, solve_arcs
from greenlane.models.routing.obstacles import find_obstacle
from greenlane.models.routing.translation import Translation
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress
from greenlane.schemas.settings import Settings


def _method(settings: Settings) -> str:
    return "milp" if settings.solver.name != "highs" else settings.solver.method


def load(settings: Settings) -> None:
    """Import the method's code, and compile it if this is its first use."""
    if _method(settings) != "milp":
        import_module("greenlane.models.routing.methods").compile_kernels(exact=_method(settings) != "search")


def solve(instance: Instance, control: Control) -> Plan:
    method, solver = _method(instance.settings), instance.settings.solver
    control.report(Progress("building"))
    tables = Translation(instance)
    if reason := find_obstacle(tables):
        return Plan(method, infeasible=True, reason=reason)
    problem, start = tables.problem(), tables.hint(control.start)
    if method == "milp":
        found = solve_arcs(problem, tables.scheme, solver, control, start)
    else:
        # Imported here, so that the MILP needs no Numba.
        from greenlane.models.routing.methods import run_method

        method, found = run_method(problem, solver, control, start)
    bound = found.bound if math.isfinite(found.bound) else None
    if found.solution is not None:
        return Plan(method, tables.decisions(problem, found.solution), found.objective, bound)
    if found.bound == math.inf:
        return Plan(method, infeasible=True)
    if method == "search" and time.monotonic() < control.deadline - 0.05 * solver.time_limit:
        return Plan(
            method, reason="the search found no plan within every limit; branch-and-price can tell if one exists"
        )
    return Plan(method, bound=bound)


def whole_model(instance: Instance) -> Any:
    tables = Translation(instance)
    if reason := find_obstacle(tables):
        raise InfeasibleConstraintException(reason)
    return arc_model(tables.problem(), tables.scheme).model
