"""Restates a program in units that suit a solver's absolute tolerances.

Every unit is a power of two, so restating rounds nothing. Whatever is already of a good size stays as it is, and
columns that are added to one another share a unit where they can, so that flow rows keep their coefficients of 1.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.magnitudes import (
    RESIDUE,
    Span,
    column_spans,
    effective_costs,
    largest_by_row,
    row_of_entry,
    row_spans,
    smallest_by_row,
)
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.outcome import Outcome
from greenlane.schemas.plan import Control, Progress, relative_gap

# All of these are exponents of two. Amounts between these ends are far above the tolerance of 1e-7, and their
# rounding is far below it.
_SMALLEST_AMOUNT = -1
_LARGEST_AMOUNT = 20
# Columns that share a unit keep the user's if their typical amount lies in this range, and otherwise get the best.
_GOOD_AMOUNTS = (0, 15)
_BEST_AMOUNT = 7
# HiGHS drops a coefficient below about 2^-30.
_SMALLEST_COEFFICIENT = -22
# The same for the cheaper costs, which must stand clear of the dual tolerance, and the limit for the dearest.
_GOOD_COSTS = (-7, 12)
_LARGEST_GOOD_COST = 26
_LARGEST_COST = 40
_CHEAP_QUANTILE = 0.1

_FEASIBILITY_TOLERANCE = 1e-7
_AGREEMENT = 1e-6
_PRECISION = 2.0**-50


@dataclass(frozen=True)
class Scaling:
    """What one scaled unit is worth in the model's own units: for each column, each row and the objective."""

    column: Floats
    row: Floats
    money: float
    # For each column, the scaled value up to which it is only the solver's rounding.
    rounding: Floats

    def apply(self, matrix: Matrix) -> Matrix:
        rows = sparse.csr_array(matrix.rows, dtype=float, copy=True)
        rows.data *= self.column[rows.indices] / self.row[row_of_entry(rows.indptr)]
        cost = matrix.cost * self.column / self.money
        return replace(
            matrix,
            # Only `suited_to` leaves a cost above the limit, for a penalty. Lowering it keeps every bound valid.
            cost=np.where(matrix.lower >= 0, np.minimum(cost, 2.0**_LARGEST_COST), cost),
            offset=matrix.offset / self.money,
            lower=matrix.lower / self.column,
            upper=matrix.upper / self.column,
            rows=rows,
            row_lower=matrix.row_lower / self.row,
            row_upper=matrix.row_upper / self.row,
        )

    def scaled_values(self, values: Floats) -> Floats:
        return values / self.column

    def values(self, scaled: Floats, columns: Ints | slice = slice(None)) -> Floats:
        """The values of all columns, or of these, in the model's units. Rounding becomes exactly 0."""
        return np.where(np.abs(scaled) <= self.rounding[columns], 0.0, scaled) * self.column[columns]

    def duals(self, scaled: Floats) -> Floats:
        return scaled * self.money / self.row

    def objective(self, scaled: float | None) -> float | None:
        """An objective or a bound in the model's units."""
        return None if scaled is None else scaled * self.money

    def outcome(self, scaled: Outcome, matrix: Matrix) -> Outcome:
        """The outcome for the unscaled `matrix`. Its objective is the cost of the very values that it holds."""
        if scaled.values is None:
            return replace(scaled, bound=self.objective(scaled.bound))
        values = np.clip(self.values(scaled.values), matrix.lower, matrix.upper)
        objective = float(matrix.cost @ values + matrix.offset)
        bound = self.objective(scaled.bound)
        size = max(self.money, float(np.abs(matrix.cost * values).sum()))
        if scaled.bound == scaled.objective and bound is not None and objective - bound <= _AGREEMENT * size:
            bound = objective
        elif bound is not None and relative_gap(objective, bound, size) == 0:
            bound = max(bound, objective)
        return Outcome(objective, bound, values=values)

    def reporting(self, control: Control) -> Control:
        """A control for the scaled solve, which reports its progress in the model's units."""

        def report(progress: Progress) -> None:
            incumbent = self.objective(progress.incumbent)
            control.report(replace(progress, incumbent=incumbent, bound=self.objective(progress.bound)))

        return replace(control, report=report)

    def suited_to(self, matrix: Matrix, values: Floats) -> "Scaling | None":
        """A smaller unit of money, if the costs that this solution pays are too small for the solver to compare.

        That happens when most costs are penalties that no good plan pays.
        """
        used = (values != 0) & (matrix.cost != 0)
        if not used.any():
            return None
        paid = np.abs(matrix.cost * values).sum()
        unit_cost = paid / np.abs(values / self.column)[used].sum()
        if unit_cost >= self.money * 2.0 ** _GOOD_COSTS[0] / 8 and paid >= self.money:
            return None
        money = float(2 ** np.round(np.log2(min(unit_cost, paid / 2**_BEST_AMOUNT))))
        return replace(self, money=money) if money < self.money else None


def scale(matrix: Matrix) -> tuple[Matrix, Scaling]:
    """The program in good units, and the way back. Integer columns keep their unit."""
    columns = column_spans(matrix)
    column_exponents = _column_exponents(matrix, columns)
    row_exponents = _row_exponents(matrix, row_spans(matrix, columns), column_exponents)
    column = 2.0**column_exponents
    rounding = np.fmax(
        _FEASIBILITY_TOLERANCE * np.fmin(columns.least / column, 1.0), _PRECISION * columns.most / column
    )
    rounding = np.minimum(rounding, _FEASIBILITY_TOLERANCE)
    # Where the objective is a total, the costs that the solver must tell apart are those of its parts.
    money = money_unit(effective_costs(matrix) * column)
    scaling = Scaling(column, 2.0**row_exponents, money, rounding)
    return scaling.apply(matrix), scaling


def money_unit(costs: Floats) -> float:
    """The unit in which the cheaper of these costs are near 1, or 1 if they are all of a good size already."""
    sizes = np.abs(costs[costs != 0])
    if not sizes.size:
        return 1.0
    cheap = np.log2(np.quantile(sizes, _CHEAP_QUANTILE, method="lower"))
    dearest = np.log2(sizes.max())
    if _GOOD_COSTS[0] <= cheap <= _GOOD_COSTS[1] and dearest <= _LARGEST_GOOD_COST:
        return 1.0
    exponent = np.clip(dearest - _LARGEST_GOOD_COST, cheap, cheap - _GOOD_COSTS[0])
    return float(2 ** np.round(max(exponent, dearest - _LARGEST_COST + 1)))


def _column_exponents(matrix: Matrix, span: Span) -> Floats:
    least = np.log2(span.least)
    most = np.log2(span.most)
    group = _groups(matrix)
    typical = _means(group, most, len(group))[group]
    is_good = (_GOOD_AMOUNTS[0] <= typical) & (typical <= _GOOD_AMOUNTS[1])
    shared = np.where(is_good, 0.0, np.round(typical - _BEST_AMOUNT))
    exponents = _nearest(shared, most - _LARGEST_AMOUNT, least - _SMALLEST_AMOUNT)
    return np.where(matrix.integer, 0.0, exponents)


def _groups(matrix: Matrix) -> Ints:
    """A number for each column, the same for continuous columns that some row adds up with equal weights."""
    rows = matrix.rows
    count = rows.shape[1]
    sizes = np.where(matrix.integer[rows.indices], np.nan, np.abs(rows.data))
    is_sum = largest_by_row(rows.indptr, sizes) == smallest_by_row(rows.indptr, sizes)
    row = row_of_entry(rows.indptr)
    linked = is_sum[row] & (sizes > 0)
    nodes = count + rows.shape[0]
    links = sparse.coo_array((sizes[linked], (rows.indices[linked], count + row[linked])), shape=(nodes, nodes))
    _, labels = connected_components(links, directed=False)
    return np.asarray(np.unique(labels[:count], return_inverse=True)[1], dtype=np.int64)


def _row_exponents(matrix: Matrix, span: Span, column_exponents: Floats) -> Floats:
    rows = matrix.rows
    count = rows.shape[0]
    row = row_of_entry(rows.indptr)
    sizes = np.log2(np.where(rows.data == 0, np.nan, np.abs(rows.data))) + column_exponents[rows.indices]
    sizes[sizes < largest_by_row(rows.indptr, sizes)[row] + np.log2(RESIDUE)] = np.nan
    lowest = np.log2(span.most) - _LARGEST_AMOUNT
    highest = np.fmin(
        np.log2(span.least) - _SMALLEST_AMOUNT,
        smallest_by_row(rows.indptr, sizes) - _SMALLEST_COEFFICIENT,
    )
    is_restated: Flags = np.bincount(row, column_exponents[rows.indices] != 0, count) > 0
    is_good = ~is_restated & (lowest <= 0) & (highest >= 0)
    typical = _means(row, np.where(matrix.integer[rows.indices], np.nan, sizes), count)
    typical = np.where(np.isnan(typical), _means(row, sizes, count) - _BEST_AMOUNT, typical)
    return np.where(is_good, 0.0, _nearest(typical, lowest, highest))


def _nearest(wanted: Floats, lowest: Floats, highest: Floats) -> Floats:
    """The whole exponent nearest to `wanted` between these ends. Where they cross, both give way equally."""
    within = np.fmin(np.fmax(wanted, lowest), highest)
    exponents: Floats = np.nan_to_num(np.round(np.where(lowest > highest, (lowest + highest) / 2, within)))
    return exponents


def _means(group: Ints, amounts: Floats, count: int) -> Floats:
    """The mean of each group, ignoring NaN."""
    known = ~np.isnan(amounts)
    members = np.bincount(group[known], minlength=count)
    means: Floats = np.bincount(group[known], amounts[known], count) / np.where(members > 0, members, np.nan)
    return means
