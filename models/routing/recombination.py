"""Build a better plan from the routes of many good ones."""

import time
from collections.abc import Callable

import numpy as np

from greenlane.models.routing.master import Master, settle
from greenlane.models.routing.problem import Problem
from greenlane.models.routing.routes import Incumbent, Routes
from greenlane.models.routing.tours import Tours
from greenlane.models.solver.warm import OutOfTime

_MOST_ROUTES = 2500
_MOST_NODES = 500


class RoutePool:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._seen: list[Routes] = []

    def collector(self, scenario: int) -> Callable[[Tours], None]:
        return lambda tours: self._seen.append(tours.routes(scenario))

    def _cheapest_orders(self, routes: Routes) -> Routes:
        """Of the routes that fit their vehicle, the cheapest order for each set of stops."""
        load, usage, _ = routes.measure(self.problem)
        cost = (usage * self.problem.route_rates[routes.vehicle]).sum(axis=1)
        order = np.argsort(cost, kind="stable")
        routes = routes[order[(load <= self.problem.payload[routes.vehicle])[order]]]
        sets = np.column_stack([routes.scenario, routes.depot, routes.vehicle, np.sort(routes.stops)])
        return routes[np.unique(sets, axis=0, return_index=True)[1]]

    def recombine(self, incumbent: Incumbent, deadline: float) -> None:
        """Solve the route formulation over the pool, with the design free to change."""
        if time.monotonic() > deadline or not self._seen:
            return
        best = incumbent.solution
        own = best.routes if best else Routes.none()
        pool = self._cheapest_orders(Routes.join(self._seen).distinct())
        problem = self.problem.keeping(best.design) if best else self.problem
        master = Master(problem)
        pool = pool[master.form.usable[pool.depot]]
        master.add(Routes.join([own, pool]))
        try:
            point = master.relax(deadline)
        except OutOfTime:
            return
        if point is None:
            return
        reduced = master.reduced_costs()
        reduced[: len(own)] = -np.inf
        useless = reduced > incumbent.objective - point.objective
        useless[np.argsort(reduced)[_MOST_ROUTES:]] = True
        master.drop(useless)
        start = np.arange(len(master.routes)) < len(own) if best else None
        found, _ = master.solve_whole(deadline, np.inf, start, _MOST_NODES)
        if found:
            incumbent.offer(settle(self.problem, best.design if best else found.design, found.routes))
