"""Branch and cut on the Benders master. HiGHS takes no lazy cuts, so the tree is ours and only the LPs are its."""

import heapq
import time
from dataclasses import dataclass, field

import numpy as np

from greenlane.models.network.decomposition.branching import DOWN, Pseudocosts, Step
from greenlane.models.network.decomposition.interim import PlanToSend
from greenlane.models.network.decomposition.master import Master
from greenlane.models.network.decomposition.recourse import BendersCuts, Recourse
from greenlane.models.network.decomposition.stages import Solution
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.schemas.plan import Progress

_WHOLE = 1e-9
# At the root, cuts are made this far from a stable point toward the master's, which damps its zigzag.
_STEP = 0.3
# Cutting at the root ends once this many rounds have raised the bound by no more than this share.
_ROOT_PATIENCE = 8
_ROOT_GAP = 1e-4
# In the tree, points are nudged toward the stable one, which picks the strongest of the many equal cuts.
_NUDGE = 1e-3
# The share of the gap that the master's estimates may fall short by.
_ESTIMATE_SHARE = 0.05
# The gap that branching assumes while there is no incumbent.
_ASSUMED_GAP = 0.05
_REPORT_SECONDS = 0.2


@dataclass(order=True)
class _Node:
    """A part of the search, by the bounds of the integer columns. `step` is the branching that made it."""

    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    step: Step | None = field(default=None, compare=False)

    def child(self, step: Step, values: Floats) -> "_Node":
        """The part that is left after this step away from the integer columns' `values`."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        value = values[step.position]
        if step.side == DOWN:
            upper[step.position] = np.floor(value)
        else:
            lower[step.position] = np.ceil(value)
        return _Node(self.bound, lower, upper, step)


class Tree:
    """`bound`, `objective` and `solution` hold at every moment, so a search may be cut short.

    `stable` is a first stage, which need not be whole, that cuts are steadied toward.
    """

    def __init__(
        self, master: Master, recourse: Recourse, gap: float, bound: float, stable: Floats, to_send: PlanToSend
    ) -> None:
        self.master = master
        self.recourse = recourse
        self.stages = master.stages
        self.objective = np.inf
        self.solution: Solution | None = None
        first = self.stages.first
        self._gap = max(0.99 * gap, 2e-10)
        self._stable = stable
        self._to_send = to_send
        self._width = len(first.cost)
        self._integers = np.flatnonzero(first.integer)
        root = _Node(bound, first.lower[self._integers], first.upper[self._integers])
        self._node: _Node | None = root
        self._waiting: list[_Node] = []
        self._pruned_bound = np.inf  # The least bound of any part that was dropped.
        self._pseudocosts = Pseudocosts(len(self._integers))
        self._designs_seen: set[int] = set()
        self._reported_at = 0.0

    @property
    def bound(self) -> float:
        """No solution costs less."""
        bounds = [self._pruned_bound, self.objective]
        if self._waiting:
            bounds.append(self._waiting[0].bound)
        if self._node:
            bounds.append(self._node.bound)
        return min(bounds)

    @property
    def _cutoff(self) -> float:
        """A node with this bound cannot beat the incumbent by the gap."""
        if self.solution is None:
            return np.inf
        return self.objective - self._gap * abs(self.objective)

    def offer(self, first: Floats) -> BendersCuts:
        """Try a whole first stage as the incumbent."""
        cuts = self._evaluate_design(first)
        self.master.cut(cuts, self.master.point_of(first))
        return cuts

    def raise_bound(self, bound: float) -> None:
        """Before the search, take a bound that was proven elsewhere."""
        assert self._node is not None
        self._node.bound = max(self._node.bound, bound)

    def search(self) -> None:
        """Branch and cut until the gap closes. Raises `OutOfTime`."""
        self._tighten_root()
        while self._node or self._waiting:
            node = self._node or heapq.heappop(self._waiting)
            self._node = node
            self.report("branching")
            point = self._relax(node) if node.bound < self._cutoff else None
            if point is None:
                self._pruned_bound = min(self._pruned_bound, node.bound)
                self._node = None
            else:
                self._branch(node, point)
            self.master.finish_node()

    def report(self, phase: str) -> None:
        """Report the progress, unless that was done just now."""
        if time.monotonic() <= self._reported_at + _REPORT_SECONDS:
            return
        self._reported_at = time.monotonic()
        progress = Progress(phase, bound=self.bound)
        if self.solution is not None:
            plan = self._to_send(self.solution, float(self.bound))
            progress = Progress(phase, self.objective, self.bound, plan)
        self.master.control.report(progress)

    def _solve(self, node: _Node) -> Floats | None:
        """Raise the node's bound to the master's. Returns the master's point, or None if the node can be pruned."""
        if node.bound >= self._cutoff:
            return None
        size = abs(self.objective if self.solution else node.bound)
        self.master.tolerance = _ESTIMATE_SHARE * self._gap * size
        bound, point = self.master.solve(self._cutoff)
        node.bound = max(node.bound, bound)
        return point if node.bound < self._cutoff else None

    def _tighten_root(self) -> None:
        """Cut at the root, by in-out separation, until the bound stalls."""
        assert self._node is not None
        bounds: list[float] = []
        while (point := self._solve(self._node)) is not None:
            self.report("cutting")
            refitted = self.master.refitted()
            if refitted is not self.master:
                self.master = refitted
                bounds = []
                continue
            bounds.append(self.master.objective)
            if _has_stalled(bounds):
                break
            between = self._toward_stable(point, 1 - _STEP)
            cuts = self.recourse.evaluate(between)
            if cuts.feasible.all():
                self._stable = between
            if not (self.master.cut(cuts, point) or self._separate(point)):
                break
            self.master.finish_node()

    def _toward_stable(self, point: Floats, share: float) -> Floats:
        return (1 - share) * point[: self._width] + share * self._stable

    def _separate(self, point: Floats) -> bool:
        """Add cuts made next to `point`. Returns whether it violates any."""
        cuts = self.recourse.evaluate(self._toward_stable(point, _NUDGE))
        return self.master.cut(cuts, point)

    def _evaluate_design(self, first: Floats) -> BendersCuts:
        """Evaluate a whole first stage, keeping it if it is the best so far."""
        cuts = self.recourse.evaluate(first)
        if cuts.feasible.all():
            solution = Solution(first, self.recourse.values())
            objective = self.stages.objective(solution)
            if objective < self.objective:
                self.objective = objective
                self.solution = solution
        return cuts

    def _fractional(self, node: _Node, point: Floats) -> tuple[Floats, Ints]:
        """The values of the integer columns, and the positions of those that are not whole."""
        values = np.clip(point[self._integers], node.lower, node.upper)
        distances = np.abs(values - np.round(values))
        return values, np.flatnonzero(distances > _WHOLE)

    def _relax(self, node: _Node) -> Floats | None:
        """Raise the node's bound. Returns a fractional point, or None if the node is done."""
        self.master.lp.set_bounds(node.lower, node.upper, self._integers)
        inherited = node.bound
        has_separated = False
        last_whole = None
        while (point := self._solve(node)) is not None:
            values, fractional = self._fractional(node, point)
            if fractional.size:
                # One round of cuts is all that a fractional node repays.
                if has_separated or not self._separate(point):
                    break
                has_separated = True
            elif self._cut_off_design(point, np.round(values), last_whole):
                last_whole = point
            else:
                point = None
                break
        if node.step:
            self._pseudocosts.record(node.step, node.bound - inherited)
        return point

    def _cut_off_design(self, point: Floats, design: Floats, last_whole: Floats | None) -> bool:
        """Evaluate a point whose integer columns are the whole `design`. False if it stands, and so solves its node."""
        first = point[: self._width].copy()
        first[self._integers] = design
        key = hash(design.astype(np.int64).tobytes())
        if key not in self._designs_seen:
            self._designs_seen.add(key)
            self._separate(point)
        cuts = self._evaluate_design(first)
        # A cut that leaves the point where it was is within the solver's tolerance.
        has_moved = last_whole is None or not np.array_equal(last_whole, point)
        if self.master.cut(cuts, point) and has_moved:
            return True
        if cuts.feasible.all():
            return False
        self.master.exclude(first)
        return True

    def _branch(self, node: _Node, point: Floats) -> None:
        """Split the node, and choose the next one."""
        master = self.master
        values, fractional = self._fractional(node, point)
        relaxed = master.objective
        self._fix_by_reduced_cost(node, values, relaxed)

        def trial(step: Step) -> float:
            child = node.child(step, values)
            master.lp.set_bounds(child.lower, child.upper, self._integers)
            if not master.lp.solve(master.control):
                return np.inf
            return master.objective - relaxed

        gap = self.objective - relaxed
        if self.solution is None:
            gap = _ASSUMED_GAP * abs(relaxed) + master.unit
        near_step, far_step = self._pseudocosts.choose(values, fractional, gap, trial)
        near = node.child(near_step, values)
        heapq.heappush(self._waiting, node.child(far_step, values))

        # Dive, which finds plans and keeps the bases warm, while the node is in the better half of the gap.
        middle = (self._waiting[0].bound + self.objective) / 2
        self._node = near
        if node.bound > middle:
            self._node = heapq.heappushpop(self._waiting, near)

    def _fix_by_reduced_cost(self, node: _Node, values: Floats, relaxed: float) -> None:
        """Fix each integer column that cannot leave its bound without passing the cutoff."""
        reduced = self.master.lp.reduced_costs()[self._integers] * self.master.unit
        bound_if_moved = relaxed + np.abs(reduced)
        is_at_bound = values == np.where(reduced > 0, node.lower, node.upper)
        is_free = node.lower < node.upper
        fixed = is_at_bound & is_free & (bound_if_moved >= self._cutoff)
        self._pruned_bound = min(self._pruned_bound, bound_if_moved[fixed].min(initial=np.inf))
        node.lower = np.where(fixed, values, node.lower)
        node.upper = np.where(fixed, values, node.upper)


def _has_stalled(bounds: list[float]) -> bool:
    """Whether the root's bound, given after each round of cuts, has all but stopped rising."""
    if len(bounds) <= _ROOT_PATIENCE:
        return False
    rise = bounds[-1] - bounds[-1 - _ROOT_PATIENCE]
    return rise <= _ROOT_GAP * abs(bounds[-1])
