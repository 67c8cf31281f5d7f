"""The compiled model, tightened, and seen as a few columns and rows for each order, plus the rows that orders share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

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
        index = formulation.index
        self.index = index
        height, width = matrix.rows.shape

        # The columns of each kind of variable, shaped as the index's arrays.
        column_of = _positions(matrix.variables)
        self.order = _find(formulation.order, column_of)
        self.quantity = _find(formulation.quantity, column_of)
        self.stock = _find(formulation.stock, column_of)
        self.backlog = _find(formulation.backlog, column_of)
        self.unmet = _find(formulation.unmet, column_of)
        cells = np.arange(self.quantity.size).reshape(self.quantity.shape)
        self.excess = width + cells

        # What each order could bring for its own period.
        net_demand = (index.demand - index.initial_stock).clip(0)
        self.demand = np.minimum(net_demand[index.need_of], index.most)
        self.matrix = self._tightened(matrix, self._own_demand_rows(cells, width))
        self.scaled, self.scaling = scale(self.matrix)

        links = _find(formulation.links, _positions(matrix.constraints))
        self.own_columns: Ints = np.column_stack([self.order, self.quantity, self.excess])
        self.own_rows: Ints = np.column_stack([links, height + cells])
        self.shared_columns = _others(self.own_columns, self.matrix.rows.shape[1])
        self.shared_rows = _others(self.own_rows, self.matrix.rows.shape[0])
        self.shared = self.scaled.rows[self.shared_rows].tocsc()

    def _own_demand_rows(self, order_rows: Ints, width: int) -> sparse.csr_array:
        """A row for each order and scenario, then one for each need and scenario. Each is at most 0."""
        count = order_rows.size
        need_rows = count + np.arange(self.stock.size).reshape(self.stock.shape)
        later = np.flatnonzero(np.arange(len(self.stock)) % self.index.periods)
        terms = (
            # The coefficients, their rows and their columns.
            (1.0, order_rows, self.quantity),
            (-self.demand, order_rows, self.order[:, None]),
            (-1.0, order_rows, self.excess),
            (1.0, need_rows[self.index.need_of], self.excess),
            (-1.0, need_rows, self.stock),
            (-1.0, need_rows[later], self.backlog[later - 1]),
        )
        entries = [np.broadcast_arrays(*term) for term in terms]
        values, rows, columns = (np.concatenate(arrays, axis=None) for arrays in zip(*entries, strict=True))
        shape = (count + need_rows.size, width + count)
        added = sparse.csr_array((values, (rows, columns)), shape=shape)
        added.eliminate_zeros()
        return added

    def _tightened(self, matrix: Matrix, added: sparse.csr_array) -> Matrix:
        """The matrix with the `excess` columns and the `added` rows, of which the orders' own are lazy cuts."""
        count = self.excess.size
        new_columns = (0, count)
        new_rows = (0, added.shape[0])
        no_entries = sparse.csr_array((matrix.rows.shape[0], count))
        widened = sparse.hstack([matrix.rows, no_entries])
        is_lazy = np.arange(added.shape[0]) < count
        return replace(
            matrix,
            cost=np.pad(matrix.cost, new_columns),
            lower=np.pad(matrix.lower, new_columns),
            upper=np.append(matrix.upper, self.index.most - self.demand),
            integer=np.pad(matrix.integer, new_columns),
            rows=sparse.vstack([widened, added], format="csr"),
            row_lower=np.pad(matrix.row_lower, new_rows, constant_values=-np.inf),
            row_upper=np.pad(matrix.row_upper, new_rows),
            lazy=np.append(matrix.lazy, is_lazy),
        )

    def add_cuts(self, rows: sparse.csr_array, least: Floats) -> None:
        """Add shared rows, each at least its value in `least`."""
        matrix = self.matrix
        new_rows = (0, len(least))
        numbers = matrix.rows.shape[0] + np.arange(len(least))
        self.shared_rows = np.append(self.shared_rows, numbers)
        self.matrix = replace(
            matrix,
            rows=sparse.vstack([matrix.rows, rows], format="csr"),
            row_lower=np.append(matrix.row_lower, least),
            row_upper=np.pad(matrix.row_upper, new_rows, constant_values=np.inf),
            lazy=np.pad(matrix.lazy, new_rows, constant_values=True),
        )
        # A cut adds up quantities, so it takes the unit of the largest.
        quantity_units = np.where(matrix.integer, np.nan, self.scaling.column)
        units = largest_by_row(rows.indptr, quantity_units[rows.indices])
        self.scaling = replace(self.scaling, row=np.append(self.scaling.row, units))
        self.scaled = self.scaling.apply(self.matrix)
        self.shared = self.scaled.rows[self.shared_rows].tocsc()

    def placed(self, values: Floats) -> Flags:
        """The orders that a solution with whole orders places."""
        return values[self.order] > 0.5

    def delivering(self, values: Floats) -> Flags:
        """The orders that bring something in some scenario."""
        return np.asarray((values[self.quantity] > 0).any(axis=1))

    def in_use(self, values: Floats) -> Flags:
        """The orders that are placed, however slightly, or bring something."""
        return (values[self.order] > 1e-9) | self.delivering(values)

    def order_costs(self, reduced: Floats) -> Floats:
        """What placing each order adds to the objective, at its best quantities, given the reduced costs."""
        per_unit = reduced[self.quantity]
        per_excess = reduced[self.excess]
        most = self.index.most
        for_own_period = per_unit * self.demand
        in_full = per_unit * most + per_excess * (most - self.demand)
        savings = np.minimum(for_own_period, in_full).clip(max=0)
        costs: Floats = reduced[self.order] + savings.sum(axis=1)
        return costs

    def columns_of(self, orders: Flags) -> Ints:
        """The shared columns, then those of these orders."""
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


def _positions(components: Sequence[object]) -> dict[int, int]:
    """The position of each Pyomo component, by its `id`."""
    return {id(component): position for position, component in enumerate(components)}


def _find(components: Grid, positions: dict[int, int]) -> Ints:
    found = (positions[id(component)] for component in components.ravel())
    return np.fromiter(found, dtype=np.int64, count=components.size).reshape(components.shape)


def _others(taken: Ints, count: int) -> Ints:
    rest = np.ones(count, dtype=bool)
    rest[taken] = False
    return np.flatnonzero(rest)
