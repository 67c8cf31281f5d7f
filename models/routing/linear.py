"""A linear programme assembled from blocks of columns and rows, and handed to HiGHS."""

import time

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from greenlane.models.routing.problem import Array, Floats, Ints

ABSENT = -1
"""The index of a row or column that a block leaves out. Entries that name it are dropped."""

Entries = tuple[ArrayLike, ArrayLike, ArrayLike]


class OutOfTime(Exception):
    """The deadline passed, or a step grew beyond its memory limit."""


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
        data[0], data[1], data[2] = lower, upper, cost
        self._parts.append(data[:, present])
        index = np.full(present.shape, ABSENT)
        index[present] = self.count + np.arange(present.sum())
        self.count += int(present.sum())
        return index

    def arrays(self) -> Floats:
        """Lower bounds, upper bounds and costs."""
        return np.concatenate(self._parts, axis=1)


def add_columns(highs: highspy.Highs, cost: Floats, lower: Floats, upper: Floats, columns: sparse.csc_array) -> None:
    highs.addCols(len(cost), cost, lower, upper, columns.nnz, columns.indptr, columns.indices, columns.data)


def add_rows(highs: highspy.Highs, lower: Floats, upper: Floats, rows: sparse.csr_array) -> None:
    highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)


def run(highs: highspy.Highs, deadline: float) -> bool:
    """Solve an LP: true when optimal, false when infeasible."""
    status = highspy.HighsModelStatus
    for _ in range(2):
        left = deadline - time.monotonic()
        if left <= 0:
            raise OutOfTime
        # HiGHS holds an LP to the time of all its runs together.
        highs.setOptionValue("time_limit", highs.getRunTime() + left)
        highs.run()
        outcome = highs.getModelStatus()
        if outcome == status.kOptimal:
            return True
        if outcome in (status.kInfeasible, status.kUnboundedOrInfeasible):
            return False
        if outcome == status.kTimeLimit:
            raise OutOfTime
        # A warm start can stall on a bad basis; a cold one rarely does.
        highs.clearSolver()
    raise RuntimeError(f"HiGHS could not solve the route LP: {highs.modelStatusToString(outcome)}")
