"""Eases penalties that dwarf the rest of their row, such as a shortage cost of 1e9 in the row of a scenario's cost.

No scaling narrows the range within one row, and HiGHS proves wrong bounds on such rows. But a smaller penalty gives a
relaxation, so a solution of the eased program that pays none is optimal for the true one too.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.magnitudes import largest_by_row, largest_values, row_of_entry, smallest_by_row
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.outcome import Outcome

# With a row's terms in order of size, those above a leap of this factor are penalties.
_LEAP = 2.0**14
# Penalties are first cut to the lower multiple of the largest ordinary term, and if that is paid, to the higher.
_MULTIPLES = (2.0**8, 2.0**14)


def solve_with_eased_penalties(
    matrix: Matrix, solve: Callable[[Matrix], Outcome], price: Callable[[Floats], Outcome]
) -> Outcome:
    """The outcome for `matrix`. `price` gives the best solution of it that has the same integer values as another."""
    eased_outcome = Outcome()
    for eased, penalised in _easings(matrix):
        outcome = solve(eased)
        if outcome.infeasible:
            return outcome
        if outcome.values is None:
            break
        if not outcome.values[penalised].any():
            return outcome
        eased_outcome = outcome
    outcome = solve(matrix)
    if outcome.values is None and not outcome.infeasible and eased_outcome.values is not None:
        # Time ran out, and the eased program's design is the only one in hand.
        return replace(price(eased_outcome.values), bound=eased_outcome.bound)
    return outcome


def _easings(matrix: Matrix) -> Iterator[tuple[Matrix, Ints]]:
    """Each eased program, with the columns whose coefficients it lowers."""
    rows = matrix.rows
    coefficients = np.abs(rows.data)
    smallest = coefficients[coefficients > 0].min(initial=np.inf)
    if not coefficients.size or coefficients.max() < _LEAP * smallest:
        return
    terms = coefficients * largest_values(matrix)[rows.indices]
    terms = np.where(_may_be_lowered(matrix), terms, np.nan)
    ordinary = _largest_ordinary(rows.indptr, terms)[row_of_entry(rows.indptr)]
    for multiple in _MULTIPLES:
        ceiling = multiple * ordinary
        entries = np.flatnonzero(terms > ceiling)
        if entries.size and not _must_pay(matrix, rows.indices[entries]):
            eased = rows.astype(float, copy=True)
            eased.data[entries] *= ceiling[entries] / terms[entries]
            yield replace(matrix, rows=eased), rows.indices[entries]


def _must_pay(matrix: Matrix, penalised: Ints) -> bool:
    """Whether some row cannot hold with all these columns at 0. Then easing them would only waste a solve."""
    upper = matrix.upper.copy()
    upper[penalised] = 0.0
    rows = matrix.rows
    row = row_of_entry(rows.indptr)
    height = rows.shape[0]
    at_lower = _terms_at(rows, matrix.lower)
    at_upper = _terms_at(rows, upper)
    least = np.bincount(row, np.minimum(at_lower, at_upper), height)
    most = np.bincount(row, np.maximum(at_lower, at_upper), height)
    short = (most < matrix.row_lower) & ~np.isclose(most, matrix.row_lower, atol=0)
    over = (least > matrix.row_upper) & ~np.isclose(least, matrix.row_upper, atol=0)
    return bool(short.any() or over.any())


def _terms_at(rows: sparse.csr_array, values: Floats) -> Floats:
    """Each entry times its column's value, where 0 × ∞ is 0."""
    terms: Floats = rows.data * np.where(rows.data == 0, 0.0, values[rows.indices])
    return terms


def _may_be_lowered(matrix: Matrix) -> Flags:
    """The entries that only ever make their row harder to meet, so that a smaller one relaxes the program."""
    rows = matrix.rows
    row = row_of_entry(rows.indptr)
    pushes_up = np.isinf(matrix.row_lower)[row] & (rows.data > 0)
    pushes_down = np.isinf(matrix.row_upper)[row] & (rows.data < 0)
    is_nonnegative = matrix.lower[rows.indices] >= 0
    lowerable: Flags = (pushes_up | pushes_down) & is_nonnegative
    return lowerable


def _largest_ordinary(starts: Ints, terms: Floats) -> Floats:
    """For each row with penalties, the term below its widest leap. NaN for the others."""
    ordinary = np.full(len(starts) - 1, np.nan)
    is_wide = largest_by_row(starts, terms) > _LEAP * smallest_by_row(starts, terms)
    for row in np.flatnonzero(is_wide):
        own = terms[starts[row] : starts[row + 1]]
        ascending = np.sort(own[~np.isnan(own)])
        leaps = ascending[1:] / ascending[:-1]
        if leaps.max() > _LEAP:
            ordinary[row] = ascending[leaps.argmax()]
    return ordinary
