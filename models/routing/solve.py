"""Chooses and runs a method for the routing model."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from greenlane.models.carbon.scheme import Scheme
from greenlane.models.routing.infeasibility_checks import find_infeasibility
from greenlane.models.routing.milp import arc_model, solve_arcs
from greenlane.models.routing.problem import Problem
from greenlane.models.routing.routes import Incumbent, Routes, Solution
from greenlane.models.routing.translation import Translation
from greenlane.models.solver.arrays import Ints
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress
from greenlane.schemas.settings import Settings

_WEIGHTLESS_SHARE = 0.2


def _method(settings: Settings) -> str:
    return "milp" if settings.solver.name != "highs" else settings.solver.method


def load(instance: Instance) -> None:
    """Import the method's code, and compile it if this is its first use."""
    method = _method(instance.settings)
    if method != "milp":
        import_module("greenlane.models.routing.methods").compile_kernels(exact=method != "search")


def solve(instance: Instance, control: Control) -> Plan:
    method = _method(instance.settings)
    solver = instance.settings.solver
    control.report(Progress("building"))
    tables = Translation(instance)
    if reason := find_infeasibility(tables):
        return Plan(method, infeasible=True, reason=reason)
    problem = tables.problem()
    start = tables.hint(control.start)
    weightless = np.flatnonzero(problem.probability == 0).tolist()
    # Scenarios of probability 0 are routed again afterwards, so some time is left for them.
    main = replace(control, deadline=control.deadline - _WEIGHTLESS_SHARE * control.remaining() * bool(weightless))
    method, found = _run(problem, tables.scheme, instance.settings, main, start, partial(_plan, tables, problem))
    if found.solution is not None:
        solution = found.solution
        for done, scenario in enumerate(weightless):
            brief = control.part(1 / (len(weightless) - done), "routing the scenarios of probability 0")
            solution = _with_least_cost(solution, scenario, problem, tables, brief)
        found = replace(found, solution=solution)
    elif found.bound == math.inf:
        return Plan(method, infeasible=True)
    elif method == "search" and time.monotonic() < main.deadline - 0.05 * solver.time_limit:
        return Plan(
            method, reason="the search found no plan within every limit; branch-and-price can tell if one exists"
        )
    return _plan(tables, problem, method, found)


def _plan(tables: Translation, problem: Problem, method: str, found: Incumbent) -> Plan:
    bound = found.bound if math.isfinite(found.bound) else None
    if found.solution is None:
        return Plan(method, bound=bound)
    return Plan(method, tables.decisions(problem, found.solution), found.objective, bound)


def _run(
    problem: Problem,
    scheme: Scheme,
    settings: Settings,
    control: Control,
    start: tuple[Ints, Routes] | None,
    write: Callable[[str, Incumbent], Plan] | None = None,
) -> tuple[str, Incumbent]:
    if _method(settings) == "milp":
        return "milp", solve_arcs(problem, scheme, settings.solver, control, start)
    # Imported here, so that the MILP needs no Numba.
    from greenlane.models.routing.methods import run_method

    return run_method(problem, settings.solver, control, start, write)


def _with_least_cost(
    solution: Solution, scenario: int, problem: Problem, tables: Translation, control: Control
) -> Solution:
    """The plan with the cheapest routes for a scenario of probability 0, which the objective leaves to chance."""
    alone = problem.keeping(solution.design).within(scenario)
    if not alone.peak:
        return solution
    cheapest = _run(alone, tables.scheme, tables.instance.settings, control, None)[1].solution
    if cheapest is None:
        return solution
    others = solution.routes[solution.routes.scenario != scenario]
    supply = solution.supply.copy()
    supply[scenario] = cheapest.supply[0]
    return replace(solution, routes=Routes.join([others, cheapest.routes.moved_to(scenario)]), supply=supply)


def whole_model(instance: Instance) -> Any:
    tables = Translation(instance)
    if reason := find_infeasibility(tables):
        raise InfeasibleConstraintException(reason)
    return arc_model(tables.problem(), tables.scheme).model
