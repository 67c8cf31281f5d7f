"""The compiled model, tightened, and seen as one small block for each order plus the rows that orders share."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.magnitudes import largest_by_row
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.outcome import Outcome
from greenlane.models.solver.scaling import scale
from greenlane.models.sourcing.formulation import Formulation, Grid


class Program:
    """Adds the rows `own_demand` to the model. No plan breaks them, but they make the relaxation pay for its orders.

    own_demand: quantity ≤ the period's demand × order + excess, where
                Σ excess over a need's orders ≤ stock carried out + backlog carried in.

    `matrix` is in the units of the input. `scaled` and `shared` are in the units that HiGHS works in.
    """

    def __init__(self, formulation: Formulation, matrix: Matrix) -> None:
        self.layout = layout = formulation.layout
        column = {id(variable): position for position, variable in enumerate(matrix.variables)}
        row = {id(constraint): position for position, constraint in enumerate(matrix.constraints)}
        self.order = _find(formulation.order, column)
        self.quantity = _find(formulation.quantity, column)
        self.stock = _find(formulation.stock, column)
        self.backlog = _find(formulation.backlog, column)
        self.unmet = _find(formulation.unmet, column)
        self.demand = np.minimum((layout.demand - layout.initial_stock).clip(0)[layout.need_of], layout.most)
        height, width = matrix.rows.shape
        cells = np.arange(self.quantity.size).reshape(self.quantity.shape)
        self.excess = width + cells
        self.matrix = self._tightened(matrix)
        self.scaled, self.scaling = scale(self.matrix)
        self.own_columns: Ints = np.column_stack([self.order, self.quantity, self.excess])
        self.own_rows: Ints = np.column_stack([_find(formulation.links, row), height + cells])
        self.shared_columns = _others(self.own_columns, self.matrix.rows.shape[1])
        self.shared_rows = _others(self.own_rows, self.matrix.rows.shape[0])
        self.shared = self.scaled.rows[self.shared_rows].tocsc()

    def _tightened(self, matrix: Matrix) -> Matrix:
        layout = self.layout
        count = self.quantity.size
        width = len(matrix.cost)
        own = self.excess - width
        stock = self.stock
        backlog = self.backlog
        pooled = count + np.arange(stock.size).reshape(stock.shape)
        later = np.flatnonzero(np.arange(len(stock)) % layout.periods)
        parts = [
            np.broadcast_arrays(*part)
            for part in (
                (1.0, own, self.quantity),
                (-self.demand, own, self.order[:, None]),
                (-1.0, own, self.excess),
                (1.0, pooled[layout.need_of], self.excess),
                (-1.0, pooled, stock),
                (-1.0, pooled[later], backlog[later - 1]),
            )
        ]
        values, rows, columns = (np.concatenate([part[k].ravel() for part in parts]) for k in range(3))
        added = scipy.sparse.csr_array((values, (rows, columns)), shape=(count + stock.size, width + count))
        added.eliminate_zeros()
        widened = scipy.sparse.hstack([matrix.rows, scipy.sparse.csr_array((matrix.rows.shape[0], count))])
        return replace(
            matrix,
            cost=np.pad(matrix.cost, (0, count)),
            lower=np.pad(matrix.lower, (0, count)),
            upper=np.append(matrix.upper, layout.most - self.demand),
            integer=np.pad(matrix.integer, (0, count)),
            rows=scipy.sparse.vstack([widened, added], format="csr"),
            row_lower=np.pad(matrix.row_lower, (0, added.shape[0]), constant_values=-np.inf),
            row_upper=np.pad(matrix.row_upper, (0, added.shape[0])),
            optional=np.concatenate([matrix.optional, np.ones(count, dtype=bool), np.zeros(stock.size, dtype=bool)]),
        )

    def add_cuts(self, rows: Any, least: Floats) -> None:
        """Add shared rows, each at least its value in `least`."""
        matrix = self.matrix
        count = len(least)
        self.shared_rows = np.append(self.shared_rows, len(matrix.optional) + np.arange(count))
        self.matrix = replace(
            matrix,
            rows=scipy.sparse.vstack([matrix.rows, rows], format="csr"),
            row_lower=np.append(matrix.row_lower, least),
            row_upper=np.pad(matrix.row_upper, (0, count), constant_values=np.inf),
            optional=np.pad(matrix.optional, (0, count), constant_values=True),
        )
        # A cut adds up quantities, so it takes the unit of the largest.
        units = largest_by_row(rows.indptr, np.where(matrix.integer, np.nan, self.scaling.column)[rows.indices])
        self.scaling = replace(self.scaling, row=np.append(self.scaling.row, units))
        self.scaled = self.scaling.apply(self.matrix)
        self.shared = self.scaled.rows[self.shared_rows].tocsc()

    def in_use(self, values: Floats) -> Flags:
        """The orders that are placed, however slightly, or bring something."""
        used: Flags = (values[self.order] > 1e-9) | (values[self.quantity] > 0).any(axis=1)
        return used

    def order_costs(self, reduced: Floats) -> Floats:
        """What placing each order adds to the objective, at its best quantities, given the reduced costs."""
        per_unit = reduced[self.quantity]
        per_excess = reduced[self.excess]
        most = self.layout.most
        filled = np.minimum(per_unit * self.demand, per_unit * most + per_excess * (most - self.demand))
        costs: Floats = reduced[self.order] + filled.clip(max=0).sum(axis=1)
        return costs

    def columns_of(self, orders: Flags) -> Ints:
        return np.concatenate([self.shared_columns, self.own_columns[orders].ravel()])

    def part(self, columns: Ints) -> Matrix:
        """The scaled problem in these columns. Shared rows come first, then those of each order that is whole."""
        chosen = np.zeros(len(self.matrix.cost), dtype=bool)
        chosen[columns] = True
        orders = chosen[self.own_columns].all(axis=1)
        rows = np.concatenate([self.shared_rows, self.own_rows[orders].ravel()])
        return self.scaled.part(rows, columns)

    def whole(self, outcome: Outcome, columns: Ints) -> Outcome:
        """The outcome of a `part`, in all columns and in the units of the input."""
        if outcome.values is not None:
            values = np.zeros(len(self.matrix.cost))
            values[columns] = outcome.values
            outcome = replace(outcome, values=values)
        return self.scaling.outcome(outcome, self.matrix)


def _find(components: Grid, positions: dict[int, int]) -> Ints:
    found = (positions[id(component)] for component in components.ravel())
    return np.fromiter(found, dtype=np.int64, count=components.size).reshape(components.shape)


def _others(taken: Ints, count: int) -> Ints:
    rest = np.ones(count, dtype=bool)
    rest[taken] = False
    return np.flatnonzero(rest)
