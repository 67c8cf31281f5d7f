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
_SMALLEST_GOOD_AMOUNT = 0
_LARGEST_GOOD_AMOUNT = 15
_BEST_AMOUNT = 7
# HiGHS drops a coefficient below about 2^-30.
_SMALLEST_COEFFICIENT = -22
# The good range for the cheaper costs, which must stand clear of the dual tolerance, and the limits for the dearest.
_SMALLEST_CHEAP_COST = -7
_LARGEST_CHEAP_COST = 12
_LARGEST_GOOD_COST = 26
_LARGEST_COST = 40

_CHEAP_QUANTILE = 0.1
_FEASIBILITY_TOLERANCE = 1e-7
# A solution that was proven optimal stays so if its cost moves by less than this share on the way back.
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
        """The program in the scaled units."""
        rows = sparse.csr_array(matrix.rows, dtype=float, copy=True)
        row_units = self.row[row_of_entry(rows.indptr)]
        rows.data *= self.column[rows.indices] / row_units
        cost = matrix.cost * self.column / self.money
        # Only `suited_to` leaves a cost above the limit, for a penalty. Lowering it keeps every bound valid.
        capped_cost = np.minimum(cost, 2.0**_LARGEST_COST)
        return replace(
            matrix,
            cost=np.where(matrix.lower >= 0, capped_cost, cost),
            offset=matrix.offset / self.money,
            lower=matrix.lower / self.column,
            upper=matrix.upper / self.column,
            rows=rows,
            row_lower=matrix.row_lower / self.row,
            row_upper=matrix.row_upper / self.row,
        )

    def scaled_values(self, values: Floats) -> Floats:
        """The values of all columns in the scaled units."""
        return values / self.column

    def values(self, scaled: Floats, columns: Ints | slice = slice(None)) -> Floats:
        """The values of all columns, or of these, in the model's units. Rounding becomes exactly 0."""
        is_rounding = np.abs(scaled) <= self.rounding[columns]
        return np.where(is_rounding, 0.0, scaled) * self.column[columns]

    def duals(self, scaled: Floats) -> Floats:
        """The duals of all rows in the model's units."""
        return scaled * self.money / self.row

    def objective(self, scaled: float | None) -> float | None:
        """An objective or a bound in the model's units."""
        return None if scaled is None else scaled * self.money

    def outcome(self, scaled: Outcome, matrix: Matrix) -> Outcome:
        """The outcome for the unscaled `matrix`. Its objective is the cost of the very values that it holds."""
        bound = self.objective(scaled.bound)
        if scaled.values is None:
            return replace(scaled, bound=bound)
        values = np.clip(self.values(scaled.values), matrix.lower, matrix.upper)
        objective = float(matrix.cost @ values + matrix.offset)
        if bound is None:
            return Outcome(objective, values=values)
        turnover = float(np.abs(matrix.cost * values).sum())
        size = max(self.money, turnover)
        was_proven = scaled.bound == scaled.objective
        if was_proven and objective - bound <= _AGREEMENT * size:
            bound = objective
        elif relative_gap(objective, bound, size) == 0:
            bound = max(bound, objective)
        return Outcome(objective, bound, values=values)

    def reporting(self, control: Control) -> Control:
        """A control for the scaled solve, which reports its progress in the model's units."""

        def report(progress: Progress) -> None:
            incumbent = self.objective(progress.incumbent)
            bound = self.objective(progress.bound)
            control.report(replace(progress, incumbent=incumbent, bound=bound))

        return replace(control, report=report)

    def suited_to(self, matrix: Matrix, values: Floats) -> "Scaling | None":
        """A smaller unit of money, if the costs that this solution pays are too small for the solver to compare.

        That happens when most costs are penalties that no good plan pays.
        """
        used = (values != 0) & (matrix.cost != 0)
        if not used.any():
            return None
        paid = np.abs(matrix.cost * values).sum()
        amount = np.abs(values / self.column)[used].sum()
        unit_cost = paid / amount
        least_unit_cost = self.money * 2.0**_SMALLEST_CHEAP_COST / 8
        if unit_cost >= least_unit_cost and paid >= self.money:
            return None
        money = nearest_power_of_two(min(unit_cost, paid / 2**_BEST_AMOUNT))
        return replace(self, money=money) if money < self.money else None


def scale(matrix: Matrix) -> tuple[Matrix, Scaling]:
    """The program in good units, and the way back. Integer columns keep their unit."""
    columns = column_spans(matrix)
    column_exponents = _column_exponents(matrix, columns)
    row_exponents = _row_exponents(matrix, row_spans(matrix, columns), column_exponents)
    column_units = 2.0**column_exponents
    scaling = Scaling(
        column=column_units,
        row=2.0**row_exponents,
        # Where the objective is a total, the costs that the solver must tell apart are those of its parts.
        money=money_unit(effective_costs(matrix) * column_units),
        rounding=_rounding(columns, column_units),
    )
    return scaling.apply(matrix), scaling


def _rounding(span: Span, units: Floats) -> Floats:
    """For each column, the scaled value that counts as 0: at most the tolerance, and less if small amounts matter."""
    negligible = _FEASIBILITY_TOLERANCE * np.fmin(span.least / units, 1.0)
    imprecise = _PRECISION * span.most / units
    return np.minimum(np.fmax(negligible, imprecise), _FEASIBILITY_TOLERANCE)


def nearest_power_of_two(size: float) -> float:
    """A unit of about this size, which restates without rounding."""
    return float(2 ** np.round(np.log2(size)))


def money_unit(costs: Floats) -> float:
    """The unit in which the cheaper of these costs are near 1, or 1 if they are all of a good size already."""
    sizes = np.abs(costs[costs != 0])
    if not sizes.size:
        return 1.0
    cheap = np.log2(np.quantile(sizes, _CHEAP_QUANTILE, method="lower"))
    dearest = np.log2(sizes.max())
    if _SMALLEST_CHEAP_COST <= cheap <= _LARGEST_CHEAP_COST and dearest <= _LARGEST_GOOD_COST:
        return 1.0
    exponent = np.clip(dearest - _LARGEST_GOOD_COST, cheap, cheap - _SMALLEST_CHEAP_COST)
    exponent = max(exponent, dearest - _LARGEST_COST + 1)
    return float(2 ** np.round(exponent))


def _column_exponents(matrix: Matrix, span: Span) -> Floats:
    """Each column's unit as an exponent of two: that of its group, as far as its own span allows."""
    least = np.log2(span.least)
    most = np.log2(span.most)
    group = _groups(matrix)
    typical = _means(group, most, len(group))[group]
    is_good = (typical >= _SMALLEST_GOOD_AMOUNT) & (typical <= _LARGEST_GOOD_AMOUNT)
    shared = np.where(is_good, 0.0, np.round(typical - _BEST_AMOUNT))
    exponents = _nearest(shared, most - _LARGEST_AMOUNT, least - _SMALLEST_AMOUNT)
    return np.where(matrix.integer, 0.0, exponents)


def _groups(matrix: Matrix) -> Ints:
    """A number for each column, the same for continuous columns that some row adds up with equal weights."""
    rows = matrix.rows
    height, width = rows.shape
    weights = np.where(matrix.integer[rows.indices], np.nan, np.abs(rows.data))
    is_sum = largest_by_row(rows.indptr, weights) == smallest_by_row(rows.indptr, weights)
    row = row_of_entry(rows.indptr)
    in_sum = is_sum[row] & (weights > 0)

    # A graph with a node for each column, then one for each row.
    nodes = width + height
    ends = (rows.indices[in_sum], width + row[in_sum])
    graph = sparse.coo_array((weights[in_sum], ends), shape=(nodes, nodes))
    _, component = connected_components(graph, directed=False)
    _, group = np.unique(component[:width], return_inverse=True)
    return np.asarray(group, dtype=np.int64)


def _row_exponents(matrix: Matrix, span: Span, column_exponents: Floats) -> Floats:
    """Each row's unit as an exponent of two: 0 if that will do, and else what brings its coefficients near 1."""
    rows = matrix.rows
    height = rows.shape[0]
    row = row_of_entry(rows.indptr)
    entry_exponents = column_exponents[rows.indices]

    # The exponent of each coefficient once the columns are restated.
    coefficients = np.where(rows.data == 0, np.nan, np.abs(rows.data))
    sizes = np.log2(coefficients) + entry_exponents
    largest = largest_by_row(rows.indptr, sizes)
    sizes[sizes < largest[row] + np.log2(RESIDUE)] = np.nan

    lowest = np.log2(span.most) - _LARGEST_AMOUNT
    highest = np.fmin(
        np.log2(span.least) - _SMALLEST_AMOUNT,
        smallest_by_row(rows.indptr, sizes) - _SMALLEST_COEFFICIENT,
    )
    has_restated_column: Flags = np.bincount(row, entry_exponents != 0, height) > 0
    is_good = ~has_restated_column & (lowest <= 0) & (highest >= 0)

    continuous_sizes = np.where(matrix.integer[rows.indices], np.nan, sizes)
    wanted = _means(row, continuous_sizes, height)
    wanted_if_all_integer = _means(row, sizes, height) - _BEST_AMOUNT
    wanted = np.where(np.isnan(wanted), wanted_if_all_integer, wanted)
    return np.where(is_good, 0.0, _nearest(wanted, lowest, highest))


def _nearest(wanted: Floats, lowest: Floats, highest: Floats) -> Floats:
    """The whole exponent nearest to `wanted` between these ends. Where they cross, both give way equally."""
    within = np.fmin(np.fmax(wanted, lowest), highest)
    midway = (lowest + highest) / 2
    nearest = np.where(lowest > highest, midway, within)
    exponents: Floats = np.nan_to_num(np.round(nearest))
    return exponents


def _means(group: Ints, amounts: Floats, count: int) -> Floats:
    """The mean of each group, ignoring NaN."""
    known = ~np.isnan(amounts)
    members = np.bincount(group[known], minlength=count)
    totals = np.bincount(group[known], amounts[known], count)
    means: Floats = totals / np.where(members > 0, members, np.nan)
    return means
