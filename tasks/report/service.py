"""How far a network's deliveries travel, and what each product costs and emits by the time it is delivered."""

import math
from collections.abc import Iterator

import polars as pl

from greenlane.tasks.report.charts import BLUE, bars
from greenlane.tasks.report.page import Panel, Table
from greenlane.tasks.report.plan import Shown
from greenlane.tasks.wording import number, with_unit

_MOST_BANDS = 8


def distance_bands(plan: Shown) -> Iterator[Panel]:
    """The share of demand that is delivered over each band of distance."""
    deliveries = plan.legs().filter(leg="Delivery")
    if deliveries.is_empty() or deliveries["distance"].has_nulls() or not (longest := max(deliveries["distance"])):
        return
    demand, served = plan.expected(plan.run.tables["service"], [], "demand", "served").row(0)
    if not served:
        return
    step = _round_step(longest / _MOST_BANDS)
    # A band includes its upper end, as "within 300 km" does.
    band = ((pl.col("distance") / step - 1e-9).ceil().cast(pl.Int64) - 1).clip(0)
    deliveries = deliveries.with_columns(band=band, travelled=pl.col("distance") * pl.col("quantity"))
    bands = plan.expected(deliveries, ["band"], "quantity", "travelled")
    quantities = dict(bands.select("band", "quantity").rows())
    numbers = range(max(quantities) + 1)
    names = [f"{number(band * step)} to {number((band + 1) * step)}" for band in numbers]
    shares = [quantities.get(band, 0.0) / demand for band in numbers]
    if served < demand * (1 - 1e-6):
        names.append("Not served")
        shares.append(1 - served / demand)
    unit = plan.unit("distance")
    note = f"The average unit travels {number(float(bands['travelled'].sum()) / served, unit)} on its last leg."
    labels = [f"{share:.0%}" for share in shares]
    yield bars(with_unit("Demand by delivery distance", unit), names, {"": (shares, BLUE)}, note=note, labels=labels)


def _round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20… and their tenths that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)


def product_footprints(plan: Shown) -> Table:
    service = plan.run.tables["service"]
    earns = "revenue" in service.columns and bool(service["revenue"].sum())
    figures = ["served", "cost_to_serve", "emissions_to_serve", *["revenue"] * earns]
    sums = plan.expected(service.with_columns(pl.col("product").fill_null("All")), ["product"], *figures)

    def for_each_unit(column: str, name: str, kind: str) -> pl.Expr:
        return (
            pl.when(pl.col("served") > 0)
            .then(pl.col(column) / pl.col("served"))
            .alias(with_unit(name, plan.unit(kind)))
        )

    frame = sums.select(
        "product",
        pl.col("served").alias("delivered"),
        for_each_unit("cost_to_serve", "cost a unit", "money"),
        *[for_each_unit("revenue", "revenue a unit", "money")] * earns,
        for_each_unit("emissions_to_serve", "footprint a unit", "emissions"),
    )
    note = "Each delivered unit carries its components, and its share of every site and lane that it passes."
    return Table("Cost and footprint by product", frame, note, wide=False)
