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
    """The smallest entry of each row of a compressed matrix, ignoring NaN. A row with none gives NaN."""
    return _by_row(np.fmin, starts, entries)


def _by_row(choose: np.ufunc, starts: Ints, entries: Floats) -> Floats:
    chosen = np.full(len(starts) - 1, np.nan)
    filled = np.diff(starts) > 0
    chosen[filled] = choose.reduceat(entries, starts[:-1][filled])
    return chosen


def row_of_entry(starts: Ints) -> Ints:
    """The row of each entry of a compressed matrix."""
    lengths = np.diff(starts)
    return np.repeat(np.arange(len(lengths)), lengths)


def column_spans(matrix: Matrix) -> Span:
    """A column is at most what its rows allow and, unless it earns money, what they could need of it."""
    rows = _Inequalities(matrix)
    most = _largest_values(matrix, rows)
    least = np.fmin(most, rows.least_needed(most))
    least = np.where(least < RESIDUE * most, most, least)

    # A total of totals, such as the mean of the scenarios' costs, can be as small as they can.
    is_total = _may_be_total(matrix)
    small_totals = np.where(is_total & (least < most), least, np.nan)
    passed_on = rows.least_passed_on(small_totals)
    least = np.where(is_total, np.fmin(least, passed_on), least)
    least = np.where(matrix.integer, 1.0, least)
    return Span(least, most)


def largest_values(matrix: Matrix) -> Floats:
    """The `most` of `column_spans` alone."""
    return _largest_values(matrix, _Inequalities(matrix))


def _largest_values(matrix: Matrix, rows: "_Inequalities") -> Floats:
    """Each column's largest size, from its bounds, and narrowed by its rows until no estimate halves."""
    most: Floats = np.maximum(np.abs(matrix.lower), np.abs(matrix.upper))
    forced = np.maximum(matrix.lower, -matrix.upper)
    forced = np.maximum(forced, 0.0)
    earns = matrix.cost * rows.direction < 0
    for _ in range(_PASSES):
        needed = np.where(earns, np.nan, rows.needed(most))
        estimate = np.fmin(rows.allowed(most), needed)
        estimate = np.maximum(estimate, forced)
        estimate = np.where(matrix.integer, np.maximum(estimate, 1.0), estimate)
        has_converged = not (estimate < most / 2).any()
        most = np.fmin(most, estimate)
        if has_converged:
            break
    return _from_neighbours(matrix, _known(most))


def effective_costs(matrix: Matrix) -> Floats:
    """The size of each column's cost. One that has none takes what it adds to a total that has, and so on."""
    costs = _known(np.abs(matrix.cost))
    rows = _Inequalities(matrix)
    is_total = _may_be_total(matrix)
    for _ in range(_PASSES):
        costs_of_totals = np.where(is_total, costs, np.nan)
        passed_on = rows.cost_of_use(costs_of_totals)
        found = np.isnan(costs) & ~np.isnan(passed_on)
        if not found.any():
            break
        costs = np.where(found, passed_on, costs)
    return np.nan_to_num(costs)


def row_spans(matrix: Matrix, columns: Span) -> Span:
    """A row must be held to a small share of its side or, if that is 0, of its smallest term."""
    rows = matrix.rows
    coefficients = np.abs(rows.data)
    terms = _known(coefficients * columns.most[rows.indices])
    largest_term = largest_by_row(rows.indptr, terms)

    # An integer column matters from its first step.
    terms = np.where(matrix.integer[rows.indices], coefficients, terms)
    is_residue = terms < RESIDUE * largest_term[row_of_entry(rows.indptr)]
    terms[is_residue] = np.nan
    smallest_term = smallest_by_row(rows.indptr, terms)

    side = _smaller_side(matrix)
    side[side < RESIDUE * largest_term] = np.nan
    least = np.where(np.isnan(side), smallest_term, np.fmin(side, largest_term))
    required = _known(np.maximum(matrix.row_lower, -matrix.row_upper))
    return Span(least, np.fmax(largest_term, required))


class _Inequalities:
    """The rows, but for the lazy cuts, as uses·x ≤ capacity + supplies·x − demand, with every part at least 0."""

    def __init__(self, matrix: Matrix) -> None:
        capped = np.flatnonzero(np.isfinite(matrix.row_upper) & ~matrix.lazy)
        floored = np.flatnonzero(np.isfinite(matrix.row_lower) & ~matrix.lazy)
        rows = sparse.vstack([matrix.rows[capped], -matrix.rows[floored]], format="csr")
        side = np.concatenate([matrix.row_upper[capped], -matrix.row_lower[floored]])

        # A column that is never positive is turned round.
        is_negative = (matrix.upper <= 0) & (matrix.lower < 0)
        self.direction = np.where(is_negative, -1.0, 1.0)
        rows.data = rows.data * self.direction[rows.indices]

        self.capacity = np.maximum(side, 0.0)
        self.demand = np.maximum(-side, 0.0)
        self.uses = _positive_part(rows)
        self.supplies = _positive_part(-rows)
        self.uses_by_column = self.uses.tocsc()
        self.supplies_by_column = self.supplies.tocsc()

    def allowed(self, most: Floats) -> Floats:
        """What the tightest row leaves for each column. A row that leaves nothing says nothing of its size."""
        available = self.capacity + self.supplies @ most
        available[available == 0] = np.nan
        return _smallest_quotient(self.uses_by_column, available)

    def needed(self, most: Floats) -> Floats:
        """What the most demanding row could ask of each column."""
        need = self.demand + self.uses @ most
        need[need == 0] = np.nan
        supplies = self.supplies_by_column
        return largest_by_row(supplies.indptr, need[supplies.indices] / supplies.data)

    def least_needed(self, most: Floats) -> Floats:
        """The smallest amount that a row could ask of each column."""
        smallest_use = smallest_by_row(self.uses.indptr, _terms(self.uses, most))
        side = self.capacity + self.demand
        need = np.where(side > 0, side, smallest_use)
        return _smallest_quotient(self.supplies_by_column, need)

    def least_passed_on(self, least: Floats) -> Floats:
        """The same, if rows asked only for the largest of these amounts."""
        need = largest_by_row(self.uses.indptr, _terms(self.uses, least))
        return _smallest_quotient(self.supplies_by_column, need)

    def cost_of_use(self, costs: Floats) -> Floats:
        """What a unit of each column costs in its dearest row, if that row's cheapest supply makes up for it."""
        price = _smallest_quotient(self.supplies, costs)
        uses = self.uses_by_column
        return largest_by_row(uses.indptr, _terms(uses, price))


def _terms(compressed: sparse.csr_array | sparse.csc_array, amounts: Floats) -> Floats:
    """Each entry times the amount that it is indexed by."""
    terms: Floats = compressed.data * amounts[compressed.indices]
    return terms


def _smallest_quotient(compressed: sparse.csr_array | sparse.csc_array, amounts: Floats) -> Floats:
    """For each row or column that the matrix is compressed by, the least of amount / entry."""
    quotients = amounts[compressed.indices] / compressed.data
    return smallest_by_row(compressed.indptr, quotients)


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
    side = _smaller_side(matrix)
    for _ in range(_PASSES):
        largest_term = largest_by_row(rows.indptr, _terms(rows, most))
        row_size = np.where(np.isnan(largest_term), side, largest_term)
        matching = _smallest_quotient(columns, row_size)
        found = np.isnan(most) & ~np.isnan(matching)
        if not found.any():
            break
        most = np.where(found, matching, most)
    return most


def _smaller_side(matrix: Matrix) -> Floats:
    """The size of each row's smaller side, of those that have one."""
    lower = _known(np.abs(matrix.row_lower))
    upper = _known(np.abs(matrix.row_upper))
    return np.fmin(lower, upper)


def _known(sizes: Floats) -> Floats:
    """NaN for 0 and infinity, which are the same in every unit."""
    has_size = (sizes > 0) & np.isfinite(sizes)
    return np.where(has_size, sizes, np.nan)
