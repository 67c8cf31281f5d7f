"""The most that each arc, site, way and stock can hold in some optimal plan. Every big-M comes from here.

A plan is cut off only if an equally good one remains. The argument has three steps.

1. Goods end up delivered, consumed or in stock after the last period. A plan needs no more of that last stock than
   its lower limits call for, since all other costs and emissions only grow with it (`_surplus`).
   A share can call for any amount, and then `stock_ceiling.py` bounds it by its cost.
2. No product goes round a cycle, so no arc or site handles more of it in a period than the whole network delivers,
   consumes and keeps in that period (`_totals`).
3. No more leaves a site than can get there, and no more enters than can go on (`_propagate`).

A limit that the network has set aside, for an infeasibility reason or a shadow price, gives no bound.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy import sparse

from greenlane.models.network.data import Network
from greenlane.models.network.period import Period
from greenlane.models.network.stock_ceiling import affordable_stock
from greenlane.models.network.sums import ON_LANES, Rule
from greenlane.models.solver.arrays import Floats, Ints

_ROUNDS = 4


@dataclass(frozen=True)
class Bounds:
    """For one period of one scenario. The arrays follow the order of the period's lists."""

    # Units of each product that can leave, and that can enter, each facility.
    sent: Floats
    received: Floats
    # Space that each facility can send.
    site: Floats
    way: Floats
    stock: Floats
    # The quantity of each row of `Period.wanted`.
    demand: Floats
    honours_lane_capacity: bool

    def of(self, arcs: pl.DataFrame) -> Floats:
        """The most that each of these arcs can carry."""
        return self._of(_Arcs(arcs))

    def _of(self, arcs: "_Arcs") -> Floats:
        into_site = self.received[arcs.destination, arcs.product]
        at_end = np.where(arcs.to_customer, np.r_[self.demand, 0.0][arcs.want], into_site)
        most: Floats = np.minimum(
            np.minimum(self.sent[arcs.origin, arcs.product], at_end), self.site[arcs.origin] / arcs.space
        )
        return np.minimum(most, arcs.capacity / arcs.weight) if self.honours_lane_capacity else most


class _Arcs:
    """A frame of arcs as arrays."""

    def __init__(self, arcs: pl.DataFrame) -> None:
        def places(column: str) -> Ints:
            return arcs[column].fill_null(0).to_numpy().astype(np.int64)

        self.origin = places("origin_number")
        self.destination = places("destination_number")
        self.product = places("product_number")
        self.want = places("want")
        self.to_customer = arcs["to_customer"].to_numpy()
        self.space = arcs["space"].to_numpy()
        self.weight = arcs["weight"].to_numpy()
        self.capacity = arcs["capacity"].to_numpy()


class _Limits:
    """What one period allows whatever the demand, as arrays."""

    def __init__(self, network: Network, period: Period) -> None:
        self.network = network
        self.period = period
        self.shape = len(network.sites), len(network.products)
        facilities = period.facilities.values()
        self.is_idle = np.array([each.outage or each.site in period.closed for each in facilities], dtype=bool)
        rooms = np.full(self.shape[0], np.inf) if "capacity" in network.relaxed else np.array(period.largest_rooms())
        self.room = np.where(self.is_idle, 0.0, rooms)
        self.space = np.array([product.space for product in network.products.values()])
        is_bought = np.array([not product.has_bom for product in network.products.values()], dtype=bool)
        is_source = np.array([facility.supplies_freely for facility in facilities], dtype=bool)
        self.free = np.where(np.outer(is_source & ~self.is_idle, is_bought), np.inf, 0.0)
        self.transfers = _Arcs(period.transfers)

        self.way_site, self.way_product = self._places([(way.site, way.product) for way in period.ways])
        self.stock_site, self.stock_product = self._places([(stock.site, stock.product) for stock in period.stocks])
        self.way = np.array([self._most_made(number) for number in range(len(period.ways))])
        self.stock = np.array([self._most_held(number) for number in range(len(period.stocks))])
        # One entry for each way and component.
        uses = [
            (number, network.product_number[component], quantity)
            for number, way in enumerate(period.ways)
            for component, quantity in period.components(way)
        ]
        self.use_way = np.array([way for way, _, _ in uses], dtype=np.int64)
        self.use_component = np.array([component for _, component, _ in uses], dtype=np.int64)
        self.use_quantity = np.array([quantity for _, _, quantity in uses], dtype=float)

    def _places(self, nodes: Sequence[tuple[str, str]]) -> tuple[Ints, Ints]:
        sites = [self.network.site_number[site] for site, _ in nodes]
        products = [self.network.product_number[product] for _, product in nodes]
        return np.array(sites, dtype=np.int64), np.array(products, dtype=np.int64)

    def _largest(self, site: str, figure: str) -> float:
        """The most `hours` or `storage` that a site can have."""
        if figure in self.network.relaxed:
            return math.inf
        own: float = max((getattr(option, figure) for option in self.period.options[site]), default=0.0)
        return own + float(sum(getattr(expansion, figure) for expansion in self.period.expansions[site]))

    def _most_made(self, number: int) -> float:
        way = self.period.ways[number]
        if not self.period.can_work(way):
            return 0.0
        by_hours = self._largest(way.site, "hours") / way.hours_per_unit if way.hours_per_unit else math.inf
        return by_hours if "production_capacity" in self.network.relaxed else min(by_hours, way.capacity)

    def _most_held(self, number: int) -> float:
        stock = self.period.stocks[number]
        if stock.site in self.period.closed:
            return 0.0
        by_storage = self._largest(stock.site, "storage") / self.network.products[stock.product].space
        return by_storage if "max_stock" in self.network.relaxed else min(by_storage, stock.max_stock)

    def at_nodes(self, sites: Ints, products: Ints, amounts: Floats) -> Floats:
        """The amounts summed for each facility and product."""
        sums = np.bincount(sites * self.shape[1] + products, amounts, self.shape[0] * self.shape[1])
        return sums.astype(float).reshape(self.shape)

    def by_product(self, products: Ints, amounts: Floats) -> Floats:
        return np.bincount(products, amounts, self.shape[1]).astype(float)

    @cached_property
    def want_product(self) -> Ints:
        numbers = self.period.wanted["product"].replace_strict(self.network.product_number, return_dtype=pl.Int64)
        return numbers.to_numpy().astype(np.int64)

    @cached_property
    def _deliveries(self) -> tuple[sparse.csr_array, Ints, _Arcs]:
        """Which customers each facility reaches with any product; each want's customer; and the other deliveries."""
        period = self.period
        lanes = period.lanes.filter("to_customer")
        customers = period.wanted["customer"].unique()
        numbers = dict(zip(customers, range(customers.len()), strict=True))
        for_all = lanes.filter(pl.col("product").is_null()).select(
            pl.col("origin").replace_strict(self.network.site_number, return_dtype=pl.Int64),
            pl.col("destination").replace_strict(numbers, default=None, return_dtype=pl.Int64),
        )
        origins, destinations = (column.to_numpy().astype(np.int64) for column in for_all.drop_nulls())
        links = sparse.csr_array((np.ones(len(origins)), (origins, destinations)), (self.shape[0], len(numbers)))
        links.data[:] = 1.0
        want_customer = np.array([numbers[customer] for customer in period.wanted["customer"]], dtype=np.int64)
        return links, want_customer, _Arcs(period.arcs_of(lanes.drop_nulls("product")))

    def within_reach(self, demand: Floats) -> Floats:
        """The demand for each product that each facility has a lane to."""
        links, want_customer, named = self._deliveries
        wants = sparse.csr_array((demand, (want_customer, self.want_product)), (links.shape[1], self.shape[1]))
        reached: Floats = (links @ wants).toarray()
        return reached + self.at_nodes(named.origin, named.product, demand[named.want])


class BoundMaker:
    """Derives the bounds of one variant, for any demand."""

    def __init__(self, network: Network, timeline: Sequence[Period]) -> None:
        self.network = network
        self.limits = [_Limits(network, period) for period in timeline]
        self.opening = np.zeros(self.limits[0].shape)
        for (site, product), quantity in network.state("stock").items():
            if site in network.site_number and product in network.product_number:
                self.opening[network.site_number[site], network.product_number[product]] = quantity
        self.surplus = _surplus(network, timeline) if timeline[-1].stocks else np.zeros(len(network.products))

    def derive(self, demand: pl.DataFrame) -> list[Bounds]:
        """The bounds of each period, for one scenario's demand."""
        quantities = [_quantities(limits.period, demand) for limits in self.limits]
        if self.network.plain_bound is not None:
            return [self._plain(limits, wanted) for limits, wanted in zip(self.limits, quantities, strict=True)]
        bounds = []
        stock_before = self.opening
        for limits, wanted, totals in zip(self.limits, quantities, self._totals(quantities), strict=True):
            bounds.append(self._propagate(limits, wanted, stock_before, *totals))
            stock_before = limits.at_nodes(limits.stock_site, limits.stock_product, bounds[-1].stock)
        return bounds

    def _plain(self, limits: _Limits, demand: Floats) -> Bounds:
        """One large figure for everything that can work at all."""
        most = self.network.plain_bound or 0.0
        site = np.where(limits.is_idle, 0.0, most)
        nodes = np.outer(site, np.ones(limits.shape[1]))
        way = np.array([most * limits.period.can_work(way) for way in limits.period.ways])
        return Bounds(nodes, nodes, site, way, np.full(len(limits.stock), most), np.full(len(demand), most), False)

    def _totals(self, quantities: Sequence[Floats]) -> list[tuple[Floats, Floats]]:
        """For each period and product, the most that the whole network handles, and the most that it keeps."""
        totals = []
        # What this period and all later ones can use.
        remaining = self.surplus
        delivered_from_now = np.zeros(len(self.surplus))
        usable_later = self.surplus
        consumption: dict[tuple[int, int], float] = {}
        for limits, wanted in zip(self.limits[::-1], quantities[::-1], strict=True):
            uses = zip(limits.way_product[limits.use_way], limits.use_component, limits.use_quantity, strict=True)
            now: dict[tuple[int, int], float] = {}
            for product, component, quantity in uses:
                now[product, component] = max(quantity, now.get((product, component), 0.0))
                consumption[product, component] = max(quantity, consumption.get((product, component), 0.0))
            delivered = limits.by_product(limits.want_product, wanted)
            kept = np.minimum(
                limits.by_product(limits.stock_product, limits.stock), np.minimum(usable_later, remaining)
            )
            handled = _with_components(delivered + kept, now, limits.by_product(limits.way_product, limits.way))
            delivered_from_now = delivered_from_now + delivered
            remaining = _with_components(delivered_from_now + self.surplus, consumption, np.full(len(kept), np.inf))
            usable_later = np.minimum(handled, remaining)
            totals.append((usable_later, kept))
        return totals[::-1]

    def _propagate(
        self, limits: _Limits, demand: Floats, stock_before: Floats, handled: Floats, kept: Floats
    ) -> Bounds:
        arcs = limits.transfers
        anywhere = np.outer(np.ones(limits.shape[0]), handled)
        working = np.where(limits.is_idle[:, None], 0.0, anywhere)
        bounds = Bounds(
            sent=working,
            received=working,
            site=limits.room,
            way=np.minimum(limits.way, handled[limits.way_product]),
            stock=np.minimum(limits.stock, kept[limits.stock_product]),
            demand=demand,
            honours_lane_capacity="lane_capacity" not in self.network.relaxed,
        )
        deliverable = limits.within_reach(demand)
        use_site = limits.way_site[limits.use_way]
        for _ in range(_ROUNDS):
            flow = bounds._of(arcs)
            made = limits.at_nodes(limits.way_site, limits.way_product, bounds.way)
            supply = limits.free + stock_before + made + limits.at_nodes(arcs.destination, arcs.product, flow)
            onward = deliverable + limits.at_nodes(arcs.origin, arcs.product, flow)
            sent = np.minimum(bounds.sent, np.minimum(supply, onward))
            site = np.minimum(bounds.site, (sent * limits.space).sum(axis=1))
            sent = np.minimum(sent, site[:, None] / limits.space)
            stock = np.minimum(bounds.stock, supply[limits.stock_site, limits.stock_product])
            way = bounds.way.copy()
            np.minimum.at(way, limits.use_way, supply[use_site, limits.use_component] / limits.use_quantity)
            consumed = limits.at_nodes(use_site, limits.use_component, way[limits.use_way] * limits.use_quantity)
            outlet = sent + consumed + limits.at_nodes(limits.stock_site, limits.stock_product, stock)
            way = np.minimum(way, outlet[limits.way_site, limits.way_product])
            received = np.minimum(bounds.received, outlet)
            bounds = replace(bounds, sent=sent, received=received, site=site, way=way, stock=stock)
        return bounds


def derive_bounds(network: Network, timeline: Sequence[Period], demand: pl.DataFrame) -> list[Bounds]:
    return BoundMaker(network, timeline).derive(demand)


def _quantities(period: Period, demand: pl.DataFrame) -> Floats:
    rows = demand.filter(period=period.name).select("customer", "product", "quantity")
    wanted = period.wanted.select("customer", "product")
    matched = wanted.join(rows, on=["customer", "product"], how="left", maintain_order="left")
    return matched["quantity"].fill_null(0.0).to_numpy()


def _with_components(needs: Floats, consumption: dict[tuple[int, int], float], most_made: Floats) -> Floats:
    """The needs with all that making them can consume. A component has a lower number than what it goes into."""
    total = needs.copy()
    for (product, component), quantity in sorted(consumption.items(), reverse=True):
        total[component] += quantity * min(total[product], most_made[product])
    return total


def diluting_rules(network: Network) -> list[Rule]:
    """The user's constraints that goods nobody wants could help to meet, in amounts that no figure of theirs limits."""
    return [
        rule
        for rule in network.rules
        if (rule.is_ratio or (rule.measure == "emissions" and rule.least))
        and any(_counts_surplus(period, rule, base=True) for period in network.every_period())
    ]


def _counts_surplus(period: Period, rule: Rule, *, base: bool = False) -> int:
    """How many of a rule's terms are of goods that may never be delivered."""
    if rule.measure == "open" or (rule.lanes.to_customer and not (base and rule.share_of == "destination")):
        return 0
    terms = period.covered(rule, period.wanted.clear(), base=base)
    return terms.filter(~pl.col("to_customer")).height if rule.measure in ON_LANES else terms.height


def _surplus(network: Network, timeline: Sequence[Period]) -> Floats:
    """For each product, the most stock after the last period that the lower limits can call for.

    Each limit needs at most its own amount. That amount may end as the product itself or, as a component, inside
    another, of which it then makes at most amount ÷ the least that one unit holds.
    """
    if network.instance.extra_constraints is not None or diluting_rules(network):
        return affordable_stock(network)
    units, space, weight = _lower_limits(network, timeline)
    least_inside: dict[str, dict[str, float]] = {}
    surplus = []
    for name in network.products:
        inside = least_inside[name] = {name: 1.0}
        parts = (part for (product, _), recipe in network.recipes.items() if product == name for part in recipe)
        for component, quantity in parts:
            for deeper, amount in least_inside[component].items():
                inside[deeper] = min(inside.get(deeper, math.inf), quantity * amount)
        least_space = min(amount * network.products[part].space for part, amount in inside.items())
        least_weight = min(amount * network.products[part].weight for part, amount in inside.items())
        by_units = sum(units[part] / amount for part, amount in inside.items())
        surplus.append(by_units + space / least_space + weight / least_weight)
    return np.array(surplus)


def _lower_limits(network: Network, timeline: Sequence[Period]) -> tuple[defaultdict[str, float], float, float]:
    """The sum of all lower limits: in units of each product, in space and in weight. A last tier's start is one."""

    def last_start(tiers: str | None) -> float:
        return network.tiers[tiers][-1].start if tiers else 0.0

    units: defaultdict[str, float] = defaultdict(float)
    space = 0.0
    weight = 0.0
    for (_, product), quantity in network.state("stock").items():
        units[product or ""] += quantity
    for period in timeline:
        for site, facility in period.facilities.items():
            least = max((option.min_throughput for option in period.options[site]), default=0.0)
            space += max(least, last_start(facility.tiers))
        weight += sum(last_start(lane.tiers) for lane in period.ruled_lanes if not lane.to_customer)
        for way in period.ways:
            units[way.product] += max(way.min_quantity, way.required, last_start(way.tiers))
        for stock in period.stocks:
            units[stock.product] += stock.min_stock
        for rule in network.rules:
            if not rule.least or rule.is_ratio or not (terms := _counts_surplus(period, rule)):
                continue
            # It has no more sums than terms.
            amount = rule.least * (terms if rule.each else 1)
            if rule.measure == "weight":
                weight += amount
            else:
                for product in rule.lanes.product or network.products:
                    units[product] += amount
    return units, space, weight
