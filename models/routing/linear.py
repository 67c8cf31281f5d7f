"""A linear programme assembled from blocks of columns and rows."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from greenlane.models.solver.arrays import Array, Floats, Ints

ABSENT = -1
"""The index of a row or column that a block leaves out. Entries that name it are dropped."""

Entries = tuple[ArrayLike, ArrayLike, ArrayLike]


def matrix(entries: list[Entries], shape: tuple[int, int]) -> sparse.csc_array:
    """Sum (rows, columns, values) blocks, each broadcast together, into a sparse matrix."""
    blocks = [np.broadcast_arrays(*block) for block in entries]
    rows, columns, values = (np.concatenate([b[part].ravel() for b in blocks]) for part in range(3))
    kept = (rows != ABSENT) & (columns != ABSENT) & (values != 0)
    return sparse.csc_array((values[kept].astype(float), (rows[kept], columns[kept])), shape=shape)


class Blocks:
    """Rows or columns: their bounds and costs, numbered in the order they are added."""

    def __init__(self) -> None:
        self.count = 0
        self._parts: list[Floats] = []

    def add(self, present: Array, lower: ArrayLike = 0, upper: ArrayLike = np.inf, cost: ArrayLike = 0) -> Ints:
        """Add one for each true cell of `present`, and return their indices in its shape."""
        data = np.empty((3, *present.shape))
        data[0] = lower
        data[1] = upper
        data[2] = cost
        self._parts.append(data[:, present])
        index = np.full(present.shape, ABSENT)
        index[present] = self.count + np.arange(present.sum())
        self.count += int(present.sum())
        return index

    def arrays(self) -> Floats:
        """Lower bounds, upper bounds and costs."""
        return np.concatenate(self._parts, axis=1)
