"""Puts a network's delivery lanes into arrays, once for all the products and periods in which they are the same.

A lane's own rules are relaxed there. Single sourcing and capacity are dropped, and a fixed cost, whole trips and tiers
become the least that they can cost for a unit of weight. So no plan costs less than the arrays say.
"""

from dataclasses import dataclass

import polars as pl

from greenlane.models.network.data import Network
from greenlane.models.network.large.deliveries import Lanes, Positions
from greenlane.models.network.narrowing import count_flows
from greenlane.models.network.period import Period
from greenlane.models.network.sums import LaneFilter

SCOPES = (1, 2, 3)
# Deliveries with rules of their own stay in the model, where those are exact, if they make at most this many flows.
FEW_RULED_FLOWS = 5_000


@dataclass(frozen=True)
class _Table:
    first_lane: int
    # By customer, then as the lanes come. `row` is a lane's place in `Period.lanes`.
    lanes: pl.DataFrame
    ranges: pl.DataFrame


class LaneTables:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.stays_in_core = _stays_in_core(network)
        self.are_plain = True  # whether no lane's rules have been relaxed
        self._tables: list[_Table] = []
        self._ranges: dict[Period, pl.DataFrame] = {}
        self.emitters: dict[Period, list[int]] = {}
        for period in network.every_period():
            self._add(period)
        every = pl.concat([table.lanes for table in self._tables])
        self.lanes = Lanes(*(every[name].to_numpy(writable=True) for name in Lanes._fields))
        self.row: Positions = every["row"].to_numpy()
        self._tables.clear()

    def ranges(self, period: Period) -> pl.DataFrame:
        """The first_lane and end_lane of each customer and product that has any."""
        return self._ranges[period]

    def _add(self, period: Period) -> None:
        lanes = period.lanes.with_columns(row=pl.int_range(pl.len(), dtype=pl.UInt32)).filter(~self.stays_in_core)
        if lanes["has_lane_rules"].any():
            self.are_plain = False
            lanes = _relaxed(period, lanes)
        wanted = period.wanted.select("customer", "product")
        special = _special_products(period, lanes)
        shared = self._table(lanes.filter(pl.col("product").is_null()))
        parts = [wanted.filter(~pl.col("product").is_in(special)).join(shared.ranges, on="customer")]
        emitters = set(shared.lanes["emitter"].unique())
        for product in special:
            own = lanes.filter((pl.col("product") == product).fill_null(True)).with_columns(product=pl.lit(product))
            table = self._table(period.arcs_of(own).with_columns(unit_cost="cost", weight_cost=0.0))
            parts.append(wanted.filter(product=product).join(table.ranges, on="customer"))
            emitters |= set(table.lanes["emitter"].unique())
        self._ranges[period] = pl.concat(parts)
        self.emitters[period] = sorted(emitters)

    def _table(self, lanes: pl.DataFrame) -> _Table:
        """The table of these lanes: an earlier one if that is the same."""
        origin = pl.col("origin").replace_strict(self.network.site_number, return_dtype=pl.UInt32)
        emitter = origin * len(SCOPES) + pl.col("scope").cast(pl.UInt32) - SCOPES[0]
        figures = pl.col("unit_cost", "weight_cost", "unit_emissions", "weight_emissions").cast(pl.Float64)
        own = lanes.select("row", origin, figures, emitter=emitter, customer="destination").sort("customer", "row")
        for table in self._tables:
            if table.lanes.equals(own):
                return table
        first = sum(table.lanes.height for table in self._tables)
        counts = own.group_by("customer", maintain_order=True).agg(count=pl.len().cast(pl.Int64))
        end = first + pl.col("count").cum_sum()
        ranges = counts.select("customer", first_lane=end - pl.col("count"), end_lane=end)
        self._tables.append(_Table(first, own, ranges))
        return self._tables[-1]


def _stays_in_core(network: Network) -> pl.Expr:
    """Which lanes the Pyomo model holds itself."""
    stays = ~pl.col("to_customer") | pl.col("is_kept")
    ruled = pl.col("has_lane_rules") & ~pl.col("is_sole")
    if count_flows(network, lambda period: period.lanes.filter("to_customer", ruled)) <= FEW_RULED_FLOWS:
        stays |= ruled
    if any(rule.measure == "emissions" and (rule.least or rule.is_ratio) for rule in network.rules):
        # Such a rule could need the emissions of a part-empty trip, so counting less of them is no relaxation.
        stays |= pl.col("trip_load").is_not_null()
    return stays


def _relaxed(period: Period, lanes: pl.DataFrame) -> pl.DataFrame:
    network = period.network
    weights = {name: product.weight for name, product in network.products.items()}
    weight = pl.col("quantity") * pl.col("product").replace_strict(weights, return_dtype=pl.Float64)
    wanted = dict(period.wanted.group_by("customer").agg(weight.sum()).rows())
    most = pl.min_horizontal("capacity", pl.col("destination").replace_strict(wanted, return_dtype=pl.Float64))
    cheapest_tiers = dict(network.instance["tiers"].group_by("tiers").agg(pl.min("unit_cost")).rows())
    tier_cost = pl.col("tiers").replace_strict(cheapest_tiers, default=0.0, return_dtype=pl.Float64)
    # A lane carries at most `most`, so any load takes at least this many trips, or lanes, for each unit of weight.
    lane_share = pl.when(most > 0).then(1 / most).otherwise(0.0)
    trips = (
        pl.when(pl.col("trip_load").is_null())
        .then(0.0)
        .otherwise(pl.max_horizontal(1 / pl.col("trip_load"), lane_share))
    )
    added = pl.col("fixed_cost") * lane_share + pl.col("trip_price").fill_null(0.0) * trips + tier_cost.fill_null(0.0)
    return lanes.with_columns(
        pl.col("weight_cost") + added,
        pl.col("weight_emissions") + pl.col("trip_emissions").fill_null(0.0) * trips,
    )


def _special_products(period: Period, lanes: pl.DataFrame) -> list[str]:
    """The wanted products that have lanes or duties of their own."""
    wanted = period.wanted["product"].unique(maintain_order=True).to_list()
    special = set(lanes["product"].drop_nulls().unique())
    for duty in period.network.instance["duties"].iter_rows(named=True):
        where = LaneFilter.of(duty)
        if lanes.select(where.matches(compact=True).any()).item():
            special |= set(wanted if where.product is None else where.product)
    return [product for product in wanted if product in special]
