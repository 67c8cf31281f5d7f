"""How far a network's deliveries travel, and what each product costs and emits by the time it is delivered."""

import math
from collections.abc import Iterator

import polars as pl

from greenlane.tasks.report.charts import BLUE, bars, one_series
from greenlane.tasks.report.page import Chart, Table
from greenlane.tasks.report.plan import StoredPlan
from greenlane.tasks.wording import number, with_unit

_MOST_BANDS = 8


def distance_bands(plan: StoredPlan) -> Iterator[Chart]:
    """The share of demand that is delivered over each band of distance."""
    deliveries = plan.legs().filter(leg="Delivery")
    if deliveries.is_empty() or deliveries["distance"].has_nulls():
        return
    longest = max(deliveries["distance"])
    demand, served = plan.demand_and_served()
    if not longest or not served:
        return
    width = _round_up(longest / _MOST_BANDS)
    bands = _by_band(plan, deliveries, width)
    quantities = dict(bands["band", "quantity"].rows())
    names = []
    shares = []
    for band in range(max(quantities) + 1):
        names.append(f"{number(band * width)} to {number((band + 1) * width)}")
        shares.append(quantities.get(band, 0.0) / demand)
    if unserved := plan.unserved_share():
        names.append("Not served")
        shares.append(unserved)

    unit = plan.unit("distance")
    average = float(bands["travelled"].sum()) / served
    yield bars(
        with_unit("Demand by delivery distance", unit),
        names,
        one_series(shares, BLUE),
        note=f"The average unit travels {number(average, unit)} on its last leg.",
        labels=[f"{share:.0%}" for share in shares],
    )


def _by_band(plan: StoredPlan, deliveries: pl.DataFrame, width: float) -> pl.DataFrame:
    """The expected quantity, and quantity × distance, in each band. Bands count from 0."""
    # A band includes its upper end, as "within 300 km" does.
    upper_end = (pl.col("distance") / width - 1e-9).ceil()
    deliveries = deliveries.with_columns(
        band=(upper_end.cast(pl.Int64) - 1).clip(0),
        travelled=pl.col("distance") * pl.col("quantity"),
    )
    return plan.expected(deliveries, ["band"], "quantity", "travelled")


def _round_up(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20… and their tenths that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    steps = [factor * power for factor in (1, 2, 5, 10)]
    return next(step for step in steps if step >= least)


def product_footprints(plan: StoredPlan) -> Table:
    """The cost, revenue and emissions of one delivered unit of each product."""
    service = plan.tables["service"].with_columns(pl.col("product").fill_null("All"))
    money = plan.unit("money")
    headings = {"cost_to_serve": with_unit("cost a unit", money)}
    if "revenue" in service.columns and service["revenue"].sum():
        headings["revenue"] = with_unit("revenue a unit", money)
    headings["emissions_to_serve"] = with_unit("footprint a unit", plan.unit("emissions"))

    totals = plan.expected(service, ["product"], "served", *headings)
    served = pl.col("served")
    for_each_unit = pl.when(served > 0).then(pl.col(list(headings)) / served)
    frame = totals.select("product", served.alias("delivered"), for_each_unit).rename(headings)
    note = "Each delivered unit carries its components, and its share of every site and lane that it passes."
    return Table("Cost and footprint by product", frame, note, wide=False)
