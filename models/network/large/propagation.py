"""What the rows of the design imply, such as that a closed site has no option."""

import numpy as np
from scipy import sparse

from greenlane.models.network.large.point import Box
from greenlane.models.network.large.program import Program
from greenlane.models.routing.jit import compiled
from greenlane.models.solver.arrays import Flags, Floats, Ints

_PASSES = 10
# Of a whole unit, or of a row's largest coefficient. It errs on the side of allowing a value.
_TOLERANCE = 1e-6


class Propagator:
    def __init__(self, program: Program) -> None:
        rows = sparse.csr_array(program.rows)
        is_switch = (program.integer | program.sites.is_design) & np.isfinite(program.upper - program.lower)
        self._integer = program.integer
        has_amounts = abs(rows) @ ~is_switch > 0
        has_amounts[program.wiring.row[program.wiring.coefficient != 0]] = True
        capped = np.flatnonzero(~has_amounts & np.isfinite(program.row_upper))
        floored = np.flatnonzero(~has_amounts & np.isfinite(program.row_lower))
        rows = sparse.vstack([rows[capped], -rows[floored]], format="csr")
        side = np.concatenate([program.row_upper[capped], -program.row_lower[floored]])
        self._rows = (rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data, side)

    def tightened(self, box: Box) -> Box | None:
        """The box without the values that no integer solution takes; None if that leaves nothing."""
        lower = box.lower.copy()
        upper = box.upper.copy()
        if not tighten(*self._rows, self._integer, lower, upper):
            return None
        return Box(np.where(self._integer, lower, box.lower), np.where(self._integer, upper, box.upper))

    def rounded(self, box: Box, binaries: Ints, wishes: Flags) -> Box | None:
        """The box with these binaries fixed one by one, each as wished if the earlier ones allow it."""
        pending = [np.arange(len(binaries))]
        while pending:
            # Wishes are granted in bulk, and halved only where they conflict.
            part = pending.pop()
            part = part[box.lower[binaries[part]] < box.upper[binaries[part]]]
            if not len(part):
                continue
            granted = self.tightened(box.fixing(binaries[part], wishes[part].astype(float)))
            if granted is None and len(part) > 1:
                pending += reversed(np.array_split(part, 2))
                continue
            granted = granted or self.tightened(box.fixing(binaries[part], (~wishes[part]).astype(float)))
            if granted is None:
                return None
            box = granted
        return box


@compiled
def tighten(
    start: Ints, column: Ints, coefficient: Floats, side: Floats, integer: Flags, lower: Floats, upper: Floats
) -> bool:
    """Narrow the bounds under rows·x ≤ side. Returns whether the rows may still hold."""
    for _ in range(_PASSES):
        has_changed = False
        for row in range(len(side)):
            slack = side[row]
            largest = 0.0
            for entry in range(start[row], start[row + 1]):
                weight = coefficient[entry]
                slack -= weight * (lower[column[entry]] if weight > 0 else upper[column[entry]])
                largest = max(largest, abs(weight))
            slack += _TOLERANCE * largest
            if slack < 0:
                return False
            for entry in range(start[row], start[row + 1]):
                index = column[entry]
                steps = slack / abs(coefficient[entry])
                if integer[index]:
                    steps = np.floor(steps)
                if steps < (upper[index] - lower[index]) * (1 - _TOLERANCE):
                    has_changed = True
                    if coefficient[entry] > 0:
                        upper[index] = lower[index] + steps
                    else:
                        lower[index] = upper[index] - steps
        if not has_changed:
            break
    return True
