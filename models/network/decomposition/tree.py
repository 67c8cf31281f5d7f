"""Branch and cut on the Benders master. HiGHS takes no lazy cuts, so the tree is ours and only the LPs are its."""

import heapq
import time
from dataclasses import dataclass, field

import numpy as np

from greenlane.models.network.decomposition.branching import DOWN, Pseudocosts, Step
from greenlane.models.network.decomposition.master import Master
from greenlane.models.network.decomposition.recourse import Planes, Recourse
from greenlane.models.network.decomposition.stages import Solution
from greenlane.models.solver.arrays import Floats
from greenlane.schemas.plan import Progress

_WHOLE = 1e-9
# At the root, cuts are made this far from a stable point toward the master's, which damps its zigzag.
_STEP = 0.3
_ROOT_GAP = 1e-4
_ROOT_PATIENCE = 8
# In the tree, points are nudged toward the stable one, which picks the strongest of the many equal cuts.
_NUDGE = 1e-3
_REPORT_SECONDS = 0.2


@dataclass(order=True)
class _Node:
    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    step: Step | None = field(default=None, compare=False)


class Tree:
    """`bound`, `objective` and `solution` hold at every moment, so a search may be cut short."""

    def __init__(self, master: Master, recourse: Recourse, gap: float, bound: float, stable: Floats) -> None:
        self.master = master
        self.recourse = recourse
        self.stages = master.stages
        self.objective = np.inf
        self.solution: Solution | None = None
        first = self.stages.first
        self._gap = max(0.99 * gap, 2e-10)
        self._stable = stable
        self._width = len(first.cost)
        self._integers = np.flatnonzero(first.integer)
        self._node: _Node | None = _Node(bound, first.lower[self._integers], first.upper[self._integers])
        self._waiting: list[_Node] = []
        self._closed = np.inf  # The least bound of any part that was dropped.
        self._pseudocosts = Pseudocosts(len(self._integers))
        self._nudged: set[int] = set()
        self._reported = 0.0

    @property
    def bound(self) -> float:
        nodes = [*self._waiting[:1], *([self._node] if self._node else [])]
        return min(self._closed, self.objective, *(node.bound for node in nodes))

    @property
    def _cutoff(self) -> float:
        return self.objective - self._gap * abs(self.objective) if self.solution else np.inf

    def offer(self, first: Floats) -> Planes:
        """Try a whole first stage as the incumbent."""
        planes = self._price(first)
        self.master.cut(planes, np.r_[first, np.zeros(self.master.lp.highs.getNumCol() - self._width)])
        return planes

    def raise_bound(self, bound: float) -> None:
        """Before the search, take a bound that was proven elsewhere."""
        assert self._node is not None
        self._node.bound = max(self._node.bound, bound)

    def search(self) -> None:
        """Until the gap closes. Raises `OutOfTime`."""
        self._tighten_root()
        while self._node or self._waiting:
            node = self._node = self._node or heapq.heappop(self._waiting)
            self._report("branching")
            point = self._relax(node) if node.bound < self._cutoff else None
            if point is None:
                self._closed = min(self._closed, node.bound)
                self._node = None
            else:
                self._branch(node, point)
            self.master.tick()

    def _report(self, phase: str) -> None:
        if time.monotonic() > self._reported + _REPORT_SECONDS:
            self._reported = time.monotonic()
            self.master.control.report(Progress(phase, self.objective if self.solution else None, self.bound))

    def _solve(self, node: _Node) -> Floats | None:
        if node.bound >= self._cutoff:
            return None
        self.master.tolerance = 0.05 * self._gap * abs(self.objective if self.solution else node.bound)
        bound, point = self.master.solve(self._cutoff)
        node.bound = max(node.bound, bound)
        return point if node.bound < self._cutoff else None

    def _tighten_root(self) -> None:
        assert self._node is not None
        history = [-np.inf] * _ROOT_PATIENCE
        while (point := self._solve(self._node)) is not None:
            self._report("cutting")
            if (master := self.master.refitted()) is not self.master:
                self.master = master
                history = [-np.inf] * _ROOT_PATIENCE
                continue
            history.append(self.master.objective)
            if history[-1] - history[-1 - _ROOT_PATIENCE] <= _ROOT_GAP * abs(history[-1]):
                break
            between = self._toward(point, 1 - _STEP)
            planes = self.recourse.evaluate(between)
            if planes.priced.all():
                self._stable = between
            if not (self.master.cut(planes, point) or self._separate(point)):
                break
            self.master.tick()

    def _toward(self, point: Floats, share: float) -> Floats:
        return (1 - share) * point[: self._width] + share * self._stable

    def _separate(self, point: Floats) -> bool:
        return self.master.cut(self.recourse.evaluate(self._toward(point, _NUDGE)), point)

    def _price(self, first: Floats) -> Planes:
        """Evaluate a whole first stage, keeping it if it is the best so far."""
        planes = self.recourse.evaluate(first)
        if planes.priced.all():
            solution = Solution(first, self.recourse.values())
            if (objective := self.stages.objective(solution)) < self.objective:
                self.objective = objective
                self.solution = solution
        return planes

    def _fractional(self, node: _Node, point: Floats) -> tuple[Floats, np.ndarray]:
        values = np.clip(point[self._integers], node.lower, node.upper)
        return values, np.flatnonzero(np.abs(values - np.round(values)) > _WHOLE)

    def _relax(self, node: _Node) -> Floats | None:
        """Raise the node's bound. Returns a fractional point, or None if the node is done."""
        self.master.lp.set_bounds(node.lower, node.upper, self._integers)
        inherited = node.bound
        separated = False
        last = None
        while (point := self._solve(node)) is not None:
            values, fractional = self._fractional(node, point)
            if fractional.size:
                if separated or not self._separate(point):
                    break
                separated = True
                continue
            first = point[: self._width].copy()
            first[self._integers] = np.round(values)
            if (design := hash(np.round(values).astype(np.int64).tobytes())) not in self._nudged:
                self._nudged.add(design)
                self._separate(point)
            planes = self._price(first)
            # A cut that leaves the point where it was is within the solver's tolerance.
            if not self.master.cut(planes, point) or (last is not None and np.array_equal(last, point)):
                if planes.priced.all():
                    point = None
                    break
                self.master.exclude(first)
            last = point
        if node.step:
            self._pseudocosts.record(node.step, node.bound - inherited)
        return point

    def _branch(self, node: _Node, point: Floats) -> None:
        values, fractional = self._fractional(node, point)
        base = self.master.objective
        self._fix_by_reduced_cost(node, values, base)

        def child(step: Step) -> _Node:
            lower = node.lower.copy()
            upper = node.upper.copy()
            if step.side == DOWN:
                upper[step.position] = np.floor(values[step.position])
            else:
                lower[step.position] = np.ceil(values[step.position])
            return _Node(node.bound, lower, upper, step)

        def trial(step: Step) -> float:
            tried = child(step)
            self.master.lp.set_bounds(tried.lower, tried.upper, self._integers)
            return self.master.objective - base if self.master.lp.solve(self.master.control) else np.inf

        room = self.objective - base if self.solution else 0.05 * abs(base) + self.master.unit
        near, far = map(child, self._pseudocosts.choose(values, fractional, room, trial))
        heapq.heappush(self._waiting, far)
        # Dive, which finds plans and keeps the bases warm, while the node is in the better half of the gap.
        self._node = near
        if node.bound > (self._waiting[0].bound + self.objective) / 2:
            self._node = heapq.heappushpop(self._waiting, near)

    def _fix_by_reduced_cost(self, node: _Node, values: Floats, base: float) -> None:
        reduced = self.master.lp.reduced_costs()[self._integers] * self.master.unit
        at_bound = np.where(reduced > 0, values == node.lower, values == node.upper)
        fixed = at_bound & (node.lower < node.upper) & (base + np.abs(reduced) >= self._cutoff)
        self._closed = min(self._closed, base + np.abs(reduced[fixed]).min(initial=np.inf))
        node.lower, node.upper = np.where(fixed, values, node.lower), np.where(fixed, values, node.upper)
