"""Build a better plan from the routes of many good ones."""

import time

import numpy as np

from greenlane.models.routing.data.problem import Problem
from greenlane.models.routing.data.routes import Routes
from greenlane.models.routing.data.solution import Incumbent
from greenlane.models.routing.partitioning.master import Master, complete_plan
from greenlane.models.routing.search.state import Tours
from greenlane.models.solver.warm import OutOfTime

_MAX_ROUTES = 2500
_MAX_NODES = 500


class RoutePool:
    """The routes that annealing has passed through."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._seen: list[Routes] = []

    def add(self, scenario: int, tours: Tours) -> None:
        """Remember the routes of some tours."""
        self._seen.append(tours.routes(scenario))

    def recombine(self, incumbent: Incumbent, deadline: float) -> None:
        """Solve the set-partitioning formulation over the pool, for the incumbent's design if there is one."""
        if time.monotonic() > deadline or not self._seen:
            return
        best = incumbent.solution
        best_routes = best.routes if best else Routes.empty()
        master = Master(self.problem.with_design(best.design) if best else self.problem)
        pool = self._cheapest_orders()
        pool = pool[master.formulation.can_open[pool.depot]]
        master.add_routes(Routes.concatenate([best_routes, pool]))
        try:
            lp = master.solve_lp(deadline)
        except OutOfTime:
            return
        if lp is None:
            return
        reduced = master.reduced_costs()
        reduced[: len(best_routes)] = -np.inf
        unwanted = reduced > incumbent.objective - lp.objective
        unwanted[np.argsort(reduced)[_MAX_ROUTES:]] = True
        master.drop_routes(unwanted)
        start = np.arange(len(master.routes)) < len(best_routes) if best else None
        found, _ = master.solve_milp(deadline, np.inf, start, _MAX_NODES)
        if found:
            design = best.design if best else found.design
            incumbent.offer(complete_plan(self.problem, design, found.routes))

    def _cheapest_orders(self) -> Routes:
        """Of the routes that fit their vehicle, the cheapest order for each set of stops."""
        problem = self.problem
        routes = Routes.concatenate(self._seen).distinct()
        load, usage, _ = routes.measure(problem)
        fits = load <= problem.payload[routes.vehicle]
        cheapest_first = np.argsort(routes.charge(usage, problem.route_rates), kind="stable")
        kept = cheapest_first[fits[cheapest_first]]
        return routes[kept].distinct(in_any_order=True)
