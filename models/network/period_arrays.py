"""What one period allows whatever the demand, as the arrays that `bounds.py` works on."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
import polars as pl

from greenlane.models.inputs.frames import is_filled, rows_where
from greenlane.models.network.data import Network
from greenlane.models.network.period import Period
from greenlane.models.network.records import Node, Stock, Way
from greenlane.models.solver.arrays import Flags, Floats, Ints


class ArcArrays(NamedTuple):
    """A frame of arcs as arrays. A number that does not apply, such as a transfer's `demand_row`, is 0."""

    origin: Ints
    destination: Ints
    product: Ints
    demand_row: Ints
    to_customer: Flags
    space: Floats
    weight: Floats
    capacity: Floats

    @classmethod
    def of(cls, arcs: pl.DataFrame) -> Self:
        """From a result of `Period.arcs_of`."""
        return cls(
            origin=_numbers(arcs["origin_number"]),
            destination=_numbers(arcs["destination_number"]),
            product=_numbers(arcs["product_number"]),
            demand_row=_numbers(arcs["demand_row"]),
            to_customer=arcs["to_customer"].to_numpy(),
            space=arcs["space"].to_numpy(),
            weight=arcs["weight"].to_numpy(),
            capacity=arcs["capacity"].to_numpy(),
        )

    @classmethod
    def empty(cls) -> Self:
        """No arcs."""
        numbers = np.zeros(0, dtype=np.int64)
        figures = np.zeros(0)
        return cls(numbers, numbers, numbers, numbers, np.zeros(0, dtype=bool), figures, figures, figures)


def _numbers(column: pl.Series) -> Ints:
    if column.has_nulls():
        column = column.fill_null(0)
    return column.to_numpy().astype(np.int64)


class PeriodArrays:
    """Sites, products, ways and stocks are numbered as in the network's and the period's lists.

    A table by node has a row for each facility and a column for each product.
    """

    def __init__(self, network: Network, period: Period) -> None:
        self.network = network
        self.period = period
        self.site_count = len(network.sites)
        self.product_count = len(network.products)
        self.shape = self.site_count, self.product_count

        facilities = period.facilities.values()
        products = network.products.values()
        is_idle = [facility.outage or facility.site in period.closed for facility in facilities]
        self.is_idle = np.array(is_idle, dtype=bool)
        capacities = np.inf if "capacity" in network.relaxed else np.array(period.largest_capacities())
        self.capacity = np.where(self.is_idle, 0.0, capacities)
        self.space = np.array([product.space for product in products])

        is_source = np.array([facility.supplies_freely for facility in facilities], dtype=bool)
        has_bom = np.array([product.has_bom for product in products], dtype=bool)
        is_free = np.outer(is_source & ~self.is_idle, ~has_bom)
        self.free_supply = np.where(is_free, np.inf, 0.0)

        self.transfers = ArcArrays.empty()
        if not period.lanes["to_customer"].all():
            self.transfers = ArcArrays.of(period.transfers)

        self.way_site, self.way_product = self._numbers_of([way.node for way in period.ways])
        self.stock_site, self.stock_product = self._numbers_of([stock.node for stock in period.stocks])
        self.most_made = np.array([self._most_made(way) for way in period.ways])
        self.most_held = np.array([self._most_held(stock) for stock in period.stocks])
        self.use_way, self.use_component, self.use_quantity = self._uses()

    def _numbers_of(self, nodes: Sequence[Node]) -> tuple[Ints, Ints]:
        sites = [self.network.site_number[site] for site, _ in nodes]
        products = [self.network.product_number[product] for _, product in nodes]
        return np.array(sites, dtype=np.int64), np.array(products, dtype=np.int64)

    def _uses(self) -> tuple[Ints, Ints, Floats]:
        """One entry for each way and component: their numbers, and the quantity that one unit consumes."""
        ways = []
        components = []
        quantities = []
        for number, way in enumerate(self.period.ways):
            for component, quantity in self.period.components(way):
                ways.append(number)
                components.append(self.network.product_number[component])
                quantities.append(quantity)
        return (
            np.array(ways, dtype=np.int64),
            np.array(components, dtype=np.int64),
            np.array(quantities, dtype=float),
        )

    def _largest(self, site: str, figure: Literal["hours", "storage"]) -> float:
        """The most of a figure that a site can have, with its best option and every expansion."""
        if figure in self.network.relaxed:
            return math.inf
        of_options: list[float] = [getattr(option, figure) for option in self.period.options[site]]
        added: list[float] = [getattr(expansion, figure) for expansion in self.period.expansions[site]]
        return max(of_options, default=0.0) + sum(added)

    def _most_made(self, way: Way) -> float:
        if not self.period.can_work(way):
            return 0.0
        most = math.inf if "production_capacity" in self.network.relaxed else way.capacity
        if way.hours_per_unit:
            most = min(most, self._largest(way.site, "hours") / way.hours_per_unit)
        return most

    def _most_held(self, stock: Stock) -> float:
        if stock.site in self.period.closed:
            return 0.0
        most = math.inf if "max_stock" in self.network.relaxed else stock.max_stock
        space = self.network.products[stock.product].space
        return min(most, self._largest(stock.site, "storage") / space)

    def by_node(self, sites: Ints, products: Ints, amounts: Floats) -> Floats:
        """The amounts summed for each facility and product."""
        nodes = sites * self.product_count + products
        sums = np.bincount(nodes, amounts, self.site_count * self.product_count)
        return sums.astype(float).reshape(self.shape)

    def by_product(self, products: Ints, amounts: Floats) -> Floats:
        """The amounts summed for each product."""
        return np.bincount(products, amounts, self.product_count).astype(float)

    @cached_property
    def demand_product(self) -> Ints:
        """The product of each demand row."""
        products = self.period.wanted["product"].to_list()
        numbers = self.network.product_number
        return np.array([numbers[product] for product in products], dtype=np.int64)

    @cached_property
    def _customer_number(self) -> dict[str, int]:
        customers = dict.fromkeys(self.period.wanted["customer"].to_list())
        return {customer: number for number, customer in enumerate(customers)}

    @cached_property
    def _demand_customer(self) -> Ints:
        """The customer of each demand row."""
        customers = self.period.wanted["customer"].to_list()
        return np.array([self._customer_number[customer] for customer in customers], dtype=np.int64)

    @cached_property
    def _links(self) -> tuple[Ints, Ints]:
        """The numbers of each facility and customer that a lane for all products joins, by any mode."""
        lanes = self.period.lanes
        for_all = lanes["to_customer"] & lanes["product"].is_null()
        origin = pl.col("origin").cast(pl.Enum(self.network.sites))
        destination = pl.col("destination").cast(pl.Enum(list(self._customer_number)), strict=False)
        ends = rows_where(lanes["origin", "destination"], for_all)
        ends = ends.select(origin.to_physical(), destination.to_physical())
        if ends["destination"].has_nulls():
            ends = ends.drop_nulls()

        pairs = _numbers(ends["origin"]) * len(self._customer_number) + _numbers(ends["destination"])
        pairs.sort()
        is_first = np.diff(pairs, prepend=-1) > 0
        return np.divmod(pairs[is_first], max(len(self._customer_number), 1))

    @cached_property
    def _deliveries_by_product(self) -> ArcArrays:
        """The deliveries on lanes that name their product."""
        lanes = self.period.lanes
        if not is_filled(lanes, "product"):
            return ArcArrays.empty()
        named = lanes.filter("to_customer").drop_nulls("product")
        return ArcArrays.of(self.period.arcs_of(named))

    def within_reach(self, demand: Floats) -> Floats:
        """By node: the demand that the facility has a lane to, given the quantity of each demand row."""
        by_customer = np.zeros((self.product_count, len(self._customer_number)))
        by_customer[self.demand_product, self._demand_customer] = demand
        sites, customers = self._links
        for_all = np.zeros(self.shape)
        for product in np.flatnonzero(by_customer.any(axis=1)):
            for_all[:, product] = np.bincount(sites, by_customer[product, customers], self.site_count)
        named = self._deliveries_by_product
        return for_all + self.by_node(named.origin, named.product, demand[named.demand_row])
