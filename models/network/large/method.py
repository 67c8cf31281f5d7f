"""The `large` method: a bound from the priced relaxation, designs from a search, and plans from small models."""

import itertools
import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from greenlane.models.network.data import Network
from greenlane.models.network.large.core import OutOfTime
from greenlane.models.network.large.cutting import strengthened
from greenlane.models.network.large.incumbent import Incumbent
from greenlane.models.network.large.planner import METHOD, Planner
from greenlane.models.network.large.point import Accuracy, Box, Point
from greenlane.models.network.large.propagation import Propagator
from greenlane.models.network.large.relaxation import Relaxation
from greenlane.models.network.large.search import Search
from greenlane.models.network.large.split import NothingToSplit, Split
from greenlane.models.network.large.standing import Standing
from greenlane.models.network.large.tree import Tree
from greenlane.models.network.whole import milp
from greenlane.schemas.plan import Control, Plan, within_gap

# Shares of the time that is left.
_START_SHARE = 0.5
_ROOT_SHARE = 0.7
_ROUNDING_SHARE = 0.4
_CUTTING_SHARE = 0.2
_WIDENING_SHARE = 0.4
# The first design is seldom the last, so any fair plan of it will do.
_FIRST_DESIGN_GAP = 0.05
_ROOT = Accuracy(relative=1e-4, rounds=200)
# Each order's number of lanes in a restricted model starts at this, and grows by this factor.
_WIDENING = 3
# HiGHS, which has cuts, takes over from the tree at this many flows: soon if the relaxation leaves rules out.
SMALL_FLOWS = 20_000
_SOLVES_IF_EXACT = 2000
_SOLVES_OTHERWISE = 60
_STEPS_BETWEEN_LOOKS = 20
# A first plan is attempted if it should be ready this long after the deadline.
_OVERRUN_SECONDS = 4.0
_NO_TIME = "solver.time_limit is too short to build a model of this size; raise it"


def large(network: Network, control: Control) -> Plan:
    """Solve a network without building a variable for each of its deliveries."""
    began = time.monotonic()
    try:
        split = Split(network, control.start, control.deadline + _OVERRUN_SECONDS)
    except NothingToSplit:
        return replace(milp(network, control), method=METHOD)
    except OutOfTime:
        return Plan(METHOD, reason=_NO_TIME)
    now = time.monotonic()
    # The model of a plan is about as large as the core.
    building = now - began
    if now + building > control.deadline + _OVERRUN_SECONDS:
        return Plan(METHOD, reason=_NO_TIME)
    return _Run(network, split, control, building).solve()


class _Run:
    def __init__(self, network: Network, split: Split, control: Control, building_seconds: float) -> None:
        self.control = control
        self.split = split
        self.program = split.program
        self.solver = network.settings.solver
        self.propagator = Propagator(self.program)
        self.incumbent = Incumbent(self.program, self.solver.gap)
        self.planner = Planner(network, split)
        self.standing = Standing(self.planner, self.incumbent, control, building_seconds)

    def solve(self) -> Plan:
        standing = self.standing
        box = self.propagator.tightened(Box(self.program.lower, self.program.upper))
        if box is None:
            return Plan(METHOD, infeasible=True)
        first_design = self._first_design(box)
        standing.write(first_design, _FIRST_DESIGN_GAP)
        standing.report("bounding")
        root = self._relaxation_for(_ROOT_SHARE).solve(box, first_design, _ROOT)
        standing.raise_bound(root.bound)
        if root.bound < math.inf and not (standing.has_plan and standing.is_over):
            self._round_off(box, root)
            tree = self._tree(box, root)
            self._branch_and_search(tree)
            standing.write(self.incumbent.design)
            self._finish(tree)
        if standing.bound == math.inf and not standing.has_plan:
            return Plan(METHOD, infeasible=True)
        return standing.plan

    def _deadline_for(self, share: float) -> float:
        now = time.monotonic()
        return now + share * (self.standing.search_deadline - now)

    def _relaxation_for(self, share: float) -> Relaxation:
        return Relaxation(self.program, self._deadline_for(share))

    def _search_for(self, share: float) -> Search:
        return Search(self._relaxation_for(share), self.propagator, self.incumbent)

    def _first_design(self, box: Box) -> Point | None:
        """The design of an earlier plan if that still works, and otherwise a greedy one."""
        search = self._search_for(_START_SHARE)
        if not np.isnan(self.split.start).all():
            search.adopt(box, self.split.start)
        return self.incumbent.design or search.construct(box)

    def _round_off(self, box: Box, root: Point) -> None:
        """Round off the root. If there is still no plan, let HiGHS choose the sites on ever more lanes."""
        standing = self.standing
        standing.write(self._search_for(_ROUNDING_SHARE).round_off(box, root))
        for count in self._widths():
            if standing.has_plan or not standing.restricted(box, root, count, standing.next_gap, _WIDENING_SHARE):
                return

    def _tree(self, box: Box, root: Point) -> Tree:
        """The tree, on the relaxation with the cuts that pay."""
        deadline = self._deadline_for(_CUTTING_SHARE)
        program, root = strengthened(self.program, self.split.inflows, box, root, self.incumbent.cutoff, deadline)
        self.standing.raise_bound(root.bound)
        return Tree(Relaxation(program, self.control.deadline), self.propagator, self.incumbent, box, root)

    def _branch_and_search(self, tree: Tree) -> None:
        """Take turns until the gap closes, time runs out, or the tree has done what it can."""
        standing = self.standing
        halfway = time.monotonic() + self.control.remaining() / 2
        patience = _SOLVES_IF_EXACT if standing.is_exact else _SOLVES_OTHERWISE
        # The search goes without the cuts: they would double its solves' time, and a whole design obeys them anyway.
        search = self._search_for(1.0)
        both = [tree.steps(), search.steps(tree, self.solver.seed)]
        with _side_by_side(both, search.relaxation, self.control.threads) as tasks:
            seconds = dict.fromkeys(tasks, 0.0)
            for step in itertools.count(1):
                began = time.monotonic()
                tree.relaxation.deadline = search.relaxation.deadline = standing.search_deadline
                if tree.is_finished or began > standing.search_deadline or self._is_proven():
                    return
                task = min(tasks, key=seconds.__getitem__)
                next(task, None)
                seconds[task] += time.monotonic() - began
                standing.raise_bound(tree.bound)
                standing.report("branching")
                standing.write_if_due()
                is_overdue = tree.relaxation.solves > patience or began > halfway
                if is_overdue and step % _STEPS_BETWEEN_LOOKS == 0 and self._is_small(tree.unpruned()):
                    return

    def _is_proven(self) -> bool:
        """Whether the best design is within the gap, though it may not be written out yet."""
        return self.incumbent.cost < math.inf and within_gap(self.incumbent.cost, self.standing.bound, self.solver.gap)

    def _is_small(self, box: Box | None) -> bool:
        return box is None or self.planner.flows(box, None) <= SMALL_FLOWS

    def _finish(self, tree: Tree) -> None:
        """Give HiGHS what the tree has left open: on a few lanes for better plans, and on all for a bound."""
        standing = self.standing
        gap = self.solver.gap
        box = tree.unpruned()
        elsewhere = tree.pruned_bound
        standing.raise_bound(elsewhere if box is None else tree.bound)
        if standing.is_over or standing.bound == math.inf:
            return
        is_pruned_rightly = elsewhere == math.inf or within_gap(self.planner.best.objective, elsewhere, gap)
        if box is None or not is_pruned_rightly:
            # The tree pruned against a design whose plan turned out to cost more.
            box = tree.root_box
            elsewhere = math.inf
        if not self._is_small(box):
            self._widen(box, tree.root)
        if not standing.is_over and (whole := standing.restricted(box, tree.root, None, gap, 1.0)):
            inside = math.inf if whole.infeasible else whole.bound
            if inside is not None:
                standing.raise_bound(min(inside, elsewhere))

    def _widen(self, box: Box, root: Point) -> None:
        """Search the best design's sites at length, and then the box on ever more lanes."""
        standing = self.standing
        design = self.incumbent.design
        gap = self.solver.gap
        if design is not None:
            standing.restricted(self.planner.sites_of(design), design, _WIDENING, gap, _WIDENING_SHARE)
        for count in self._widths():
            if standing.is_over or not standing.restricted(box, design or root, count, gap, _WIDENING_SHARE):
                return

    def _widths(self) -> Iterator[int]:
        """Rising numbers of deliveries for each order, up to one that takes them all."""
        deliveries = self.program.deliveries
        most = deliveries.width * int(np.diff(deliveries.first_option).max())
        count = _WIDENING
        while count < most * _WIDENING:
            yield count
            count *= _WIDENING


@contextmanager
def _side_by_side(tasks: list[Iterator[None]], last: Relaxation, threads: int) -> Iterator[list[Iterator[None]]]:
    """The tasks that the caller is to take turns at. With a second thread, the last task runs there meanwhile."""
    if threads == 1:
        yield tasks
        return
    stop = threading.Event()

    def work() -> None:
        for _ in tasks[-1]:
            if stop.is_set():
                return

    with ThreadPoolExecutor(1, "search") as pool:
        helper = pool.submit(work)
        try:
            yield tasks[:-1]
        finally:
            stop.set()
            last.deadline = -math.inf
        helper.result()
