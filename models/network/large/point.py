"""What goes into a solve of the relaxation, and what comes out."""

import math
from dataclasses import dataclass

import numpy as np

from greenlane.models.solver.arrays import Flags, Floats, Ints

# A first-order method leaves integer columns this far from a whole number: after a rough solve, and after a close one.
_NEARLY_WHOLE = 1e-3
WHOLE = 1e-6
# However far off the cutoff is, a rougher value could not tell two branches apart.
_ROUGHEST = 5e-4


@dataclass(frozen=True)
class Box:
    """Bounds on the core's columns."""

    lower: Floats
    upper: Floats

    def within(self, which: Ints | Flags | int, lower: Floats | float, upper: Floats | float) -> "Box":
        """The box with new bounds on these columns."""
        box = Box(self.lower.copy(), self.upper.copy())
        box.lower[which] = lower
        box.upper[which] = upper
        return box

    def fixing(self, which: Ints | Flags | int, values: Floats | float) -> "Box":
        return self.within(which, values, values)

    def free(self, columns: Ints) -> Ints:
        """Those of these columns that are not fixed."""
        return columns[self.lower[columns] < self.upper[columns]]

    def split(self, column: int, value: float) -> list["Box"]:
        """The parts below and above `value` of an integer column that is not fixed."""
        below = min(max(math.floor(value), self.lower[column]), self.upper[column] - 1)
        return [self.within(column, self.lower[column], below), self.within(column, below + 1, self.upper[column])]


@dataclass(frozen=True)
class Accuracy:
    """When a solve ends.

    It ends once its bound reaches `cutoff`, once its error is below `share` of the way there or `relative` of its
    value, or after so many rounds.
    """

    cutoff: float = math.inf
    share: float = 0.0
    relative: float = 1e-7
    rounds: int = 60

    def tolerance(self, value: float) -> float:
        room = self.cutoff - value if self.cutoff < math.inf else 0.0
        return max(self.relative * abs(value), min(self.share * room, _ROUGHEST * abs(value)))


@dataclass(frozen=True)
class Point:
    """A nearly optimal solution of the relaxation within a box."""

    bound: float  # valid within the box; infinite if the box holds no solution
    value: float  # an estimate of the optimum
    error: float  # how far out that estimate may be
    is_settled: bool  # whether that is as close as was asked
    values: Floats  # of the core's columns
    deliveries: Ints  # those in use
    shares: Floats
    duals: Floats
    reduced: Floats  # what each core column adds to the bound for each unit by which it leaves its better end

    @property
    def bytes(self) -> int:
        return sum(part.nbytes for part in (self.values, self.deliveries, self.shares, self.duals, self.reduced))

    def fractional(self, columns: Ints, tolerance: float = _NEARLY_WHOLE) -> Ints:
        """Those of these columns whose values are not whole."""
        values = self.values[columns]
        return columns[np.abs(values - np.round(values)) > tolerance]

    def fix_by_reduced_cost(self, box: Box, integers: Ints, cutoff: float) -> tuple[Box, float]:
        """The point's box without the integer values that lift the bound to `cutoff`, and the least bound of those."""
        if not math.isfinite(cutoff - self.bound):
            return box, math.inf
        columns = box.free(integers[self.reduced[integers] != 0])
        reduced = self.reduced[columns]
        lower = box.lower[columns]
        upper = box.upper[columns]
        steps = np.maximum(np.ceil((cutoff - self.bound) / np.abs(reduced)), 1.0)
        is_cut = steps <= upper - lower
        new_lower = np.where(is_cut & (reduced < 0), upper - steps + 1, lower)
        new_upper = np.where(is_cut & (reduced > 0), lower + steps - 1, upper)
        excluded = self.bound + (steps * np.abs(reduced))[is_cut].min(initial=math.inf)
        return box.within(columns, new_lower, new_upper), float(excluded)
