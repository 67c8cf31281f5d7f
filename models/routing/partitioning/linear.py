"""A linear programme assembled from arrays of columns and rows."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from greenlane.models.solver.arrays import Flags, Floats, Ints

ABSENT = -1
"""The index of a row or column that an array leaves out. Entries that name it are dropped."""

Entries = tuple[ArrayLike, ArrayLike, ArrayLike]
"""The rows, columns and values of some coefficients. The three are broadcast together."""


def sparse_matrix(entries: list[Entries], shape: tuple[int, int]) -> sparse.csc_array:
    """The matrix that is the sum of the entries."""
    broadcast = [np.broadcast_arrays(*triple) for triple in entries]
    rows = np.concatenate([triple[0].ravel() for triple in broadcast])
    columns = np.concatenate([triple[1].ravel() for triple in broadcast])
    values = np.concatenate([triple[2].ravel() for triple in broadcast])
    kept = (rows != ABSENT) & (columns != ABSENT) & (values != 0)
    positions = (rows[kept], columns[kept])
    return sparse.csc_array((values[kept].astype(float), positions), shape=shape)


class Axis:
    """The rows or the columns of an LP: their bounds and costs, numbered in the order they are added."""

    def __init__(self) -> None:
        self.count = 0
        self._parts: list[Floats] = []

    def add(self, present: Flags, *, lower: ArrayLike = 0, upper: ArrayLike = np.inf, cost: ArrayLike = 0) -> Ints:
        """Add one for each true cell of `present`, and return their indices in its shape."""
        figures = np.empty((3, *present.shape))
        figures[0] = lower
        figures[1] = upper
        figures[2] = cost
        self._parts.append(figures[:, present])
        added = int(present.sum())
        index = np.full(present.shape, ABSENT)
        index[present] = self.count + np.arange(added)
        self.count += added
        return index

    def arrays(self) -> Floats:
        """Three rows: the lower bounds, the upper bounds and the costs."""
        return np.concatenate(self._parts, axis=1)
