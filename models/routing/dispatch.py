"""The exact routes of one scenario, once the design is fixed."""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from greenlane.models.routing.linear import ABSENT
from greenlane.models.routing.master import WHOLE, Master, Point, fractionality
from greenlane.models.routing.pool import best_of
from greenlane.models.routing.pricing import Pricer, Rules
from greenlane.models.routing.problem import Problem
from greenlane.models.routing.routes import END, Routes, Solution
from greenlane.models.solver.arrays import Floats

MOST_LISTED = 60_000
"""With more routes than this inside the gap, branching is cheaper than listing them."""


@dataclass(order=True)
class _Node:
    bound: float
    rules: Rules = field(compare=False)
    lower: Floats = field(compare=False)  # on the numbers of vehicles
    upper: Floats = field(compare=False)
    reach: float = field(compare=False)  # how far above the LP to list routes next
    point: Point | None = field(default=None, compare=False)
    used: Routes = field(default_factory=Routes.none, compare=False)


class Dispatch:
    """A best-first tree that is advanced step by step, so that all designs share one queue.

    A node first solves its LP. It then lists the routes within some reach of that bound and solves
    over them, which finds its optimum or raises its bound by the reach. It branches only when the
    list grows too long.
    """

    def __init__(self, problem: Problem, routes: Routes, known: Solution | None) -> None:
        self.problem = problem
        self.best = known
        self.master = master = Master(problem)
        master.add(routes[master.form.usable[routes.depot]])
        self._pricer = Pricer(master)
        counts = np.concatenate([master.form.all_vehicles, master.form.vehicles[0], master.form.departures[0]])
        self._counts = counts[counts != ABSENT]
        lower = master.lower[self._counts]
        upper = master.upper[self._counts]
        reach = 0.003 * problem.cost_unit * problem.customers
        self._queue = [_Node(-np.inf, Rules.none(problem), lower, upper, reach)]

    @property
    def objective(self) -> float:
        return np.inf if self.best is None else self.best.objective

    @property
    def solved(self) -> bool:
        return not self._queue or self._queue[0].bound >= min(self.objective, self.problem.ceiling)

    @property
    def bound(self) -> float:
        return self.objective if self.solved else self._queue[0].bound

    def step(self, target: float, deadline: float) -> None:
        """Work on the weakest node. Its bound need not rise beyond `target`."""
        node = self._queue[0]
        target = min(target, self.objective, self.problem.ceiling)
        if node.point is None:
            successors = self._relax(node, target, deadline)
        else:
            successors = self._close(node, node.point, target, deadline)
        heapq.heappop(self._queue)
        for successor in successors:
            heapq.heappush(self._queue, successor)

    def offer(self, solution: Solution | None) -> None:
        if solution is not None and solution.objective < self.objective:
            self.best = solution

    def _relax(self, node: _Node, target: float, deadline: float) -> list[_Node]:
        self.master.bound(self._counts, node.lower, node.upper)
        point = self._pricer.solve(node.rules, target, deadline)
        node = replace(node, bound=max(node.bound, self._pricer.bound))
        if point is None:
            return [node]
        if self.master.is_whole(point):
            self.offer(self.master.solution(point))
            return []
        used = point.shares > 0
        point = replace(point, shares=point.shares[used])
        return [replace(node, point=point, used=self.master.routes[used])]

    def _close(self, node: _Node, point: Point, target: float, deadline: float) -> list[_Node]:
        if fractionality(point.values[self._counts]).max() > 0.05:
            return self._branch(node, point)
        cutoff = max(point.objective + node.reach, node.bound + node.reach / 4)
        if target <= cutoff + node.reach / 2:
            cutoff = target
        reach = cutoff - point.objective
        routes = self._pricer.within(point, node.rules, reach, MOST_LISTED, deadline)
        if routes is None:
            return self._branch(replace(node, reach=node.reach / 2), point)
        limits = (self._counts, node.lower, node.upper)
        solution = best_of(self.problem, routes, limits, cutoff, deadline)
        self.offer(solution)
        if solution is not None and solution.objective <= cutoff:
            return []
        growth = 2.0 if len(routes) < MOST_LISTED / 20 else 1.4
        return [replace(node, bound=cutoff, reach=max(reach, node.reach) * growth)]

    def _branch(self, node: _Node, point: Point) -> list[_Node]:
        """Split on a number of vehicles, else on who serves a customer, else on a leg."""
        child = replace(node, point=None)
        counts = point.values[self._counts]
        if fractionality(counts).max() > 0.01:
            column = np.arange(len(counts)) == fractionality(counts).argmax()
            return [
                replace(child, upper=np.where(column, np.floor(counts), node.upper)),
                replace(child, lower=np.where(column, np.ceil(counts), node.lower)),
            ]
        return [replace(child, rules=rules) for rules in _split(node.rules, node.used, point.shares)]


def _split(rules: Rules, used: Routes, shares: Floats) -> list[Rules]:
    """Two sets of rules that between them keep every plan, and that both forbid this mixture."""
    route, place = np.nonzero(used.stops != END)
    served = np.zeros(rules.serves.shape)
    np.add.at(served, (used.depot[route], used.vehicle[route], used.stops[route, place]), shares[route])
    travelled = np.zeros(rules.arcs.shape)
    np.add.at(travelled, used.arcs(np.full(len(used), len(travelled) - 1)), shares[:, None])
    by_service = fractionality(served)
    by_leg = fractionality(travelled[:-1, :-1])
    if by_service.max() > max(by_leg.max() / 2, WHOLE / 100):
        depot, vehicle, customer = np.unravel_index(by_service.argmax(), served.shape)
        without = rules.serves.copy()
        only = rules.serves.copy()
        without[depot, vehicle, customer] = only[:, :, customer] = False
        only[depot, vehicle, customer] = True
        return [replace(rules, serves=without), replace(rules, serves=only)]
    tail, head = np.unravel_index(by_leg.argmax(), by_leg.shape)
    without = rules.arcs.copy()
    only = rules.arcs.copy()
    without[tail, head] = only[tail, :] = only[:, head] = False
    only[tail, head] = True
    return [replace(rules, arcs=without), replace(rules, arcs=only)]
