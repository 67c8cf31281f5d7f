"""Mixed-integer rounding: it takes a whole number of orders to fill a carrier or to meet a demand."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.sourcing.layout import members
from greenlane.models.sourcing.program import Program

# A cut must ask for this much more of an order to be worth a row.
_LEAST_VIOLATION = 0.02


@dataclass(frozen=True)
class _Cover:
    """Σ size × order + slack ≥ target, where slack = constant + Σ sign × column is never negative."""

    orders: Ints
    sizes: Floats
    target: float
    columns: Ints
    signs: Floats
    constant: float = 0.0


def add_rounding_cuts(program: Program, values: Floats) -> int:
    """Add to the program the deepest cut of each cover that `values` breaks. Returns how many.

    With target = k × divisor + rest, and each size split in the same way:
    Σ (k of size + min(1, rest of size / rest)) × order + slack / rest ≥ k + 1.
    """
    entries = []
    columns = []
    least = []
    for cover in _covers(program, values):
        placed = values[program.order[cover.orders]]
        slack = cover.constant + float(cover.signs @ values[cover.columns])
        divisors = np.unique(cover.sizes[(placed > 1e-6) & (cover.sizes > 1e-3 * cover.target)])
        divisors = divisors[(cover.target % divisors > 0.01 * divisors) & (divisors != cover.target)][:, None]
        if not divisors.size:
            continue
        whole, rest = np.divmod(cover.target, divisors)
        shares = cover.sizes // divisors + np.minimum(1, cover.sizes % divisors / rest)
        missing = (whole + 1 - slack / rest).ravel() - shares @ placed
        best = int(missing.argmax())
        if missing[best] > _LEAST_VIOLATION:
            entries.append(np.append(shares[best] * rest[best], cover.signs))
            columns.append(np.append(program.order[cover.orders], cover.columns))
            least.append(float((rest[best] * (whole[best] + 1))[0]) - cover.constant)
    if least:
        starts = np.cumsum([0, *map(len, columns)])
        shape = len(least), len(values)
        rows = scipy.sparse.csr_array((np.concatenate(entries), np.concatenate(columns), starts), shape=shape)
        program.add_cuts(rows, np.array(least))
    return len(least)


def _covers(program: Program, values: Floats) -> Iterator[_Cover]:
    layout = program.layout
    placed = values[program.order]
    fractional = (placed > 1e-6) & (placed < 1 - 1e-6)
    by_carrier = members(layout.carrier_of, len(layout.load_limit))
    by_need = members(layout.need_of, len(layout.demand))
    for scenario in range(len(layout.scenarios)):
        sizes = program.demand[:, scenario]
        for carrier in np.unique(layout.carrier_of[fractional]):
            orders = by_carrier[carrier]
            limit = float(layout.load_limit[carrier, scenario])
            if limit < sizes[orders].sum():
                # The slack is the room left once each order has brought its own period's demand.
                columns = np.append(program.quantity[orders, scenario], program.excess[orders, scenario])
                yield _Cover(orders, sizes[orders], limit, columns, np.repeat([-1.0, 1.0], len(orders)), limit)
        for need in np.unique(layout.need_of[fractional]):
            orders = by_need[need]
            here = (need, scenario)
            carried = [program.stock[need - 1, scenario]] if need % layout.periods else []
            columns = np.array([program.backlog[here], program.unmet[here], *carried])
            if (target := float(layout.demand[here] - layout.initial_stock[here])) > 0:
                yield _Cover(orders, sizes[orders], target, columns, np.ones(len(columns)))
