"""The relaxation of a whole network: a small core matrix, and deliveries that are wired into its rows."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from greenlane.models.network.large.deliveries import Deliveries, Wiring, columns, locate, price, with_further_sums
from greenlane.models.network.large.supply_cuts import SupplyCut
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.magnitudes import column_spans
from greenlane.models.solver.matrix import Matrix

# The typical price of a unit is taken from each order's few cheapest deliveries.
_SAMPLED_DELIVERIES = 6
# A price travels one row in each pass, and supply chains are shallow.
_PASSES = 10
# The dual of a supply cut is a premium: about this share of what a unit of goods is worth.
_CUT_PRICE = 0.1


@dataclass(frozen=True)
class Sites:
    """The integer columns that say which facilities are open."""

    columns: Ints  # the binaries of the sites, period by period, and then those of their options
    site: Ints  # whose each of them is
    room: Floats  # of each that is an option; NaN for a site's own
    counts: Ints  # the columns that count open sites
    delivers: Flags  # by site
    # For every column of the core, a number that it shares with the same site, option or count in other periods.
    series: Ints
    # For every column, whether it is decided once for all scenarios. Some that are not whole tie periods together.
    is_design: Flags

    @property
    def is_option(self) -> Flags:
        return ~np.isnan(self.room)

    @property
    def count(self) -> int:
        return len(self.delivers)


class Program:
    """Made from a matrix in which the columns `ports` stand for sums of deliveries. Port 0 is none, and has no column.

    A port that enters one row at most gives way to the deliveries themselves. Any other gets a row that defines it.
    With `has_every_rule`, a solution whose integer columns are whole is a plan.
    """

    def __init__(
        self, matrix: Matrix, ports: Ints, deliveries: Deliveries, sites: Sites, *, has_every_rule: bool
    ) -> None:
        self.deliveries = deliveries
        self.sites = sites
        self.offset = matrix.offset
        self.has_every_rule = has_every_rule
        self.integer = matrix.integer
        self.integers = np.flatnonzero(matrix.integer)
        self.size = np.nan_to_num(column_spans(matrix).most, nan=1.0)

        kept = np.flatnonzero(~matrix.lazy)
        rows = sparse.csc_array(matrix.rows[kept])
        rows.eliminate_zeros()
        self.wiring, defined = _wire(rows, matrix.cost, ports)
        replaced = np.zeros(len(matrix.cost), bool)
        replaced[ports[1:]] = True
        replaced[defined] = False
        definitions = sparse.csr_array(
            (np.full(len(defined), -1.0), (np.arange(len(defined)), defined)), shape=(len(defined), len(replaced))
        )
        self.rows = sparse.vstack([rows @ sparse.diags_array(1.0 - replaced), definitions], format="csc")
        self.rows.eliminate_zeros()
        self.row_lower = np.concatenate([matrix.row_lower[kept], np.zeros(len(defined))])
        self.row_upper = np.concatenate([matrix.row_upper[kept], np.zeros(len(defined))])
        self.cost = np.where(replaced, 0.0, matrix.cost)
        self.lower = np.where(replaced, 0.0, matrix.lower)
        self.upper = np.where(replaced, 0.0, matrix.upper)

        self.by_column = self.rows.T
        self.sizes_by_column = abs(self.by_column)
        self.is_gate: Flags = np.zeros(len(self.cost), bool)
        self.is_gate[deliveries.gate[deliveries.gate >= 0]] = True
        self.row_price, self.money = self._typical_prices()

    def with_cuts(self, cuts: Sequence[SupplyCut]) -> "Program":
        """The program with a row for each cut after its own rows, and a port for the deliveries in each."""
        numbers = np.arange(len(cuts))
        starts = np.cumsum([0, *(len(cut.columns) for cut in cuts)])
        coefficients = np.concatenate([cut.coefficients for cut in cuts])
        cut_columns = np.concatenate([cut.columns for cut in cuts])
        rows = sparse.csr_array((coefficients, cut_columns, starts), (len(cuts), len(self.cost)))

        program = copy.copy(self)
        program.rows = sparse.vstack([self.rows, rows], format="csc")
        program.by_column = program.rows.T
        program.sizes_by_column = abs(program.by_column)
        program.row_lower = np.append(self.row_lower, np.zeros(len(cuts)))
        program.row_upper = np.append(self.row_upper, np.full(len(cuts), np.inf))
        unit_price = _CUT_PRICE * self.money / self.deliveries.orders.quantity.sum()
        program.row_price = np.append(self.row_price, np.full(len(cuts), unit_price))
        program.wiring = Wiring(
            cost=np.append(self.wiring.cost, np.zeros(len(cuts))),
            row=np.append(self.wiring.row, len(self.row_lower) + numbers),
            coefficient=np.append(self.wiring.coefficient, np.full(len(cuts), -1.0)),
        )
        program.deliveries = with_further_sums(
            self.deliveries,
            orders=np.concatenate([cut.orders for cut in cuts]),
            places=np.concatenate([cut.places for cut in cuts]),
            ports=np.repeat(len(self.wiring.row) + numbers, [len(cut.orders) for cut in cuts]),
        )
        return program

    def fitted(self, duals: Floats) -> Floats:
        """Duals of this program with fewer or more cuts, as a start for this one."""
        rows = len(self.row_lower)
        return np.pad(duals[:rows], (0, max(rows - len(duals), 0)))

    def port_prices(self, duals: Floats, *, with_costs: bool = True) -> Floats:
        """The reduced cost of one unit at each port."""
        return with_costs * self.wiring.cost - self.wiring.coefficient * duals[self.wiring.row]

    def cheapest(self, duals: Floats, gates: Flags, count: int) -> Ints:
        """Each order's `count` cheapest deliveries at these gates and duals, in order of their numbers."""
        anything = np.full(len(self.deliveries.orders.quantity), np.inf)
        _, _, numbers = price(self.deliveries, self.port_prices(duals), gates, np.zeros_like(gates), anything, count)
        return np.sort(numbers)

    def _typical_prices(self) -> tuple[Floats, float]:
        """A rough size for each row's dual, and for the objective. They set the first step sizes and nothing else.

        Deliveries are worth what they cost, with their part of the core's costs. That worth spreads row by row.
        """
        numbers = self.cheapest(np.zeros(len(self.row_lower)), self.is_gate, _SAMPLED_DELIVERIES)
        sample = columns(self.deliveries, self.wiring, numbers)
        quantity = self.deliveries.orders.quantity
        fixed_costs = np.abs(self.cost[self.is_gate])
        money = np.abs(sample.cost).sum() / _SAMPLED_DELIVERIES + fixed_costs.sum() / np.sqrt(max(len(fixed_costs), 1))
        # Goods also cost something upstream: about as much as a typical column that holds goods.
        unit_costs = np.abs(self.cost[~self.integer & (self.cost != 0) & (self.size <= quantity.sum())])
        if len(unit_costs) > 2:
            money += np.median(unit_costs) * quantity.sum()
        money = float(money or np.abs(self.cost * self.size).max() or 1.0)

        shape = (len(self.row_lower), len(numbers))
        sizes = abs(sparse.hstack([self.rows, sparse.csc_array((sample.coefficient, sample.row, sample.start), shape)]))
        pattern = sizes.sign()
        amount = np.concatenate([self.size, np.ones(len(numbers))])
        core = len(self.cost)
        worth = np.zeros(len(amount))
        worth[core:] = money / quantity.sum() * quantity[locate(self.deliveries, numbers)[1]]
        for _ in range(_PASSES):
            row_price = _ratio(pattern @ (amount * worth), sizes @ (amount * (worth > 0)))
            worth[:core] = _ratio(sizes.T @ row_price, pattern.T @ (row_price > 0))[:core]
        # A row that no delivery reaches has the worth of an average row.
        row_size = sizes @ amount
        unreached = _ratio(np.full(len(row_size), money / len(row_size)), row_size)
        return np.where(row_price > 0, row_price, np.where(unreached > 0, unreached, money)), money


def _wire(rows: sparse.csc_array, cost: Floats, ports: Ints) -> tuple[Wiring, Ints]:
    """Where each port leads, and the columns of the ports whose defining rows are to follow `rows`."""
    entries = np.diff(rows.indptr)[ports]
    entries[0] = 0
    is_defined = entries > 1
    is_direct = entries == 1
    first_entry = rows.indptr[ports[is_direct]]
    row = np.zeros(len(ports), np.int64)
    row[is_direct] = rows.indices[first_entry]
    row[is_defined] = rows.shape[0] + np.arange(is_defined.sum())
    coefficient = is_defined.astype(float)
    coefficient[is_direct] = rows.data[first_entry]
    port_cost = np.where(is_defined, 0.0, cost[ports])
    port_cost[0] = 0.0
    return Wiring(port_cost, row, coefficient), ports[is_defined]


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """0 where the denominator is."""
    ratio: Floats = np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)
    return ratio
