"""Estimates how large each column and row of a program is, in whatever units it is stated.

The estimates come from what the rows allow and need, not from averages of coefficients. So a capacity of 1e12 that
stands for "unlimited" changes nothing, and restating a column in other units restates its estimate exactly.
They only guide scaling: a poor estimate costs accuracy, and never cuts off a solution.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.matrix import Matrix

# A number that is this small a share of its neighbours is the residue of a subtraction.
RESIDUE = 2.0**-46
# An estimate travels one row in each pass, and supply chains are shallow.
_PASSES = 12


@dataclass(frozen=True)
class Span:
    """For each column or row, the smallest amount that matters and the largest that can occur. NaN if unknown."""

    least: Floats
    most: Floats


def largest_by_row(starts: Ints, entries: Floats) -> Floats:
    """The largest entry of each row of a compressed matrix, ignoring NaN. A row with none gives NaN."""
    return _by_row(np.fmax, starts, entries)


def smallest_by_row(starts: Ints, entries: Floats) -> Floats:
    return _by_row(np.fmin, starts, entries)


def _by_row(choose: np.ufunc, starts: Ints, entries: Floats) -> Floats:
    chosen = np.full(len(starts) - 1, np.nan)
    filled = np.diff(starts) > 0
    chosen[filled] = choose.reduceat(entries, starts[:-1][filled])
    return chosen


def row_of_entry(starts: Ints) -> Ints:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def column_spans(matrix: Matrix) -> Span:
    """A column is at most what its rows leave room for and, unless it earns money, what they could need of it."""
    rows = _Inequalities(matrix)
    most = np.maximum(np.abs(matrix.lower), np.abs(matrix.upper))
    floor = np.maximum(np.maximum(matrix.lower, -matrix.upper), 0.0)
    earns = matrix.cost * rows.direction < 0
    for _ in range(_PASSES):
        needed = np.where(earns, np.nan, rows.needed(most))
        estimate = np.maximum(np.fmin(rows.allowed(most), needed), floor)
        estimate = np.where(matrix.integer, np.maximum(estimate, 1.0), estimate)
        has_settled = not (estimate < most / 2).any()
        most = np.fmin(most, estimate)
        if has_settled:
            break
    most = _from_neighbours(matrix, _known(most))
    least = np.fmin(most, rows.least_needed(most))
    least = np.where(least < RESIDUE * most, most, least)
    # A total of totals, such as the mean of the scenarios' costs, can be as small as they can.
    is_total = _may_be_total(matrix)
    passed_on = rows.least_passed_on(np.where(is_total & (least < most), least, np.nan))
    least = np.where(is_total, np.fmin(least, passed_on), least)
    return Span(np.where(matrix.integer, 1.0, least), most)


def effective_costs(matrix: Matrix) -> Floats:
    """The size of each column's cost. One that has none takes what it adds to a total that has, and so on."""
    costs = _known(np.abs(matrix.cost))
    rows = _Inequalities(matrix)
    is_total = _may_be_total(matrix)
    for _ in range(_PASSES):
        passed_on = rows.cost_of_use(np.where(is_total, costs, np.nan))
        found = np.isnan(costs) & ~np.isnan(passed_on)
        if not found.any():
            break
        costs = np.where(found, passed_on, costs)
    return np.nan_to_num(costs)


def row_spans(matrix: Matrix, columns: Span) -> Span:
    """A row must be held to a small share of its side or, if that is 0, of its smallest term."""
    rows = matrix.rows
    sizes = np.abs(rows.data)
    terms = _known(sizes * columns.most[rows.indices])
    largest = largest_by_row(rows.indptr, terms)
    terms = np.where(matrix.integer[rows.indices], sizes, terms)
    terms[terms < RESIDUE * largest[row_of_entry(rows.indptr)]] = np.nan
    side = np.fmin(_known(np.abs(matrix.row_lower)), _known(np.abs(matrix.row_upper)))
    side[side < RESIDUE * largest] = np.nan
    least = np.where(np.isnan(side), smallest_by_row(rows.indptr, terms), np.fmin(side, largest))
    required = _known(np.maximum(matrix.row_lower, -matrix.row_upper))
    return Span(least, np.fmax(largest, required))


class _Inequalities:
    """The rows as uses·x ≤ room + supplies·x − demand, with every part at least 0."""

    def __init__(self, matrix: Matrix) -> None:
        capped = np.flatnonzero(np.isfinite(matrix.row_upper) & ~matrix.optional)
        floored = np.flatnonzero(np.isfinite(matrix.row_lower) & ~matrix.optional)
        self.direction = np.where((matrix.upper <= 0) & (matrix.lower < 0), -1.0, 1.0)
        rows = sparse.vstack([matrix.rows[capped], -matrix.rows[floored]], format="csr")
        rows.data = rows.data * self.direction[rows.indices]
        side = np.concatenate([matrix.row_upper[capped], -matrix.row_lower[floored]])
        self.room = np.maximum(side, 0.0)
        self.demand = np.maximum(-side, 0.0)
        self.uses = _positive_part(rows)
        self.supplies = _positive_part(-rows)
        self.uses_by_column = self.uses.tocsc()
        self.supplies_by_column = self.supplies.tocsc()

    def allowed(self, most: Floats) -> Floats:
        """What the tightest row leaves for each column. A row that leaves nothing says nothing of its size."""
        room = self.room + self.supplies @ most
        room[room == 0] = np.nan
        uses = self.uses_by_column
        return smallest_by_row(uses.indptr, room[uses.indices] / uses.data)

    def needed(self, most: Floats) -> Floats:
        """What the most demanding row could ask of each column."""
        need = self.demand + self.uses @ most
        need[need == 0] = np.nan
        supplies = self.supplies_by_column
        return largest_by_row(supplies.indptr, need[supplies.indices] / supplies.data)

    def least_needed(self, most: Floats) -> Floats:
        """The smallest amount that a row could ask of each column."""
        smallest_use = smallest_by_row(self.uses.indptr, self.uses.data * most[self.uses.indices])
        side = self.room + self.demand
        need = np.where(side > 0, side, smallest_use)
        supplies = self.supplies_by_column
        return smallest_by_row(supplies.indptr, need[supplies.indices] / supplies.data)

    def least_passed_on(self, least: Floats) -> Floats:
        """The same, if rows asked only for the largest of these amounts."""
        need = largest_by_row(self.uses.indptr, self.uses.data * least[self.uses.indices])
        supplies = self.supplies_by_column
        return smallest_by_row(supplies.indptr, need[supplies.indices] / supplies.data)

    def cost_of_use(self, costs: Floats) -> Floats:
        """What a unit of each column costs in its dearest row, if that row's cheapest supply makes up for it."""
        price = smallest_by_row(self.supplies.indptr, costs[self.supplies.indices] / self.supplies.data)
        uses = self.uses_by_column
        return largest_by_row(uses.indptr, price[uses.indices] * uses.data)


def _may_be_total(matrix: Matrix) -> Flags:
    """A column that stands for a sum of others is continuous, and needs no bound of its own."""
    return np.isinf(matrix.upper) & ~matrix.integer


def _positive_part(rows: sparse.csr_array) -> sparse.csr_array:
    part = rows.copy()
    part.data = np.maximum(part.data, 0.0)
    part.eliminate_zeros()
    return part


def _from_neighbours(matrix: Matrix, most: Floats) -> Floats:
    """Give each column that has no size yet the size at which it matches the rest of its rows."""
    most = np.where(matrix.integer & np.isnan(most), 1.0, most)
    if not np.isnan(most).any():
        return most
    rows = abs(matrix.rows)
    rows.eliminate_zeros()
    columns = rows.tocsc()
    side = np.fmin(_known(np.abs(matrix.row_lower)), _known(np.abs(matrix.row_upper)))
    for _ in range(_PASSES):
        largest = largest_by_row(rows.indptr, rows.data * most[rows.indices])
        size = np.where(np.isnan(largest), side, largest)
        matching = smallest_by_row(columns.indptr, size[columns.indices] / columns.data)
        found = np.isnan(most) & ~np.isnan(matching)
        if not found.any():
            break
        most = np.where(found, matching, most)
    return most


def _known(sizes: Floats) -> Floats:
    """NaN for 0 and infinity, which are the same in every unit."""
    return np.where((sizes > 0) & np.isfinite(sizes), sizes, np.nan)
