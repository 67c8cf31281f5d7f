"""The Pyomo model on which explanations relax a routing instance's limits."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from greenlane.models.carbon.scheme import Scheme
from greenlane.models.routing.infeasibility_checks import find_infeasibility
from greenlane.models.routing.milp import Compact
from greenlane.models.routing.problem import Budget, Problem
from greenlane.models.routing.routes import Incumbent, Routes
from greenlane.models.routing.shortcuts import Given, Packing
from greenlane.models.routing.translation import Translation
from greenlane.models.solver.arrays import Floats
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.plan import Control

FORMER_ACCOUNTS = "former_accounts"
"""Where lifting the carbon limit leaves the accounts as they were."""

_MOST_PLACES = 20_000
"""Binaries for placing customers. With more, HiGHS would not finish the packing in the time it gets."""


@dataclass(frozen=True)
class Elastic:
    tables: Translation
    compact: Compact[Any]
    floor: float | None = None  # with given routes: what is known of the least slack over all routes
    optional: tuple[()] = ()

    @property
    def model(self) -> Any:
        return self.compact.model

    def suggest(self, results: Frames) -> None:
        if plan := self.tables.hint(results):
            self.compact.suggest(plan[0])


def build(instance: Instance) -> Elastic | None:
    """A packing, which is exact, unless emissions matter or it is too large; then routes that our own methods find."""
    tables = Translation(instance)
    if find_infeasibility(tables):
        return None
    problem = tables.problem()
    counted = np.array(tables.vehicles["count"].is_not_null())
    solver = instance.settings.solver.model_copy(update={"method": "auto", "gap": 1e-7})
    solve = partial(_solve, solver=solver)
    if FORMER_ACCOUNTS in instance.tables:
        former = Translation(instance.with_tables(accounts=instance[FORMER_ACCOUNTS]))
        busiest = 1.0 * (np.arange(problem.scenarios) == problem.demand.sum(axis=1).argmax())
        # A limit must hold in the worst scenario, so the least excess in any one is a floor. The others count a little,
        # so that their routes are clean too.
        found = solve(_excess(problem, former.scheme, busiest + 1e-3 * (1 - busiest)), share=0.5)
        alone = found if problem.scenarios == 1 else solve(_excess(problem, former.scheme, busiest), share=0.3)
        floor = max(alone.bound, 0.0)
    else:
        places = problem.demand.size * (problem.depots + problem.fleet.count[counted].sum())
        if places <= _MOST_PLACES and problem.carbon.steepest < math.inf:
            return _elastic(tables, problem, partial(Packing, counted=counted))
        found = solve(problem, share=0.8, gap=1.0)
        floor = 0.0
    if found.solution is None:
        return None
    return _elastic(tables, problem, partial(Given, routes=found.solution.routes), floor)


def build_around(results: Frames, instance: Instance) -> Elastic:
    """The model of everything but the routes, which are the plan's."""
    tables = Translation(instance)
    plan = tables.hint(results)
    return _elastic(tables, tables.problem(), partial(Given, routes=plan[1] if plan else Routes.none()))


def _elastic(tables: Translation, problem: Problem, deliver: Any, floor: float | None = None) -> Elastic:
    # A site that is free to keep open may still have to close, once the lifted limits come back.
    problem = replace(problem, must_open=np.array(tables.facilities["status"] == "open"))
    return Elastic(tables, Compact(problem, tables.scheme, deliver), floor)


def _solve(problem: Problem, solver: Any, share: float, **changes: float) -> Incumbent:
    from greenlane.models.routing.methods import run_method

    control = Control(time.monotonic() + share * solver.time_limit)
    return run_method(problem, solver.model_copy(update=changes), control, None)[1]


def _excess(problem: Problem, scheme: Scheme, weights: Floats) -> Problem:
    """The problem whose only cost is what its accounts emit beyond their ceilings."""
    options = problem.options
    lanes = problem.lanes
    fleet = problem.fleet
    ceilings = np.array([account.ceiling for account in scheme.accounts.values()])
    carbon = replace(problem.carbon, allowance=ceilings, buy_limit=ceilings + np.inf, price=0.0, premium=1.0)
    # One account that is known to exceed its ceiling simply pays for all it emits, which guides the search better.
    plain = not scheme.by_site
    return replace(
        problem,
        probability=weights / weights.sum(),
        options=replace(options, fixed_cost=0 * options.fixed_cost, unit_cost=0 * options.unit_cost),
        lanes=replace(lanes, unit_cost=0 * lanes.unit_cost),
        fleet=replace(fleet, cost=0 * fleet.cost),
        carbon=replace(carbon, price=1.0, premium=0.0) if plain else carbon,
        delivery_risk=Budget(),
        supply_risk=Budget(),
        constant=-float(ceilings[0]) if plain else 0.0,
    )
