"""Mixed-integer rounding: it takes a whole number of orders to fill a carrier or to meet a demand."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.sourcing.index import members
from greenlane.models.sourcing.program import Program

# A cut must ask for this much more of an order to be worth a row.
_LEAST_VIOLATION = 0.02
# A divisor must be this share of the target, and leave this share of itself over, or its cut is numerically poor.
_LEAST_DIVISOR = 1e-3
_LEAST_REST = 0.01
_WHOLE = 1e-6


@dataclass(frozen=True)
class _Cover:
    """Σ size × order + slack ≥ target, where slack = constant + Σ sign × column is never negative."""

    orders: Ints
    sizes: Floats
    target: float
    columns: Ints
    signs: Floats
    constant: float = 0.0


@dataclass(frozen=True)
class _Cut:
    """Σ coefficient × column ≥ least."""

    columns: Ints
    coefficients: Floats
    least: float


def add_rounding_cuts(program: Program, values: Floats) -> int:
    """Add to the program the deepest cut of each cover that `values` breaks. Returns how many."""
    cuts = []
    for cover in _covers(program, values):
        cut = _deepest_cut(cover, program.order[cover.orders], values)
        if cut is not None:
            cuts.append(cut)
    if cuts:
        coefficients = np.concatenate([cut.coefficients for cut in cuts])
        columns = np.concatenate([cut.columns for cut in cuts])
        starts = np.cumsum([0, *(len(cut.columns) for cut in cuts)])
        rows = sparse.csr_array((coefficients, columns, starts), shape=(len(cuts), len(values)))
        program.add_cuts(rows, np.array([cut.least for cut in cuts]))
    return len(cuts)


def _deepest_cut(cover: _Cover, order_columns: Ints, values: Floats) -> _Cut | None:
    """Try the size of each order in use as the divisor.

    With target = k × divisor + rest, and each size split in the same way:
    Σ (k of size + min(1, rest of size / rest)) × order + slack / rest ≥ k + 1.
    """
    placed = values[order_columns]
    is_candidate = (placed > _WHOLE) & (cover.sizes > _LEAST_DIVISOR * cover.target)
    divisors = np.unique(cover.sizes[is_candidate])
    leaves_rest = cover.target % divisors > _LEAST_REST * divisors
    divisors = divisors[leaves_rest & (divisors != cover.target)]
    if not divisors.size:
        return None

    whole, rest = np.divmod(cover.target, divisors)
    # These have a row for each divisor.
    whole_of_size, rest_of_size = np.divmod(cover.sizes, divisors[:, None])
    shares = whole_of_size + np.minimum(1, rest_of_size / rest[:, None])
    slack = cover.constant + float(cover.signs @ values[cover.columns])
    violations = whole + 1 - slack / rest - shares @ placed
    best = int(violations.argmax())
    if violations[best] <= _LEAST_VIOLATION:
        return None
    return _Cut(
        columns=np.append(order_columns, cover.columns),
        coefficients=np.append(shares[best] * rest[best], cover.signs),
        least=float(rest[best] * (whole[best] + 1)) - cover.constant,
    )


def _covers(program: Program, values: Floats) -> Iterator[_Cover]:
    """The covers of each carrier and need that has a fractional order."""
    index = program.index
    placed = values[program.order]
    is_fractional = (placed > _WHOLE) & (placed < 1 - _WHOLE)
    carriers = np.unique(index.carrier_of[is_fractional])
    needs = np.unique(index.need_of[is_fractional])
    by_carrier = members(index.carrier_of, len(index.load_limit))
    by_need = members(index.need_of, len(index.demand))
    for scenario in range(len(index.scenarios)):
        for carrier in carriers:
            yield from _carrier_cover(program, carrier, by_carrier[carrier], scenario)
        for need in needs:
            yield from _need_cover(program, need, by_need[need], scenario)


def _carrier_cover(program: Program, carrier: int, orders: Ints, scenario: int) -> Iterator[_Cover]:
    """The slack is the capacity left once each order has brought its own period's demand."""
    sizes = program.demand[orders, scenario]
    capacity = float(program.index.load_limit[carrier, scenario])
    if capacity < sizes.sum():
        columns = np.append(program.quantity[orders, scenario], program.excess[orders, scenario])
        signs = np.repeat([-1.0, 1.0], len(orders))
        yield _Cover(orders, sizes, capacity, columns, signs, constant=capacity)


def _need_cover(program: Program, need: int, orders: Ints, scenario: int) -> Iterator[_Cover]:
    """The slack is the demand that waits, is lost, or is met from stock."""
    index = program.index
    here = (need, scenario)
    net_demand = float(index.demand[here] - index.initial_stock[here])
    if net_demand > 0:
        columns = [program.backlog[here], program.unmet[here]]
        if not index.is_first_period(need):
            columns.append(program.stock[need - 1, scenario])
        sizes = program.demand[orders, scenario]
        yield _Cover(orders, sizes, net_demand, np.array(columns), np.ones(len(columns)))
