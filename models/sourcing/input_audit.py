"""Works out the figures that a sourcing plan rests on from the input as stated, sharing no code with preparation."""

from collections.abc import Mapping, Sequence
from itertools import combinations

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
        probability = pl.col("probability")
        weights = scenarios.select("scenario", weight=probability / probability.sum())
        cells = cells.drop("scenario").join(weights, how="cross")
    rows = stated(instance, table).select(*cell, *blanks)
    own = _most_specific(cells, rows, cell)
    if table in ("demand", "products"):
        # These are 0 where no row applies, while an offer or a carrier is not there at all.
        own = cells.join(own.select(*cell, *blanks), on=cell, how="left")
    defaults = {name: blank for name, blank in blanks.items() if blank is not None}
    own = own.with_columns(pl.col(name).fill_null(defaults[name]) for name in defaults)
    if is_averaged:
        cell.remove("scenario")
        own = own.group_by(cell).agg(_mean(name) for name in blanks)
    own = own.select(*cell, pl.col(blanks).name.prefix("stated_"))
    return prepared.join(own, on=cell, how="left", maintain_order="left")


def _most_specific(cells: pl.DataFrame, rows: pl.DataFrame, cell: Sequence[str]) -> pl.DataFrame:
    """Each cell that a row applies to, with the figures of the row that leaves the fewest names blank."""
    matches = []
    for count in range(len(cell) + 1):
        # Of rows that leave as many names blank, the one that leaves the later names blank wins.
        for blank in reversed(list(combinations(cell, count))):
            named = [name for name in cell if name not in blank]
            pattern = [pl.col(name).is_null() == (name in blank) for name in cell]
            alike = rows.filter(pattern).drop(blank)
            if named:
                matches.append(cells.join(alike, on=named))
            else:
                matches.append(cells.join(alike, how="cross"))
    return pl.concat(matches).unique(cell, keep="first")


def _mean(name: str) -> pl.Expr:
    """Over the scenarios that have the row. The others offer no capacity, and one that is unlimited makes it so."""
    weighted = (pl.col(name) * pl.col("weight")).sum()
    mean = weighted if name == "capacity" else weighted / pl.col("weight").sum()
    return pl.when(~pl.col(name).has_nulls()).then(mean).alias(name)
