"""The exact routes of one scenario, once the design is fixed."""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from greenlane.models.routing.data.problem import Problem
from greenlane.models.routing.data.routes import Routes
from greenlane.models.routing.data.solution import Solution
from greenlane.models.routing.exact.branching import BranchingRules
from greenlane.models.routing.exact.enumerated_master import solve_enumerated
from greenlane.models.routing.exact.pricing import Pricer
from greenlane.models.routing.partitioning.linear import ABSENT
from greenlane.models.routing.partitioning.master import LpSolution, Master, fractionality
from greenlane.models.solver.arrays import Floats

MAX_ENUMERATED = 60_000
"""With more routes than this inside the gap, branching is cheaper than enumerating them."""

_FIRST_GAP = 0.003
"""The gap of the first enumeration, in cost units for each customer."""


@dataclass(order=True)
class _Node:
    bound: float
    rules: BranchingRules = field(compare=False)
    lower: Floats = field(compare=False)  # on the numbers of vehicles
    upper: Floats = field(compare=False)
    gap: float = field(compare=False)  # the reduced cost up to which routes are enumerated next
    lp: LpSolution | None = field(default=None, compare=False)  # once solved; with values for `lp_routes` only
    lp_routes: Routes = field(default_factory=Routes.empty, compare=False)


class ScenarioTree:
    """A best-first tree that is advanced step by step, so that all designs can share one queue.

    A node first solves its LP. It then enumerates the routes whose reduced cost is within some gap and solves over
    them, which finds its optimum or raises its bound by that gap. It branches if a number of vehicles is fractional,
    or if there are too many routes to enumerate.
    """

    def __init__(self, problem: Problem, first_routes: Routes, known: Solution | None) -> None:
        master = Master(problem)
        formulation = master.formulation
        master.add_routes(first_routes[formulation.can_open[first_routes.depot]])
        self.problem = problem
        self.best = known
        self._master = master
        self._pricer = Pricer(master)
        # The numbers of vehicles: in all, of each type, and from each depot.
        columns = np.concatenate([formulation.all_vehicles, formulation.vehicles[0], formulation.departures[0]])
        self._count_columns = columns[columns != ABSENT]
        root = _Node(
            bound=-np.inf,
            rules=BranchingRules.unrestricted(problem),
            lower=master.lower[self._count_columns],
            upper=master.upper[self._count_columns],
            gap=_FIRST_GAP * problem.cost_unit * problem.customers,
        )
        self._queue = [root]

    @property
    def objective(self) -> float:
        """The cost of the best plan so far; infinite if there is none."""
        return np.inf if self.best is None else self.best.objective

    @property
    def is_solved(self) -> bool:
        """Whether the best plan is proven, or that there is none."""
        cutoff = min(self.objective, self.problem.cost_ceiling)
        return not self._queue or self._queue[0].bound >= cutoff

    @property
    def bound(self) -> float:
        """A lower bound on the scenario's cost."""
        return self.objective if self.is_solved else self._queue[0].bound

    def step(self, target: float, deadline: float) -> None:
        """Work on the node with the lowest bound, which need not rise beyond `target`."""
        node = self._queue[0]
        target = min(target, self.objective, self.problem.cost_ceiling)
        if node.lp is None:
            successors = self._solve_lp(node, target, deadline)
        elif fractionality(node.lp.values[self._count_columns]).max() > 0.05:
            successors = self._branch(node, node.lp)
        else:
            successors = self._enumerate(node, node.lp, target, deadline)
        # The node leaves the queue only now, so that a step which runs out of time can be taken again.
        heapq.heappop(self._queue)
        for successor in successors:
            heapq.heappush(self._queue, successor)

    def offer(self, solution: Solution | None) -> None:
        """Keep a plan if it is the best so far."""
        if solution is not None and solution.objective < self.objective:
            self.best = solution

    def _solve_lp(self, node: _Node, target: float, deadline: float) -> list[_Node]:
        master = self._master
        master.set_bounds(self._count_columns, node.lower, node.upper)
        lp = self._pricer.solve_lp(node.rules, target, deadline)
        node = replace(node, bound=max(node.bound, self._pricer.bound))
        if lp is None:
            return [node]
        if master.is_integral(lp):
            self.offer(master.solution(lp))
            return []
        is_used = lp.route_values > 0
        lp = replace(lp, route_values=lp.route_values[is_used])
        return [replace(node, lp=lp, lp_routes=master.routes[is_used])]

    def _enumerate(self, node: _Node, lp: LpSolution, target: float, deadline: float) -> list[_Node]:
        """Find the node's best plan up to a cutoff, or else raise its bound to that cutoff."""
        cutoff = max(lp.objective + node.gap, node.bound + node.gap / 4)
        if target <= cutoff + node.gap / 2:
            cutoff = target
        gap = cutoff - lp.objective
        routes = self._pricer.enumerate_routes(lp, node.rules, gap, MAX_ENUMERATED, deadline)
        if routes is None:
            return self._branch(replace(node, gap=node.gap / 2), lp)
        master = Master(self.problem)
        master.set_bounds(self._count_columns, node.lower, node.upper)
        solution = solve_enumerated(master, routes, cutoff, deadline)
        self.offer(solution)
        if solution is not None and solution.objective <= cutoff:
            return []
        growth = 2.0 if len(routes) < MAX_ENUMERATED / 20 else 1.4
        return [replace(node, bound=cutoff, gap=max(gap, node.gap) * growth)]

    def _branch(self, node: _Node, lp: LpSolution) -> list[_Node]:
        """Split on a number of vehicles, else on who serves a customer, else on a leg."""
        child = replace(node, lp=None)
        counts = lp.values[self._count_columns]
        fractions = fractionality(counts)
        if fractions.max() <= 0.01:
            branches = node.rules.split(node.lp_routes, lp.route_values)
            return [replace(child, rules=rules) for rules in branches]
        column = fractions.argmax()
        upper = node.upper.copy()
        upper[column] = np.floor(counts[column])
        lower = node.lower.copy()
        lower[column] = np.ceil(counts[column])
        return [replace(child, upper=upper), replace(child, lower=lower)]
