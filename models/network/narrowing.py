"""A network on some of its lanes."""

from collections.abc import Callable

import polars as pl

from greenlane.models.network.data import Network
from greenlane.models.network.period import Period
from greenlane.schemas.instance import Frames

LaneChoice = Callable[[Period], pl.DataFrame]
_RANDOM_LANES = 2


class Narrowed(Network):
    """In each period, only the rows of the whole network's `Period.lanes` that `choose` returns can be used.

    Every plan of it is a plan of the whole network, at the same cost: the user's constraints still hold wherever the
    whole tables give them a term. Its bounds and covers are its own, so a bound on its cost proves nothing.
    """

    def __init__(self, whole: Network, choose: LaneChoice) -> None:
        super().__init__(whole.instance, whole.plain_bound)
        for variant in whole.variants:
            for period, original in zip(self.timeline(variant), whole.timeline(variant), strict=True):
                period.wanted = original.wanted
                period.listed_lanes = original.listed_lanes
                period.lanes = choose(original)


def near_lanes(period: Period, count: int, results: Frames | None = None) -> pl.DataFrame:
    """The lanes between facilities, and each customer's `count` cheapest and `count` cleanest.

    Given the results of a plan, these are among its open sites, and its own lanes are there too. Otherwise each
    customer also gets a few lanes at random, so that spare capacity anywhere can stand in for a full site nearby.
    """
    lanes = period.lanes
    ends = ["origin", "destination"]
    customer = ["destination", "to_customer", "product"]
    if results is None:
        is_added = pl.struct(ends).hash().rank("ordinal").over(customer) <= _RANDOM_LANES
    else:
        used = pl.concat(
            results[name].select(ends) for name in ("flows", "open_lanes", "commitments") if name in results
        )
        is_added = pl.struct(ends).is_in(used.unique().to_struct().implode())
        opened = results["facilities"].filter("is_open")["site"].implode()
        is_open = pl.col("origin").is_in(opened) & (pl.col("to_customer") | pl.col("destination").is_in(opened))
        lanes = lanes.filter(is_open | pl.col("is_kept"))
    cost = pl.col("unit_cost") + pl.col("weight_cost")
    emissions = pl.col("unit_emissions") + pl.col("weight_emissions")
    ranks = [pl.struct(cost=cost, emissions=emissions), pl.struct(emissions=emissions, cost=cost)]
    is_near = [rank.rank("ordinal").over(customer) <= count for rank in ranks]
    return lanes.filter(pl.any_horizontal(~pl.col("to_customer"), "is_kept", is_added, *is_near))


def count_arcs(period: Period, lanes: pl.DataFrame) -> int:
    """How many arcs these compact lanes make, without making them."""
    for_all = lanes.filter(pl.col("product").is_null()).select("destination", "to_customer")
    wants = period.wanted.group_by(destination="customer").len()
    deliveries = for_all.filter("to_customer").join(wants, on="destination")["len"].cast(pl.Int64).sum()
    transfers = for_all.filter(~pl.col("to_customer")).height * len(period.network.products)
    return lanes.height - for_all.height + int(deliveries) + transfers


def count_flows(network: Network, choose: LaneChoice = lambda period: period.lanes) -> int:
    """How many flow variables the model has on these lanes, over all periods and scenarios."""
    scenarios = dict(network.instance["scenarios"].group_by("variant").len().rows())
    return sum(count_arcs(period, choose(period)) * scenarios[period.variant] for period in network.every_period())
