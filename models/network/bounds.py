"""The most that each arc, site, way and stock can hold in some optimal plan. Every big-M comes from here.

A plan is cut off only if an equally good one remains. The argument has three steps.

1. Goods end up delivered, consumed or in stock after the last period. A plan needs no more of that last stock than
   its lower limits call for, since all other costs and emissions only grow with it (`surplus.py`).
   A share can call for any amount, and then `stock_ceiling.py` bounds it by its cost.
2. No product goes round a cycle, so no arc or site handles more of it in a period than the whole network delivers,
   consumes and keeps in that period (`_totals`).
3. No more leaves a site than can get there, and no more enters than can go on (`_propagate`).

A limit that the network has set aside, for an infeasibility reason or a shadow price, gives no bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from greenlane.models.inputs.frames import rows_where
from greenlane.models.network.data import Network
from greenlane.models.network.period import Period
from greenlane.models.network.period_arrays import ArcArrays, PeriodArrays
from greenlane.models.network.surplus import most_surplus
from greenlane.models.solver.arrays import Floats

_ROUNDS = 4
# The most that one unit of a product consumes of a component, by the numbers of the two.
_Consumption = dict[tuple[int, int], float]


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
        return self.of_arrays(ArcArrays.of(arcs))

    def of_arrays(self, arcs: ArcArrays) -> Floats:
        """The same for arcs that are arrays already."""
        # A transfer looks up row 0, which has to exist even in a period without demand.
        into_customer = np.append(self.demand, 0.0)[arcs.demand_row]
        into_site = self.received[arcs.destination, arcs.product]
        most = np.where(arcs.to_customer, into_customer, into_site)
        most = np.minimum(most, self.sent[arcs.origin, arcs.product])
        most = np.minimum(most, self.site[arcs.origin] / arcs.space)
        if self.honours_lane_capacity:
            most = np.minimum(most, arcs.capacity / arcs.weight)
        return most


class _Totals(NamedTuple):
    """For each product in one period: the most that the whole network handles, and the most that it keeps."""

    handled: Floats
    kept: Floats


class BoundMaker:
    """Derives the bounds of one variant, for any demand."""

    def __init__(self, network: Network, timeline: Sequence[Period]) -> None:
        self._network = network
        self._periods = [PeriodArrays(network, period) for period in timeline]
        self._surplus = most_surplus(network, timeline)
        self._opening_stock = np.zeros(self._periods[0].shape)
        for (site, product), quantity in network.state("stock").items():
            if site in network.site_number and product in network.product_number:
                node = network.site_number[site], network.product_number[product]
                self._opening_stock[node] = quantity

    def derive(self, demand: pl.DataFrame) -> list[Bounds]:
        """The bounds of each period, for one scenario's demand."""
        plain_bound = self._network.plain_bound
        if plain_bound is not None:
            return [_plain(arrays, plain_bound) for arrays in self._periods]

        demands = [_quantities(arrays.period, demand) for arrays in self._periods]
        all_totals = self._totals(demands)
        all_bounds = []
        stock_before = self._opening_stock
        for arrays, quantities, totals in zip(self._periods, demands, all_totals, strict=True):
            bounds = _propagate(arrays, _from_totals(arrays, quantities, totals), stock_before)
            stock_before = arrays.by_node(arrays.stock_site, arrays.stock_product, bounds.stock)
            all_bounds.append(bounds)
        return all_bounds

    def _totals(self, demands: Sequence[Floats]) -> list[_Totals]:
        """The totals of each period. They are worked out backwards, since a period keeps only what later ones use."""
        surplus = self._surplus
        unlimited = np.full(len(surplus), np.inf)
        delivered_from_now = np.zeros(len(surplus))
        consumption_from_now: _Consumption = {}
        usable_later = surplus
        totals = []
        for arrays, quantities in zip(reversed(self._periods), reversed(demands), strict=True):
            consumption = _consumption(arrays)
            delivered = arrays.by_product(arrays.demand_product, quantities)
            most_held = arrays.by_product(arrays.stock_product, arrays.most_held)
            most_made = arrays.by_product(arrays.way_product, arrays.most_made)
            kept = np.minimum(most_held, usable_later)
            handled = _with_components(delivered + kept, consumption, most_made)

            for pair, quantity in consumption.items():
                consumption_from_now[pair] = max(quantity, consumption_from_now.get(pair, 0.0))
            delivered_from_now = delivered_from_now + delivered
            usable_from_now = _with_components(delivered_from_now + surplus, consumption_from_now, unlimited)
            usable_later = np.minimum(handled, usable_from_now)
            totals.append(_Totals(usable_later, kept))
        return totals[::-1]


def derive_bounds(network: Network, timeline: Sequence[Period], demand: pl.DataFrame) -> list[Bounds]:
    """The bounds of each period of one variant, for one scenario's demand."""
    return BoundMaker(network, timeline).derive(demand)


def _plain(arrays: PeriodArrays, most: float) -> Bounds:
    """One large figure for everything that can work at all."""
    period = arrays.period
    site = np.where(arrays.is_idle, 0.0, most)
    by_node = np.outer(site, np.ones(arrays.product_count))
    return Bounds(
        sent=by_node,
        received=by_node,
        site=site,
        way=np.array([most * period.can_work(way) for way in period.ways]),
        stock=np.full(len(period.stocks), most),
        demand=np.full(period.wanted.height, most),
        honours_lane_capacity=False,
    )


def _from_totals(arrays: PeriodArrays, demand: Floats, totals: _Totals) -> Bounds:
    """Nothing holds more than its own limit, or than the whole network."""
    by_node = np.where(arrays.is_idle[:, None], 0.0, totals.handled)
    return Bounds(
        sent=by_node,
        received=by_node,
        site=arrays.capacity,
        way=np.minimum(arrays.most_made, totals.handled[arrays.way_product]),
        stock=np.minimum(arrays.most_held, totals.kept[arrays.stock_product]),
        demand=demand,
        honours_lane_capacity="lane_capacity" not in arrays.network.relaxed,
    )


def _propagate(arrays: PeriodArrays, bounds: Bounds, stock_before: Floats) -> Bounds:
    """Tighten each node's bounds by what can reach it and by what can leave it, one echelon in each round."""
    arcs = arrays.transfers
    deliverable = arrays.within_reach(bounds.demand)
    use_site = arrays.way_site[arrays.use_way]
    for _ in range(_ROUNDS):
        flow = bounds.of_arrays(arcs)
        flow_in = arrays.by_node(arcs.destination, arcs.product, flow)
        flow_out = arrays.by_node(arcs.origin, arcs.product, flow)
        made = arrays.by_node(arrays.way_site, arrays.way_product, bounds.way)
        supply = arrays.free_supply + stock_before + made + flow_in

        sent = np.minimum(bounds.sent, supply)
        sent = np.minimum(sent, deliverable + flow_out)
        site = np.minimum(bounds.site, (sent * arrays.space).sum(axis=1))
        sent = np.minimum(sent, site[:, None] / arrays.space)
        stock = np.minimum(bounds.stock, supply[arrays.stock_site, arrays.stock_product])

        way = bounds.way.copy()
        by_components = supply[use_site, arrays.use_component] / arrays.use_quantity
        np.minimum.at(way, arrays.use_way, by_components)
        used = way[arrays.use_way] * arrays.use_quantity
        consumed = arrays.by_node(use_site, arrays.use_component, used)
        kept = arrays.by_node(arrays.stock_site, arrays.stock_product, stock)
        outlet = sent + consumed + kept
        way = np.minimum(way, outlet[arrays.way_site, arrays.way_product])
        received = np.minimum(bounds.received, outlet)
        bounds = replace(bounds, sent=sent, received=received, site=site, way=way, stock=stock)
    return bounds


def _quantities(period: Period, demand: pl.DataFrame) -> Floats:
    """The quantity that `demand` gives each of the period's demand rows."""
    rows = rows_where(demand["customer", "product", "quantity"], demand["period"] == period.name)
    keys = period.wanted["customer", "product"]
    if keys.equals(rows["customer", "product"]):
        return rows["quantity"].to_numpy()
    matched = keys.join(rows, on=["customer", "product"], how="left", maintain_order="left")
    return matched["quantity"].fill_null(0.0).to_numpy()


def _consumption(arrays: PeriodArrays) -> _Consumption:
    products = arrays.way_product[arrays.use_way]
    most: _Consumption = {}
    for product, component, quantity in zip(products, arrays.use_component, arrays.use_quantity, strict=True):
        pair = product, component
        most[pair] = max(quantity, most.get(pair, 0.0))
    return most


def _with_components(needs: Floats, consumption: _Consumption, most_made: Floats) -> Floats:
    """The needs with all that making them can consume. A component has a lower number than what it goes into."""
    total = needs.copy()
    for (product, component), quantity in sorted(consumption.items(), reverse=True):
        made = min(total[product], most_made[product])
        total[component] += quantity * made
    return total
