"""The exact method: branch on the design, then solve each scenario of a design on its own."""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from greenlane.models.routing.dispatch import Dispatch
from greenlane.models.routing.master import WHOLE, Master, Point, fractionality, settle
from greenlane.models.routing.pricing import Pricer, Rules
from greenlane.models.routing.problem import CLOSED, Problem
from greenlane.models.routing.routes import Incumbent, Routes, Solution
from greenlane.models.routing.search import quick_routes
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.warm import OutOfTime


@dataclass(order=True)
class _Node:
    """A set of designs, by bounds on the design columns; or one `design` and its scenarios."""

    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    routes: Routes = field(compare=False)  # to start its LP from
    design: Ints | None = field(default=None, compare=False)
    scenarios: list[Dispatch] = field(default_factory=list, compare=False)
    turn: int = field(default=-1, compare=False)  # counts the steps since its quick routes


class BranchAndPrice:
    """Improves the incumbent and its bound until they meet. An infinite bound means that no plan exists."""

    def __init__(self, problem: Problem, incumbent: Incumbent, gap: float, seed: int) -> None:
        self.problem = problem
        self.incumbent = incumbent
        self.gap = gap
        self.seed = seed
        self.deadline = np.inf
        self.master = Master(problem, linked=True)
        self.pricer = Pricer(self.master)
        form = self.master.form
        self.columns = np.concatenate([form.opened, form.open, form.chosen])
        self.first_option = 2 + problem.facilities
        start = Routes.none() if incumbent.solution is None else incumbent.solution.routes
        self.queue = [_Node(-np.inf, self.master.lower[self.columns], self.master.upper[self.columns], start)]
        # Bounds aim this far past a target, so that rounding cannot leave them just short of it.
        self.noise = 1e-9 * problem.cost_unit * problem.customers

    @property
    def target(self) -> float:
        """The bound at which a node is of no more interest."""
        objective = self.incumbent.objective
        if objective == np.inf:
            return self.problem.ceiling
        return objective - max(0.99 * min(self.gap, 1.0) * abs(objective), self.noise)

    def explore(self, deadline: float) -> bool:
        """Whether the gap is closed. If not, a later call carries on from here."""
        queue = self.queue
        incumbent = self.incumbent
        self.deadline = deadline
        while queue and queue[0].bound < self.target:
            node = queue[0]
            try:
                successors = self.relax(node) if node.design is None else self.advance(node, node.design)
            except OutOfTime:
                if node.bound == -np.inf:
                    incumbent.prove(self.pricer.bound)
                return False
            heapq.heappop(queue)
            for successor in successors:
                heapq.heappush(queue, successor)
            if queue and queue[0].bound < self.target:
                incumbent.prove(queue[0].bound)
        exhausted = min(incumbent.objective - 2 * self.noise, self.problem.ceiling)
        incumbent.prove(queue[0].bound if queue and queue[0].bound < exhausted else np.inf)
        return True

    def relax(self, node: _Node) -> list[_Node]:
        problem = self.problem
        master = self.master
        rules = Rules.none(problem)
        rules.serves[node.upper[2 : 2 + problem.depots] == 0] = False
        master.add(node.routes)
        master.bound(self.columns, node.lower, node.upper)
        point = self.pricer.solve(rules, self.target, self.deadline)
        node = replace(node, bound=max(node.bound, self.pricer.bound))
        if point is None:
            return [node]
        if master.is_whole(point):
            self.offer(master.solution(point))
            return []
        close = np.argsort(np.abs(master.reduced_costs()))[: 3 * problem.demand.size]
        return self.branch(replace(node, routes=master.routes[close]), point)

    def branch(self, node: _Node, point: Point) -> list[_Node]:
        """Split on how many facilities open, else on which, else on their options."""
        values = point.values[self.columns]
        for block in np.split(np.arange(len(values)), [2, self.first_option]):
            column = block[fractionality(values[block]).argmax()]
            if fractionality(values[column]) > WHOLE:
                upper = node.upper.copy()
                lower = node.lower.copy()
                upper[column] = np.floor(values[column])
                lower[column] = np.ceil(values[column])
                return [self.narrow(node, node.lower, upper), self.narrow(node, lower, node.upper)]
        return self.isolate(node, self.master.design(point), np.round(values))

    def isolate(self, node: _Node, design: Ints, values: Floats) -> list[_Node]:
        """Part a design from all others: those that lack one of its options, or open more sites."""
        parts = [replace(node, design=design)]
        lower = node.lower.copy()
        upper = node.upper.copy()
        facility = self.problem.options.facility
        for option in design[design != CLOSED]:
            column = self.first_option + option
            forced = lower[2 + facility[option]] == 1 and (facility == facility[option]).sum() == 1
            if lower[column] == 0 and not forced:
                without = upper.copy()
                without[column] = 0
                parts.append(self.narrow(node, lower.copy(), without))
            lower[column] = 1
        for role in (0, 1):
            if upper[role] > values[role]:
                more = lower.copy()
                more[role] = values[role] + 1
                parts.append(self.narrow(node, more, upper.copy()))
            upper[role] = values[role]
        return parts

    def narrow(self, node: _Node, lower: Floats, upper: Floats) -> _Node:
        """A child, with the facilities closed that its bounds rule out, so that pricing skips them."""
        problem = self.problem
        upper = upper.copy()
        facility = problem.options.facility
        first = self.first_option
        possible = np.bincount(facility, upper[first:], problem.facilities) > 0
        certain = (np.bincount(facility, lower[first:], problem.facilities) + lower[2:first]) > 0
        if certain[: problem.depots].sum() >= upper[0]:
            possible[: problem.depots] = False
        upper[2:first][~possible & ~certain] = 0
        return replace(node, lower=lower, upper=upper)

    def advance(self, node: _Node, design: Ints) -> list[_Node]:
        """Take the next step on one design: bound its scenarios, then route them quickly, then close them in turn."""
        problem = self.problem
        weights = self.problem.probability
        if not node.scenarios:
            node.scenarios = [self.dispatch(node, design, scenario) for scenario in range(len(weights))]
        elif node.turn < 0:
            routes = quick_routes(problem, design, self.seed, self.deadline)
            for index, scenario in enumerate(node.scenarios):
                scenario.offer(settle(problem.within(index), design, routes.of(index)))
            node.turn = 0
        else:
            unsolved = [index for index, scenario in enumerate(node.scenarios) if not scenario.solved]
            turn = unsolved[node.turn % len(unsolved)]
            node.turn += 1
            shortfall = self.target + self.noise - weights @ [scenario.bound for scenario in node.scenarios]
            rise = shortfall / weights[turn] if weights[turn] else np.inf
            node.scenarios[turn].step(node.scenarios[turn].bound + rise, self.deadline)
        bounds = np.array([scenario.bound for scenario in node.scenarios])
        if np.isinf(bounds).any():
            return []
        plans = [scenario.best for scenario in node.scenarios if scenario.best]
        if len(plans) == len(weights):
            routes = Routes.join([plan.routes.moved_to(index) for index, plan in enumerate(plans)])
            objective = float(weights @ [plan.objective for plan in plans])
            self.offer(Solution(objective, design, routes, np.vstack([plan.supply for plan in plans])))
        if all(scenario.solved for scenario in node.scenarios):
            return []
        node.bound = max(node.bound, float(weights @ bounds))
        return [node]

    def dispatch(self, node: _Node, design: Ints, scenario: int) -> Dispatch:
        problem = self.problem.within(scenario)
        known = self.incumbent.solution
        start = known and settle(problem, design, known.routes.of(scenario))
        dispatch = Dispatch(problem.keeping(design), node.routes.of(scenario), start)
        dispatch.step(np.inf, self.deadline)
        return dispatch

    def offer(self, found: Solution) -> None:
        """Settling again clears the rounding that an LP leaves in routes that are whole only within its tolerance."""
        if found.objective < self.incumbent.objective - self.noise:
            self.incumbent.offer(settle(self.problem, found.design, found.routes) or found)
