"""The `large` method: a bound from the priced relaxation, designs from a search, and plans from small models."""

import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from greenlane.models.network.data import Network
from greenlane.models.network.large.incumbent import Incumbent
from greenlane.models.network.large.planner import METHOD, Planner
from greenlane.models.network.large.point import Accuracy, Box, Point
from greenlane.models.network.large.propagation import Propagator
from greenlane.models.network.large.relaxation import Relaxation
from greenlane.models.network.large.search import Search
from greenlane.models.network.large.split import NothingToSplit, Split
from greenlane.models.network.large.tree import Tree
from greenlane.models.network.whole import milp
from greenlane.schemas.plan import Control, Plan, Progress, within_gap

# Shares of the time that is left: for the root, for rounding it off, and for one restricted model.
_ROOT_SHARE = 0.4
_ROUNDING_SHARE = 0.4
_PLAN_SHARE = 0.1
_FIRST_PLAN_SHARE = 0.6
_WIDENING_SHARE = 0.4
_ROOT = Accuracy(relative=1e-4, rounds=200)
_FIRST_PLAN_GAP = 5e-3
# Between writing out two designs, the search gets this many times as long as that takes.
_SEARCH_TO_WRITING = 5
# The last plan may use this much of the time past the deadline.
_GRACE_SECONDS = 2.0
_FIRST_DIVE_COST = 0.2
_REPORT_SECONDS = 0.5
# Each order's number of lanes in a restricted model grows by this factor.
_WIDENING = 3
# HiGHS, which has cuts, takes over from the tree at this many flows: soon if the relaxation leaves rules out.
SMALL_FLOWS = 20_000
_SOLVES_BEFORE_HANDOVER = {False: 60, True: 2000}
_STEPS_BETWEEN_LOOKS = 20
# No restricted model beyond this size is built, unless it has one lane for each order.
MOST_FLOWS = 200_000


def large(network: Network, control: Control) -> Plan:
    try:
        split = Split(network, control.start)
    except NothingToSplit:
        plan = milp(network, control)
        return replace(plan, method=METHOD)
    return _Run(network, split, control).solve()


class _Run:
    def __init__(self, network: Network, split: Split, control: Control) -> None:
        self.control = control
        self.split = split
        self.program = split.program
        self.solver = network.settings.solver
        self.propagator = Propagator(self.program)
        self.incumbent = Incumbent(self.program, self.solver.gap)
        self.planner = Planner(network, split)
        self.bound = -math.inf
        # Whether the relaxation has every rule, so that a design is as good as a plan.
        sites = self.program.sites
        has_only_sites = len(self.program.integers) == len(sites.columns) + len(sites.counts)
        self.is_exact = self.program.has_every_rule and has_only_sites
        # A constraint's shadow price is right only if the lanes that would take over are in the model.
        self.first_lanes = 1 if self.is_exact and not network.rules else _WIDENING
        self._written: Point | None = None
        self._writing_seconds = 0.0
        self._written_at = -math.inf
        self._reported_at = -math.inf

    def solve(self) -> Plan:
        box = self.propagator.tightened(Box(self.program.lower, self.program.upper))
        if box is None:
            return Plan(METHOD, infeasible=True)
        if not np.isnan(self.split.start).all():
            self._search_for(_ROUNDING_SHARE / 2).adopt(box, self.split.start)
            self._write_best()
        self._report("bounding")
        root = self._relaxation_for(_ROOT_SHARE).solve(box, None, _ROOT)
        self.bound = root.bound
        if root.bound < math.inf:
            self._first_plan(box, root)
            tree = Tree(self._relaxation_for(1.0), self.propagator, self.incumbent, box, root)
            self._branch_and_search(tree)
            self._write_best()
            self._finish(tree)
        if self.bound == math.inf and self.planner.best.decisions is None:
            return Plan(METHOD, infeasible=True)
        return self._plan()

    def _relaxation_for(self, share: float) -> Relaxation:
        return Relaxation(self.program, time.monotonic() + share * self.control.remaining())

    def _search_for(self, share: float) -> Search:
        return Search(self._relaxation_for(share), self.propagator, self.incumbent)

    def _first_plan(self, box: Box, root: Point) -> None:
        """Round off the root. Failing that, let HiGHS choose the sites on ever more lanes."""
        design = self._search_for(_ROUNDING_SHARE).round_off(box, root)
        if design := self.incumbent.design or design:
            self._write(design)
        for count in self._widths():
            if self.planner.best.decisions is not None:
                return
            if self._restricted(box, root, count, max(self.solver.gap, _FIRST_PLAN_GAP), _WIDENING_SHARE) is None:
                return

    def _branch_and_search(self, tree: Tree) -> None:
        """Until the gap closes, time runs out, or the tree has done what it can."""
        began = time.monotonic()
        halfway = began + self.control.remaining() / 2
        search = self._search_for(1.0)
        tasks = [tree.steps(), search.steps(tree, self.solver.seed)]
        seconds = [0.0, 0.0]
        steps = 0
        with _side_by_side(tasks, search.relaxation, self.control.threads) as own:
            while not tree.is_finished and not within_gap(self._cost(), self.bound, self.solver.gap):
                # The last design still has to be written out.
                reserve = max(1.3 * self._writing_seconds - _GRACE_SECONDS, 0.0)
                tree.relaxation.deadline = search.relaxation.deadline = self.control.deadline - reserve
                if time.monotonic() > tree.relaxation.deadline:
                    return
                turn = min(range(len(own)), key=seconds.__getitem__)
                started = time.monotonic()
                next(own[turn], None)
                # The first dive usually closes more of the gap than the tree could meanwhile.
                is_hurried = turn == 1 and not search.has_dived
                seconds[turn] += (time.monotonic() - started) * (_FIRST_DIVE_COST if is_hurried else 1.0)
                self.bound = max(self.bound, tree.bound)
                self._report("branching")
                if time.monotonic() > self._written_at + _SEARCH_TO_WRITING * self._writing_seconds:
                    self._write_best()
                steps += 1
                is_overdue = tree.relaxation.solves > _SOLVES_BEFORE_HANDOVER[self.is_exact] or started > halfway
                if is_overdue and steps % _STEPS_BETWEEN_LOOKS == 0 and self._is_small(tree.unpruned()):
                    return

    def _is_small(self, box: Box | None) -> bool:
        return box is None or self.planner.flows(box, None) <= SMALL_FLOWS

    def _finish(self, tree: Tree) -> None:
        """Give HiGHS what the tree has left open: on a few lanes for better plans, and on all for a bound."""
        self.bound = max(self.bound, tree.bound)
        box = tree.unpruned()
        elsewhere = tree.pruned_bound
        if self._is_over() or (box is None and elsewhere == math.inf):
            return
        if box is None or not (elsewhere == math.inf or within_gap(self.planner.cost, elsewhere, self.solver.gap)):
            # The tree pruned against a design whose plan turned out to cost more.
            box = tree.root_box
            elsewhere = math.inf

        design = self.incumbent.design
        if not self._is_small(box):
            if design is not None:
                sites = self.planner.sites_of(design)
                self._restricted(sites, design, _WIDENING, self.solver.gap, _WIDENING_SHARE)
            for count in self._widths():
                if self._is_over() or not self._restricted(
                    box, design or tree.root, count, self.solver.gap, _WIDENING_SHARE
                ):
                    break
        if not self._is_over() and (whole := self._restricted(box, tree.root, None, self.solver.gap, 1.0)):
            inside = math.inf if whole.infeasible else -math.inf if whole.bound is None else whole.bound
            self.bound = max(self.bound, min(inside, elsewhere))

    def _widths(self) -> Iterator[int]:
        """Rising numbers of deliveries for each order, up to one that takes them all."""
        deliveries = self.program.deliveries
        most = deliveries.width * int(np.diff(deliveries.first_option).max())
        count = _WIDENING
        while count < most * _WIDENING:
            yield count
            count *= _WIDENING

    def _write_best(self) -> None:
        if self.incumbent.design is not None:
            self._write(self.incumbent.design)

    def _write(self, design: Point) -> None:
        """Make a plan of a design: on its own lanes, or on more if rules that the relaxation lacks call for them."""
        if design is self._written or design.bound >= self.planner.cost:
            return
        began = time.monotonic()
        self._written = design
        is_first = self.planner.best.decisions is None
        gap = max(self.solver.gap, _FIRST_PLAN_GAP) if is_first else self.solver.gap / 2
        share = 1.0 if self.is_exact else _FIRST_PLAN_SHARE if is_first else _PLAN_SHARE
        for count in (self.first_lanes, self.first_lanes * _WIDENING**2):
            plan = self._restricted(
                self.planner.sites_of(design), design, count, gap, share, is_due=count == self.first_lanes
            )
            if plan is None or not plan.infeasible:
                break
        self._written_at = time.monotonic()
        self._writing_seconds = self._written_at - began

    def _restricted(
        self, box: Box, point: Point, count: int | None, gap: float, share: float, *, is_due: bool = False
    ) -> Plan | None:
        """Solve the full model within a box, on each order's `count` cheapest deliveries or on all.

        None if it is too large for the memory or the time. One that `is_due` is solved even at the deadline.
        """
        deliveries = None if count is None else self.planner.near(box, point, count, keep_best=not is_due)
        flows = self.planner.flows(box, deliveries)
        building = flows * self.planner.seconds_per_flow
        if not is_due and (flows > MOST_FLOWS or 3 * building >= self.control.remaining()):
            return None
        # Making a solution exact and reading it back takes about as long as building did.
        searching = min(share * self.control.remaining(), self.control.remaining() - 2 * building)
        deadline = time.monotonic() + building + max(searching, _GRACE_SECONDS * is_due)
        if is_due and self.is_exact:
            deadline = max(deadline, self.control.deadline + _GRACE_SECONDS)
        cost = self.planner.cost
        brief = replace(self.control, deadline=deadline, report=lambda _: self._report("improving"))
        plan = self.planner.solve(box, deliveries, gap, brief)
        if self.planner.cost < cost:
            self.incumbent.offer_plan(self.planner.cost)
            best = self._plan()
            self.control.report(Progress("improving", best.objective, best.bound, best))
        return plan

    def _cost(self) -> float | None:
        return self.incumbent.cost if self.incumbent.cost < math.inf else None

    def _is_over(self) -> bool:
        return not self.control.remaining() or within_gap(self.planner.best.objective, self.bound, self.solver.gap)

    def _plan(self) -> Plan:
        return replace(self.planner.best, bound=self.bound if math.isfinite(self.bound) else None)

    def _report(self, phase: str) -> None:
        if time.monotonic() > self._reported_at + _REPORT_SECONDS:
            self._reported_at = time.monotonic()
            plan = self._plan()
            self.control.report(Progress(phase, plan.objective, plan.bound))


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
