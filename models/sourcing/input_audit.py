"""Works out the figures that a sourcing plan rests on from the input as stated, sharing no code with preparation."""

from collections.abc import Mapping, Sequence
from itertools import product

import polars as pl

from greenlane.models.checks.stated import check_figures, stated
from greenlane.models.checks.violations import Violations
from greenlane.schemas.instance import Instance

# What a blank cell stands for; None is unlimited.
Blanks = Mapping[str, float | None]
_OFFER: Blanks = {"capacity": None, "unit_cost": 0, "order_cost": 0, "unit_emissions": 0, "order_emissions": 0}
_CARRIER: Blanks = {"capacity": None, "count": None, "lead_time": 0, "cost_rate": 0, "emission_factor": 0, "mileage": 1}
_PRODUCT: Blanks = {"holding_cost": 0, "shortage_cost": 0, "holding_emissions": 0}


def check_inputs(instance: Instance, violations: Violations) -> None:
    """Compare every prepared offer, carrier and need with the rows of the input that apply to it."""
    offers = _with_stated(instance, instance["offers"], "offers", ["supplier", "product"], _OFFER)
    check_figures(offers, _OFFER, "the offer of {product} by {supplier}", violations)

    carriers = _with_stated(instance, instance["carriers"], "carriers", ["vehicle", "supplier"], _CARRIER)
    distances = stated(instance, "suppliers").select("supplier", stated_distance="distance")
    carriers = carriers.join(distances, on="supplier", how="left", maintain_order="left")
    check_figures(carriers, [*_CARRIER, "distance"], "the {vehicle} from {supplier}", violations)

    needs = instance["needs"].with_columns(quantity="demand")
    needs = _with_stated(instance, needs, "demand", ["product"], {"quantity": 0})
    needs = _with_stated(instance, needs, "products", ["product"], _PRODUCT)
    check_figures(needs, ["quantity", *_PRODUCT], "{product}", violations)


def _with_stated(
    instance: Instance, prepared: pl.DataFrame, table: str, key: list[str], blanks: Blanks
) -> pl.DataFrame:
    """`prepared` with a column `stated_NAME` for each figure."""
    cell = [*key, "period", "scenario"]
    cells = prepared.select(cell)
    scenarios = instance.given("scenarios").filter(pl.col("probability") > 0)
    is_averaged = instance.settings.uncertainty.method == "none" and scenarios.height > 0
    if is_averaged:
        weights = scenarios.select("scenario", weight=pl.col("probability") / pl.col("probability").sum())
        cells = cells.drop("scenario").join(weights, how="cross")
    own = _most_specific(cells, stated(instance, table).select(*cell, *blanks), cell)
    if table in ("demand", "products"):
        # These are 0 where no row applies, while an offer or a carrier is not there at all.
        own = cells.join(own.select(*cell, *blanks), on=cell, how="left")
    own = own.with_columns(pl.col(name).fill_null(blank) for name, blank in blanks.items() if blank is not None)
    if is_averaged:
        cell.remove("scenario")
        own = own.group_by(cell).agg(_mean(name) for name in blanks)
    own = own.select(*cell, pl.col(blanks).name.prefix("stated_"))
    return prepared.join(own, on=cell, how="left", maintain_order="left")


def _most_specific(cells: pl.DataFrame, rows: pl.DataFrame, cell: Sequence[str]) -> pl.DataFrame:
    """Each cell that a row applies to, with the figures of the row that leaves the fewest names blank."""
    matches = []
    for are_blank in sorted(product((False, True), repeat=len(cell)), key=sum):
        pattern = dict(zip(cell, are_blank, strict=True))
        alike = rows.filter(pl.col(name).is_null() == is_blank for name, is_blank in pattern.items())
        named = [name for name in cell if not pattern[name]]
        alike = alike.drop(name for name in cell if pattern[name])
        matches.append(cells.join(alike, on=named) if named else cells.join(alike, how="cross"))
    return pl.concat(matches).unique(cell, keep="first")


def _mean(name: str) -> pl.Expr:
    """Over the scenarios that have the row. The others offer no capacity, and one that is unlimited makes it so."""
    weighted = (pl.col(name) * pl.col("weight")).sum()
    mean = weighted if name == "capacity" else weighted / pl.col("weight").sum()
    return pl.when(~pl.col(name).has_nulls()).then(mean).alias(name)
