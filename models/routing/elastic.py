"""The Pyomo model on which explanations relax a routing instance's limits."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pyomo.core import ConcreteModel

from greenlane.models.carbon.scheme import Scheme
from greenlane.models.routing.data.problem import Problem
from greenlane.models.routing.data.routes import Routes
from greenlane.models.routing.data.solution import Incumbent
from greenlane.models.routing.infeasibility_checks import find_infeasibility
from greenlane.models.routing.milp.compact import AddDelivery, CompactModel
from greenlane.models.routing.milp.delivery import RelaxableDelivery
from greenlane.models.routing.milp.fixed_routes import FixedRoutes
from greenlane.models.routing.milp.packing import Packing
from greenlane.models.routing.translation import Translation
from greenlane.models.solver.arrays import Flags, Floats
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.plan import Control
from greenlane.schemas.settings import Solver

FORMER_ACCOUNTS = "former_accounts"
"""The table in which lifting the carbon limit leaves the accounts as they were."""

_MAX_PACKING_BINARIES = 20_000
"""With more, HiGHS would not finish the packing in the time it gets."""


@dataclass(frozen=True)
class Elastic:
    """The compact model of an instance from which some limits have been lifted."""

    tables: Translation
    compact: CompactModel[RelaxableDelivery]
    floor: float | None = None  # with fixed routes: a lower bound on the least slack over all routes
    lazy: tuple[()] = ()  # it has no lazy cuts

    @property
    def model(self) -> ConcreteModel:
        """The Pyomo model."""
        return self.compact.model

    def suggest(self, results: Frames) -> None:
        """Give the design variables the values of a plan."""
        if start := self.tables.warm_start(results):
            self.compact.suggest(start.design)


def build(instance: Instance) -> Elastic | None:
    """A packing, which is exact, unless emissions matter or it is too large; then routes that our own methods find."""
    tables = Translation(instance)
    if find_infeasibility(tables):
        return None
    problem = tables.problem()
    solver = instance.settings.solver
    is_counted = np.array(tables.vehicles["count"].is_not_null())
    if FORMER_ACCOUNTS in instance.tables:
        former = instance.with_tables(accounts=instance[FORMER_ACCOUNTS])
        found, floor = _cleanest_routes(problem, Scheme(former), solver)
    elif _can_be_packed(problem, is_counted):
        return _elastic(tables, problem, partial(Packing, is_counted=is_counted))
    else:
        # Any feasible routes will do, and the kind of protection does not decide which are.
        found = _find_routes(replace(problem, shared_protection=False), solver, time_share=0.8, gap=1.0)
        floor = 0.0
    if found.solution is None:
        return None
    return _elastic(tables, problem, partial(FixedRoutes, routes=found.solution.routes), floor)


def build_around(results: Frames, instance: Instance) -> Elastic:
    """The model of everything but the routes, which are the plan's."""
    tables = Translation(instance)
    plan = tables.warm_start(results)
    routes = plan.routes if plan else Routes.empty()
    return _elastic(tables, tables.problem(), partial(FixedRoutes, routes=routes))


def _elastic(
    tables: Translation, problem: Problem, add_delivery: AddDelivery[RelaxableDelivery], floor: float | None = None
) -> Elastic:
    # A site that is free to keep open may still have to close, once the lifted limits come back.
    must_open = np.array(tables.facilities["status"] == "open")
    compact = CompactModel(replace(problem, must_open=must_open), tables.scheme, add_delivery)
    return Elastic(tables, compact, floor)


def _can_be_packed(problem: Problem, is_counted: Flags) -> bool:
    places = problem.depots + problem.fleet.count[is_counted].sum()
    has_carbon_limit = problem.carbon.max_premium == math.inf
    return not has_carbon_limit and problem.demand.size * places <= _MAX_PACKING_BINARIES


def _cleanest_routes(problem: Problem, scheme: Scheme, solver: Solver) -> tuple[Incumbent, float]:
    """The routes that exceed the scheme's ceilings least, and a lower bound on that excess."""
    is_busiest = np.arange(problem.scenarios) == problem.total_demand.argmax()
    # The other scenarios count a little, so that their routes are clean too.
    weights = np.where(is_busiest, 1.0, 1e-3)
    found = _find_routes(_excess_problem(problem, scheme, weights), solver, time_share=0.5)
    bound = found.bound
    if problem.scenarios > 1:
        # A limit must hold in every scenario, so the least excess in any one is a bound.
        busiest_alone = _excess_problem(problem, scheme, is_busiest.astype(float))
        bound = _find_routes(busiest_alone, solver, time_share=0.3).bound
    return found, max(bound, 0.0)


def _find_routes(problem: Problem, solver: Solver, *, time_share: float, gap: float = 1e-7) -> Incumbent:
    # Imported here, so that a packing needs no Numba.
    from greenlane.models.routing.methods import run_method

    control = Control(time.monotonic() + time_share * solver.time_limit)
    automatic = solver.model_copy(update={"method": "auto", "gap": gap})
    _, incumbent = run_method(problem, automatic, control, None)
    return incumbent


def _excess_problem(problem: Problem, scheme: Scheme, weights: Floats) -> Problem:
    """The problem whose only cost is what its accounts emit beyond their ceilings."""
    ceilings = np.array([account.ceiling for account in scheme.accounts.values()])
    carbon = replace(problem.carbon, allowance=ceilings, buy_limit=np.full(len(ceilings), np.inf))
    if scheme.by_site:
        carbon = replace(carbon, price=0.0, premium=1.0)
        constant = 0.0
    else:
        # The one account is known to exceed its ceiling. If it pays for all it emits, the search is guided better.
        carbon = replace(carbon, price=1.0, premium=0.0)
        constant = -float(ceilings[0])
    free = np.zeros(len(problem.options.facility))
    return replace(
        problem.without_protection(),
        probability=weights / weights.sum(),
        options=replace(problem.options, fixed_cost=free, unit_cost=free),
        lanes=replace(problem.lanes, unit_cost=np.zeros_like(problem.lanes.unit_cost)),
        fleet=replace(problem.fleet, cost=np.zeros_like(problem.fleet.cost)),
        carbon=carbon,
        constant=constant,
    )
