"""Best-first branch and bound, which raises the bound of the whole problem."""

import heapq
import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

import numpy as np

from greenlane.models.network.large.incumbent import Incumbent
from greenlane.models.network.large.point import WHOLE, Accuracy, Box, Point
from greenlane.models.network.large.propagation import Propagator
from greenlane.models.network.large.pseudocosts import Pseudocosts
from greenlane.models.network.large.relaxation import Relaxation
from greenlane.models.solver.arrays import Floats, Ints

# A node is solved to this share of its distance from the cutoff.
_NODE_SHARE = 0.05
_NODE_ROUNDS = 20
_FINEST = 1e-6
# Up to this many columns without a history are tried at a node, until this many in a row are no better.
_TRIALS = 8
_PATIENCE = 4
# Only those are tried whose score is at least this share of the best known one.
_WORTH_A_TRIAL = 0.3
# Beyond this, waiting nodes share an ancestor's solution instead of keeping their own.
_MEMORY_BYTES = 200e6

Solved = tuple[Box, Point]


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    lower: Floats = field(compare=False)  # of the integer columns
    upper: Floats = field(compare=False)
    point: Point = field(compare=False)
    is_solved: bool = field(compare=False)  # whether the point is its own, and accurate


class Tree:
    """Every plan lies in a waiting node, in a leaf, or in a part that was pruned, and each of those keeps a bound.

    A leaf has nothing left to branch on, yet its bound is below the cutoff: the relaxation cannot settle it.
    """

    def __init__(
        self, relaxation: Relaxation, propagator: Propagator, incumbent: Incumbent, box: Box, root: Point
    ) -> None:
        self.relaxation = relaxation
        self.propagator = propagator
        self.incumbent = incumbent
        self.program = relaxation.program
        self.pseudocosts = Pseudocosts(self.program)
        self.root = root
        self.root_box = box
        self.bound = root.bound  # valid for the whole problem
        self.pruned_bound = math.inf
        self._numbers = itertools.count()
        self._waiting: list[_Node] = []
        self._leaves: list[_Node] = []
        self._leaf_bound = math.inf
        self._in_hand: list[_Node] = []
        self._push(box, root, root.bound, root)

    @property
    def is_finished(self) -> bool:
        """Whether branching can raise the bound no further."""
        lowest = min((node.bound for node in self._in_hand + self._waiting[:1]), default=math.inf)
        return lowest >= self._leaf_bound

    def best_node(self) -> Solved:
        """The waiting box with the least bound, and a solution in or near it."""
        first = self._waiting[:1]
        return (self._box(first[0]), first[0].point) if first else (self.root_box, self.root)

    def unpruned(self) -> Box | None:
        """The smallest box round all that `pruned_bound` does not cover. None if it covers everything."""
        nodes = self._in_hand + self._waiting + self._leaves
        if not nodes:
            return None
        lower = np.min([node.lower for node in nodes], axis=0)
        upper = np.max([node.upper for node in nodes], axis=0)
        return self.root_box.within(self.program.integers, lower, upper)

    def steps(self) -> Iterator[None]:
        """Split nodes until none is left, pausing after each solve."""
        while self._waiting:
            self._in_hand = [heapq.heappop(self._waiting)]
            yield from self._split(self._in_hand[0])
            self._in_hand = []
            self._update_bound(math.inf)
            yield

    def _update_bound(self, in_hand: float) -> None:
        waiting = (node.bound for node in self._waiting[:1])
        self.bound = max(self.bound, min(in_hand, self.pruned_bound, self._leaf_bound, *waiting))

    def _split(self, node: _Node) -> Iterator[None]:
        if self._prunes(node.bound):
            return
        box = self._box(node)
        point = node.point if node.is_solved else self._solve(box, node.point)
        if not len(point.fractional(self.program.sites.columns)):
            point = self._settle(box, point)
        bound = max(node.bound, point.bound)
        if self._prunes(bound):
            return
        if not len(self._candidates(box, point)):
            self._leaves.append(node)
            self._leaf_bound = min(self._leaf_bound, bound)
            return

        box, excluded = point.fix_by_reduced_cost(box, self.program.integers, self.incumbent.cutoff)
        self.pruned_bound = min(self.pruned_bound, excluded)
        candidates = self._candidates(box, point)
        if len(candidates):
            children, least = yield from self._branch(box, point, candidates)
            bound = max(bound, least)
        else:
            children = [(box, self._solve(box, point))]
        for child in children:
            self._push(*child, bound, node.point)

    def _candidates(self, box: Box, point: Point) -> Ints:
        """The columns to branch on. One that is nearly whole can still let goods through, so it comes last."""
        free = box.free(self.program.integers)
        clearly = point.fractional(free)
        return clearly if len(clearly) else point.fractional(free, WHOLE)

    def _branch(self, box: Box, point: Point, candidates: Ints) -> Generator[None, None, tuple[list[Solved], float]]:
        """The children of the best column that is tried, and the best bound that the trials show for the box."""
        best: list[Solved] = []
        best_score = -math.inf
        bound = -math.inf
        failures = 0
        for column in self._worth_trying(point, candidates):
            children, score = yield from self._try(box, point, column)
            bounds = [child.bound for _, child in children]
            bound = max(bound, min(bounds, default=math.inf))
            self._update_bound(bound)
            if len(bounds) < 2 or max(bounds) >= self.incumbent.cutoff:
                return children, bound
            failures = 0 if score > best_score else failures + 1
            if not failures:
                best = children
                best_score = score
            elif failures == _PATIENCE:
                break
        return best, bound

    def _worth_trying(self, point: Point, candidates: Ints) -> list[int]:
        """The best column that has a history, and those without one that might be better."""
        scores = self.pseudocosts.scores(point, candidates)
        ranks = np.argsort(-scores)
        is_known = self.pseudocosts.are_known(candidates[ranks])
        known = ranks[is_known][:1]
        is_promising = scores[ranks] >= _WORTH_A_TRIAL * scores[known].sum()
        return [int(column) for column in candidates[np.append(known, ranks[~is_known & is_promising][:_TRIALS])]]

    def _try(self, box: Box, point: Point, column: int) -> Generator[None, None, tuple[list[Solved], float]]:
        """Solve both sides of a branch. Returns those that may hold a solution, and the product of their gains."""
        fraction = point.values[column] % 1
        most = min(self.incumbent.cutoff - point.value, self.program.money)
        children = []
        score = 1.0
        for direction, side in enumerate(box.split(column, point.values[column])):
            if (inner := self.propagator.tightened(side)) is None:
                continue
            child = self._solve(inner, point)
            children.append((inner, child))
            gain = max(min(child.value - point.value, most), _FINEST * self.program.money / 10)
            self.pseudocosts.record(column, direction, 1 - fraction if direction else fraction, gain)
            score *= gain
            yield
        return children, score

    def _solve(self, box: Box, start: Point) -> Point:
        finest = min(max(self.incumbent.gap / 10, _FINEST), 1e-4)
        return self.relaxation.solve(box, start, Accuracy(self.incumbent.cutoff, _NODE_SHARE, finest, _NODE_ROUNDS))

    def _settle(self, box: Box, start: Point) -> Point:
        """Solve closely a node whose sites look whole, and offer its design."""
        point = self.relaxation.solve(box, start, Accuracy(self.incumbent.cutoff))
        if point.is_settled and not len(point.fractional(self.program.sites.columns, WHOLE)):
            self.incumbent.offer(point)
        return point

    def _push(self, box: Box, point: Point, least: float, ancestor: Point) -> None:
        bound = max(least, point.bound)
        if self._prunes(bound):
            return
        has_room = len(self._waiting) * point.bytes < _MEMORY_BYTES
        lower = box.lower[self.program.integers]
        upper = box.upper[self.program.integers]
        node = _Node(
            bound, next(self._numbers), lower, upper, point if has_room else ancestor, has_room and point.is_settled
        )
        heapq.heappush(self._waiting, node)

    def _prunes(self, bound: float) -> bool:
        """Whether a part with this bound can be dropped. If so, its bound is kept."""
        if bound < self.incumbent.cutoff:
            return False
        self.pruned_bound = min(self.pruned_bound, bound)
        return True

    def _box(self, node: _Node) -> Box:
        return self.root_box.within(self.program.integers, node.lower, node.upper)
