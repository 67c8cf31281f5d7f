"""Finite bounds for the columns that have none. A Lagrangian bound is -inf if such a column has the wrong price."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.magnitudes import largest_by_row, smallest_by_row
from greenlane.models.solver.matrix import Matrix

# Rounding must not make a bound too tight.
_MARGIN = 1e-9


def with_finite_bounds(matrix: Matrix) -> Matrix:
    """The program with upper bounds that keep an optimal solution, whatever the integer columns are held to.

    A column is at most what one of its rows leaves room for. One that costs money and that no row holds down, such
    as a penalty, is at most what its rows could need.
    """
    capped = np.flatnonzero(np.isfinite(matrix.row_upper))
    floored = np.flatnonzero(np.isfinite(matrix.row_lower))
    # As uses·x ≤ side + supplies·x.
    rows = sparse.vstack([matrix.rows[capped], -matrix.rows[floored]], format="csc")
    side = np.concatenate([matrix.row_upper[capped], -matrix.row_lower[floored]])
    uses = _positive_part(rows)
    supplies = _positive_part(-rows)
    only_helps = (np.diff(uses.indptr) == 0) & (matrix.cost >= 0)

    lower = matrix.lower
    upper = matrix.upper
    while (is_open := np.isinf(upper) & np.isfinite(lower)).any():
        room = side + supplies @ upper - uses @ lower
        need = uses @ upper - side - supplies @ lower
        allowed = smallest_by_row(uses.indptr, room[uses.indices] / uses.data)
        needed = np.fmax(largest_by_row(supplies.indptr, need[supplies.indices] / supplies.data), 0.0)
        extent = np.where(only_helps, needed, allowed)
        found = is_open & np.isfinite(extent)
        if not found.any():
            break
        upper = upper.copy()
        upper[found] = lower[found] + np.maximum(extent[found], 0.0) * (1 + _MARGIN)
    return replace(matrix, upper=np.where(matrix.integer, np.ceil(upper), upper))


def least_activity(matrix: Matrix) -> Floats:
    """The least that each row can add up to."""
    least: Floats = _positive_part(matrix.rows) @ matrix.lower - _positive_part(-matrix.rows) @ matrix.upper
    return least


def _positive_part(rows: sparse.csc_array) -> sparse.csc_array:
    part = rows.copy()
    part.data = np.maximum(part.data, 0.0)
    part.eliminate_zeros()
    return part
