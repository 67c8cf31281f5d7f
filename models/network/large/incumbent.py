"""The best design so far, which the tree and the search share."""

import math
import threading

from greenlane.models.network.large.point import WHOLE, Point
from greenlane.models.network.large.program import Program

# A design must be cheaper by this share to count as better.
_IMPROVEMENT = 1e-6
# A design's value may be too low by this share.
_ERROR = 2e-7
# The tree aims a little inside the gap, since a plan's cost is only known exactly once it is written out.
_AIM = 0.9


class Incumbent:
    """A *design* is a solution of the relaxation in which every site is closed, or open with one option.

    Its value is what a plan with those sites costs, unless the relaxation leaves out something else, such as single
    sourcing. Then the value only ranks designs, and the tree prunes against the cost of a real plan.
    """

    def __init__(self, program: Program, gap: float) -> None:
        self.program = program
        self.gap = gap
        self.design: Point | None = None
        self.cost = math.inf  # of the best plan, or of a design that needs no more than writing out
        self._lock = threading.Lock()

    @property
    def cutoff(self) -> float:
        """Whatever has this bound or more cannot beat the best plan by the gap."""
        return _below(self.cost, _AIM * self.gap)

    @property
    def to_beat(self) -> float:
        """The value below which a design is an improvement."""
        return math.inf if self.design is None else _below(self.design.value, _IMPROVEMENT)

    def offer(self, design: Point) -> None:
        with self._lock:
            if design.value < self.to_beat:
                self.design = design
                is_whole = not len(design.fractional(self.program.integers, WHOLE))
                if design.is_settled and is_whole and self.program.has_every_rule:
                    self.cost = min(self.cost, design.value + _ERROR * abs(design.value))

    def offer_plan(self, cost: float) -> None:
        with self._lock:
            self.cost = min(self.cost, cost)


def _below(value: float, share: float) -> float:
    return value - share * abs(value) if math.isfinite(value) else value
