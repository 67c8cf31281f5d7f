"""The exact method: branch on the design, then solve each scenario of a design on its own."""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from greenlane.models.routing.data.problem import CLOSED, Problem
from greenlane.models.routing.data.routes import Routes
from greenlane.models.routing.data.solution import Incumbent, Solution
from greenlane.models.routing.exact.branching import BranchingRules
from greenlane.models.routing.exact.pricing import Pricer
from greenlane.models.routing.exact.scenario_tree import ScenarioTree
from greenlane.models.routing.partitioning.formulation import DEPOTS, PLANTS
from greenlane.models.routing.partitioning.master import (
    INTEGER_TOLERANCE,
    LpSolution,
    Master,
    complete_plan,
    fractionality,
)
from greenlane.models.routing.search.race import quick_routes
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.warm import OutOfTime


@dataclass(order=True)
class _Node:
    """A set of designs, given by bounds on the design columns; or one `design`, with a tree for each scenario."""

    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    routes: Routes = field(compare=False)  # to start its LP from
    design: Ints | None = field(default=None, compare=False)
    trees: list[ScenarioTree] = field(default_factory=list, compare=False)
    has_searched: bool = field(default=False, compare=False)
    steps: int = field(default=0, compare=False)  # taken in its trees, which take turns


class BranchAndPrice:
    """Improves the incumbent and its bound until they are within the relative `gap`."""

    def __init__(self, problem: Problem, incumbent: Incumbent, gap: float, seed: int) -> None:
        self.problem = problem
        self.incumbent = incumbent
        self.gap = gap
        self.seed = seed
        self.deadline = np.inf
        self.master = Master(problem, link_depots=True)
        self.pricer = Pricer(self.master)
        # The design columns are how many facilities of each role open, which ones, and with what option.
        formulation = self.master.formulation
        groups = [formulation.open_in_role, formulation.open, formulation.chosen]
        self.design_columns = np.concatenate(groups)
        # Where each group lies among them, and so in a node's bounds.
        ends = np.cumsum([len(group) for group in groups])
        self.role_places = np.arange(ends[0])
        self.facility_places = np.arange(ends[0], ends[1])
        self.option_places = np.arange(ends[1], ends[2])
        root = _Node(
            bound=-np.inf,
            lower=self.master.lower[self.design_columns],
            upper=self.master.upper[self.design_columns],
            routes=Routes.empty() if incumbent.solution is None else incumbent.solution.routes,
        )
        self.queue = [root]
        # Bounds aim this far past the cutoff, so that rounding cannot leave them just short of it.
        self.tolerance = 1e-9 * problem.cost_unit * problem.customers

    @property
    def cutoff(self) -> float:
        """The bound at which a node is of no more interest."""
        objective = self.incumbent.objective
        if objective == np.inf:
            return self.problem.cost_ceiling
        allowed_gap = 0.99 * min(self.gap, 1.0) * abs(objective)
        return objective - max(allowed_gap, self.tolerance)

    @property
    def lowest_bound(self) -> float:
        """The least bound of the open nodes; infinite if there are none."""
        return self.queue[0].bound if self.queue else np.inf

    def explore(self, deadline: float) -> bool:
        """Work until the gap is closed, and say whether it is. If not, a later call carries on from here."""
        incumbent = self.incumbent
        self.deadline = deadline
        while self.lowest_bound < self.cutoff:
            node = self.queue[0]
            try:
                successors = self._solve_lp(node) if node.design is None else self._advance(node, node.design)
            except OutOfTime:
                if node.bound == -np.inf:
                    incumbent.raise_bound(self.pricer.bound)
                return False
            heapq.heappop(self.queue)
            for successor in successors:
                heapq.heappush(self.queue, successor)
            if self.lowest_bound < self.cutoff:
                incumbent.raise_bound(self.lowest_bound)
        exhausted = min(incumbent.objective - 2 * self.tolerance, self.problem.cost_ceiling)
        incumbent.raise_bound(self.lowest_bound if self.lowest_bound < exhausted else np.inf)
        return True

    def _solve_lp(self, node: _Node) -> list[_Node]:
        """Bound a set of designs by column generation, and return the nodes that take its place."""
        problem = self.problem
        master = self.master
        rules = BranchingRules.unrestricted(problem)
        is_closed = node.upper[self.facility_places] == 0
        rules.serves[is_closed[: problem.depots]] = False
        master.add_routes(node.routes)
        master.set_bounds(self.design_columns, node.lower, node.upper)
        lp = self.pricer.solve_lp(rules, self.cutoff, self.deadline)
        node = replace(node, bound=max(node.bound, self.pricer.bound))
        if lp is None:
            return [node]
        if master.is_integral(lp):
            self._offer(master.solution(lp))
            return []
        best_first = np.argsort(np.abs(master.reduced_costs()))
        inherited = master.routes[best_first[: 3 * problem.demand.size]]
        return self._branch(replace(node, routes=inherited), lp)

    def _branch(self, node: _Node, lp: LpSolution) -> list[_Node]:
        """Split on how many facilities open, else on which, else on their options."""
        values = lp.values[self.design_columns]
        fractions = fractionality(values)
        for places in (self.role_places, self.facility_places, self.option_places):
            place = places[fractions[places].argmax()]
            if fractions[place] > INTEGER_TOLERANCE:
                upper = node.upper.copy()
                upper[place] = np.floor(values[place])
                lower = node.lower.copy()
                lower[place] = np.ceil(values[place])
                return [self._child(node, node.lower, upper), self._child(node, lower, node.upper)]
        open_counts = np.round(values[self.role_places])
        return self._split_off(node, self.master.design(lp), open_counts)

    def _split_off(self, node: _Node, design: Ints, open_counts: Floats) -> list[_Node]:
        """Part a design from all others: those that lack one of its options, or that open more sites."""
        children = [replace(node, design=design)]
        lower = node.lower.copy()
        upper = node.upper.copy()
        option_counts = np.bincount(self.problem.options.facility)
        for facility in np.flatnonzero(design != CLOSED):
            place = self.option_places[design[facility]]
            must_open = lower[self.facility_places[facility]] == 1
            is_implied = must_open and option_counts[facility] == 1
            if lower[place] == 0 and not is_implied:
                without_option = upper.copy()
                without_option[place] = 0
                children.append(self._child(node, lower, without_option))
            lower[place] = 1
        for role in (DEPOTS, PLANTS):
            place = self.role_places[role]
            if upper[place] > open_counts[role]:
                with_more = lower.copy()
                with_more[place] = open_counts[role] + 1
                children.append(self._child(node, with_more, upper))
            upper[place] = open_counts[role]
        return children

    def _child(self, node: _Node, lower: Floats, upper: Floats) -> _Node:
        """A node with copies of these bounds. Facilities that they rule out are closed, so that pricing skips them."""
        problem = self.problem
        facility = problem.options.facility
        allowed_options = np.bincount(facility, upper[self.option_places], problem.facilities)
        required_options = np.bincount(facility, lower[self.option_places], problem.facilities)
        may_open = allowed_options > 0
        must_open = required_options + lower[self.facility_places] > 0
        max_depots = upper[self.role_places[DEPOTS]]
        if must_open[: problem.depots].sum() >= max_depots:
            may_open[: problem.depots] = False
        upper = upper.copy()
        upper[self.facility_places[~may_open & ~must_open]] = 0
        return replace(node, lower=lower.copy(), upper=upper)

    def _advance(self, node: _Node, design: Ints) -> list[_Node]:
        """Take the next step on one design: bound its scenarios, then route them quickly, then close them in turn."""
        if not node.trees:
            scenarios = range(self.problem.scenarios)
            node.trees = [self._start_tree(node, design, scenario) for scenario in scenarios]
        elif not node.has_searched:
            self._search(node, design)
        else:
            self._step_next_tree(node)
        bounds = np.array([tree.bound for tree in node.trees])
        if np.isinf(bounds).any():
            return []
        self._offer_combined(node, design)
        if all(tree.is_solved for tree in node.trees):
            return []
        node.bound = max(node.bound, float(self.problem.probability @ bounds))
        return [node]

    def _start_tree(self, node: _Node, design: Ints, scenario: int) -> ScenarioTree:
        """A scenario's tree with its root solved. It starts from the incumbent's routes, if they suit the design."""
        problem = self.problem.for_scenario(scenario)
        known = None
        if self.incumbent.solution is not None:
            known = complete_plan(problem, design, self.incumbent.solution.routes.for_scenario(scenario))
        tree = ScenarioTree(problem.with_design(design), node.routes.for_scenario(scenario), known)
        tree.step(np.inf, self.deadline)
        return tree

    def _search(self, node: _Node, design: Ints) -> None:
        routes = quick_routes(self.problem, design, self.seed, self.deadline)
        for scenario, tree in enumerate(node.trees):
            problem = self.problem.for_scenario(scenario)
            tree.offer(complete_plan(problem, design, routes.for_scenario(scenario)))
        node.has_searched = True

    def _step_next_tree(self, node: _Node) -> None:
        """Step one unsolved tree, towards the bound at which it alone would close the design."""
        probability = self.problem.probability
        unsolved = [scenario for scenario, tree in enumerate(node.trees) if not tree.is_solved]
        scenario = unsolved[node.steps % len(unsolved)]
        node.steps += 1
        expected_bound = probability @ [tree.bound for tree in node.trees]
        shortfall = self.cutoff + self.tolerance - expected_bound
        rise = shortfall / probability[scenario] if probability[scenario] else np.inf
        tree = node.trees[scenario]
        tree.step(tree.bound + rise, self.deadline)

    def _offer_combined(self, node: _Node, design: Ints) -> None:
        """Offer the plan that is made of each scenario's best, if all have one."""
        plans = [tree.best for tree in node.trees if tree.best]
        if len(plans) < len(node.trees):
            return
        routes = [plan.routes.moved_to(scenario) for scenario, plan in enumerate(plans)]
        objective = self.problem.probability @ [plan.objective for plan in plans]
        supply = np.vstack([plan.supply for plan in plans])
        self._offer(Solution(float(objective), design, Routes.concatenate(routes), supply))

    def _offer(self, solution: Solution) -> None:
        if solution.objective < self.incumbent.objective - self.tolerance:
            # Completing it again clears the rounding that an LP leaves in routes that are only nearly whole.
            cleaned = complete_plan(self.problem, solution.design, solution.routes)
            self.incumbent.offer(cleaned or solution)
