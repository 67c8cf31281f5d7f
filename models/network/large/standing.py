"""The best plan and bound of a run, and the time that may be spent on each restricted model."""

import math
import time
from dataclasses import replace

from greenlane.models.network.large.incumbent import Incumbent
from greenlane.models.network.large.planner import Planner
from greenlane.models.network.large.point import Box, Point
from greenlane.models.solver.arrays import Ints
from greenlane.schemas.plan import Control, Plan, Progress, within_gap

# Shares of the time that is left, for a design whose plan takes a search.
_PLAN_SHARE = 0.1
_FIRST_PLAN_SHARE = 0.6
_FIRST_PLAN_GAP = 5e-3
# Each order's number of lanes: where the design's own may not do, and where that many did not.
_SPARE_LANES = 3
_MANY_LANES = 27
# Between writing out two designs, the search gets this many times as long as that takes.
_SEARCH_TO_WRITING = 5
# The last plan may use this much of the time past the deadline.
_GRACE_SECONDS = 2.0
_REPORT_SECONDS = 0.5
# No restricted model beyond this size is built, unless it is a design's own.
MOST_FLOWS = 200_000


class Standing:
    def __init__(self, planner: Planner, incumbent: Incumbent, control: Control, writing_seconds: float) -> None:
        self.planner = planner
        self.incumbent = incumbent
        self.control = control
        self.gap = incumbent.gap
        self.bound = -math.inf  # valid for the whole problem
        program = planner.program
        has_only_sites = len(program.integers) == len(program.sites.columns) + len(program.sites.counts)
        # Whether a design is as good as a plan, so that writing it out takes one linear program.
        self.is_exact = program.has_every_rule and has_only_sites
        self._written: Point | None = None
        self._writing_seconds = writing_seconds  # an estimate, until a design has been written
        self._written_at = -math.inf
        self._reported_at = -math.inf

    @property
    def plan(self) -> Plan:
        return replace(self.planner.best, bound=self.bound if math.isfinite(self.bound) else None)

    @property
    def has_plan(self) -> bool:
        return self.planner.best.decisions is not None

    @property
    def is_over(self) -> bool:
        return not self.control.remaining() or within_gap(self.planner.best.objective, self.bound, self.gap)

    @property
    def search_deadline(self) -> float:
        """It leaves time to write out the last design."""
        return self.control.deadline - max(1.3 * self._writing_seconds - _GRACE_SECONDS, 0.0)

    @property
    def next_gap(self) -> float:
        """The gap for a restricted model. A first plan matters more than a close one."""
        return self.gap / 2 if self.has_plan else max(self.gap, _FIRST_PLAN_GAP)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def report(self, phase: str) -> None:
        if time.monotonic() > self._reported_at + _REPORT_SECONDS:
            self._reported_at = time.monotonic()
            self.control.report(Progress(phase, self.plan.objective, self.plan.bound))

    def write_if_due(self) -> None:
        if time.monotonic() > self._written_at + _SEARCH_TO_WRITING * self._writing_seconds:
            self.write(self.incumbent.design)

    def write(self, design: Point | None, gap: float | None = None) -> None:
        """Make a plan of a design, even at the deadline. Rules that the relaxation lacks may call for more lanes."""
        if design is None or design is self._written or design.bound >= self.planner.cost:
            return
        began = time.monotonic()
        self._written = design
        gap = self.next_gap if gap is None else gap
        sites = self.planner.sites_of(design)
        share = 1.0 if self.is_exact else _PLAN_SHARE if self.has_plan else _FIRST_PLAN_SHARE
        # A constraint's shadow price is right only if the lanes that would take over are in the model.
        count = 1 if self.is_exact and not self.planner.network.rules else _SPARE_LANES
        deliveries = self.planner.near(sites, design, count)
        building = self.planner.flows(sites, deliveries) * self.planner.seconds_per_flow
        seconds = building + max(self._searching_seconds(share, building), _GRACE_SECONDS)
        if self.is_exact or not self.has_plan:
            seconds = max(seconds, self.control.remaining() * share + _GRACE_SECONDS)
        if self._solve(sites, deliveries, gap, seconds).infeasible:
            self.restricted(sites, design, _MANY_LANES, gap, share)
        self._written_at = time.monotonic()
        self._writing_seconds = self._written_at - began

    def restricted(self, box: Box, point: Point, count: int | None, gap: float, share: float) -> Plan | None:
        """Solve the full model within a box, on each order's `count` cheapest deliveries at the point or on all.

        None if it is too large for the memory or the time.
        """
        deliveries = None if count is None else self.planner.near(box, point, count, keep_best=True)
        flows = self.planner.flows(box, deliveries)
        building = flows * self.planner.seconds_per_flow
        if flows > MOST_FLOWS or 3 * building >= self.control.remaining():
            return None
        return self._solve(box, deliveries, gap, building + self._searching_seconds(share, building))

    def _searching_seconds(self, share: float, building: float) -> float:
        # Making a solution exact and reading it back takes about as long as building did.
        return min(share * self.control.remaining(), self.control.remaining() - 2 * building)

    def _solve(self, box: Box, deliveries: Ints | None, gap: float, seconds: float) -> Plan:
        cost = self.planner.cost
        brief = replace(self.control, deadline=time.monotonic() + seconds, report=lambda _: self.report("improving"))
        found = self.planner.solve(box, deliveries, gap, brief)
        if self.planner.cost < cost:
            self.incumbent.offer_plan(self.planner.cost)
            self.control.report(Progress("improving", self.plan.objective, self.plan.bound, self.plan))
        return found
