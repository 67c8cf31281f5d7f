"""Chooses and runs a method for the routing model."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core import ConcreteModel

from greenlane.models.routing.data.problem import Problem
from greenlane.models.routing.data.routes import Routes
from greenlane.models.routing.data.solution import Incumbent, Solution, WarmStart
from greenlane.models.routing.infeasibility_checks import find_infeasibility
from greenlane.models.routing.milp.method import arc_model, solve_arc_model
from greenlane.models.routing.prepare import chosen_method
from greenlane.models.routing.translation import Translation
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress

_REROUTING_SHARE = 0.2
"""The share of the time that is kept for routing the scenarios of probability 0 again."""


def load(instance: Instance) -> None:
    """Import the method's code, and compile it if this is its first use."""
    method = chosen_method(instance)
    if method != "milp":
        # Imported here, so that the MILP needs no Numba.
        from greenlane.models.routing.methods import compile_kernels

        compile_kernels(exact=method != "search")


def solve(instance: Instance, control: Control) -> Plan:
    """The best plan that the chosen method finds in time."""
    control.report(Progress("building"))
    tables = Translation(instance)
    if reason := find_infeasibility(tables):
        return Plan(chosen_method(instance), infeasible=True, reason=reason)
    problem = tables.problem()
    make_plan = partial(_plan, tables, problem)
    deadline = control.deadline
    if (problem.probability == 0).any():
        deadline -= _REROUTING_SHARE * control.remaining()
    start = tables.warm_start(control.start)
    method, incumbent = _run(problem, tables, replace(control, deadline=deadline), start, make_plan)

    if incumbent.solution is not None:
        solution = _reroute_improbable(incumbent.solution, problem, tables, control)
        return make_plan(method, replace(incumbent, solution=solution))
    if incumbent.bound == math.inf:
        return Plan(method, infeasible=True)
    had_time_left = time.monotonic() < deadline - 0.05 * instance.settings.solver.time_limit
    if method == "search" and had_time_left:
        reason = "the search found no plan within every limit; branch-and-price can tell if one exists"
        return Plan(method, reason=reason)
    return make_plan(method, incumbent)


def whole_model(instance: Instance) -> ConcreteModel:
    """The Pyomo model that `milp` solves."""
    tables = Translation(instance)
    if reason := find_infeasibility(tables):
        raise InfeasibleConstraintException(reason)
    return arc_model(tables.problem(), tables.scheme).model


def _plan(tables: Translation, problem: Problem, method: str, incumbent: Incumbent) -> Plan:
    bound = incumbent.bound if math.isfinite(incumbent.bound) else None
    if incumbent.solution is None:
        return Plan(method, bound=bound)
    decisions = tables.decisions(problem, incumbent.solution)
    return Plan(method, decisions, incumbent.objective, bound)


def _run(
    problem: Problem,
    tables: Translation,
    control: Control,
    start: WarmStart | None = None,
    make_plan: Callable[[str, Incumbent], Plan] | None = None,
) -> tuple[str, Incumbent]:
    """The name of the method that had the last word, and what was found."""
    solver = tables.instance.settings.solver
    if chosen_method(tables.instance) == "milp":
        return "milp", solve_arc_model(problem, tables.scheme, solver, control, start)
    # Imported here, so that the MILP needs no Numba.
    from greenlane.models.routing.methods import run_method

    return run_method(problem, solver, control, start, make_plan)


def _reroute_improbable(solution: Solution, problem: Problem, tables: Translation, control: Control) -> Solution:
    """The plan with the cheapest routes in each scenario of probability 0, which the objective leaves to chance."""
    improbable = np.flatnonzero(problem.probability == 0).tolist()
    for done, scenario in enumerate(improbable):
        part = control.part(1 / (len(improbable) - done), "routing the scenarios of probability 0")
        alone = problem.with_design(solution.design).for_scenario(scenario)
        if not alone.peak_demand:
            continue
        _, cheapest = _run(alone, tables, part)
        if cheapest.solution is not None:
            solution = _with_scenario(solution, scenario, cheapest.solution)
    return solution


def _with_scenario(solution: Solution, scenario: int, replacement: Solution) -> Solution:
    """The plan with one scenario's routes and supply taken from a plan for that scenario alone."""
    other_routes = solution.routes[solution.routes.scenario != scenario]
    routes = Routes.concatenate([other_routes, replacement.routes.moved_to(scenario)])
    supply = solution.supply.copy()
    supply[scenario] = replacement.supply[0]
    return replace(solution, routes=routes, supply=supply)
