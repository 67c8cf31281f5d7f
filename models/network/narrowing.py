"""A network on some of its lanes."""

from collections import Counter
from collections.abc import Callable

import polars as pl

from greenlane.models.network.data import Network
from greenlane.models.network.period import Period
from greenlane.schemas.instance import Frames

LaneChoice = Callable[[Period], pl.DataFrame]
_RANDOM_LANES = 2
_ENDS = ("origin", "destination")
# The lanes that share these columns compete for the same demand.
_RIVALS = ("destination", "to_customer", "product")


class Narrowed(Network):
    """In each period, only the rows of the whole network's `Period.lanes` that `choose` returns can be used.

    Every plan of it is a plan of the whole network, at the same cost: the user's constraints still hold wherever the
    whole tables give them a term. Its bounds and covers are its own, so a bound on its cost proves nothing.
    """

    def __init__(self, whole: Network, choose: LaneChoice) -> None:
        super().__init__(whole.instance, whole.plain_bound)
        for period, original in zip(self.every_period(), whole.every_period(), strict=True):
            period.wanted = original.wanted
            period.listed_lanes = original.listed_lanes
            period.lanes = choose(original)


def near_lanes(period: Period, count: int, results: Frames | None = None) -> pl.DataFrame:
    """The lanes between facilities, and each customer's `count` cheapest and `count` cleanest.

    Given the results of a plan, these are among its open sites, and its own lanes are there too. Otherwise each
    customer also gets a few lanes at random, so that spare capacity anywhere can stand in for a full site nearby.
    """
    lanes = period.lanes
    if results is None:
        is_added = _is_among_first(_RANDOM_LANES, pl.struct(_ENDS).hash())
    else:
        is_added = _is_used_in(results)
        lanes = lanes.filter(_is_open_in(results) | pl.col("is_kept"))
    cost = pl.col("unit_cost") + pl.col("weight_cost")
    emissions = pl.col("unit_emissions") + pl.col("weight_emissions")
    is_cheap = _is_among_first(count, pl.struct(cost=cost, emissions=emissions))
    is_clean = _is_among_first(count, pl.struct(emissions=emissions, cost=cost))
    is_transfer = ~pl.col("to_customer")
    return lanes.filter(pl.any_horizontal(is_transfer, "is_kept", is_added, is_cheap, is_clean))


def _is_among_first(count: int, order: pl.Expr) -> pl.Expr:
    return order.rank("ordinal").over(_RIVALS) <= count


def _is_used_in(results: Frames) -> pl.Expr:
    tables = [results[name] for name in ("flows", "open_lanes", "commitments") if name in results]
    used = pl.concat(table.select(_ENDS) for table in tables).unique()
    return pl.struct(_ENDS).is_in(used.to_struct().implode())


def _is_open_in(results: Frames) -> pl.Expr:
    opened = results["facilities"].filter("is_open")["site"].implode()
    can_receive = pl.col("to_customer") | pl.col("destination").is_in(opened)
    return pl.col("origin").is_in(opened) & can_receive


def count_arcs(period: Period, lanes: pl.DataFrame) -> int:
    """How many arcs these compact lanes make, without making them."""
    for_all = lanes.filter(pl.col("product").is_null()).select("destination", "to_customer")
    named = lanes.height - for_all.height
    demand_rows = period.wanted.group_by(destination="customer").len()
    to_customers = for_all.filter("to_customer").join(demand_rows, on="destination")
    deliveries = int(to_customers["len"].cast(pl.Int64).sum())
    to_facilities = for_all.filter(~pl.col("to_customer"))
    transfers = to_facilities.height * len(period.network.products)
    return named + deliveries + transfers


def count_flows(network: Network, choose: LaneChoice = lambda period: period.lanes) -> int:
    """How many flow variables the model has on these lanes, over all periods and scenarios."""
    scenarios = Counter(network.instance["scenarios"]["variant"])
    count = 0
    for period in network.every_period():
        count += count_arcs(period, choose(period)) * scenarios[period.variant]
    return count
