"""Checks rate cards and zones, and resolves tiers and duties."""

import math

import polars as pl

from greenlane.models.inputs.dimensions import Dimensions
from greenlane.models.network.preparation.filters import filter_columns
from greenlane.models.network.sums import LaneFilter
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, listing


def resolve_tiers(instance: Instance, findings: Findings) -> pl.DataFrame:
    """Each tier as a range from `start` to `end`, within which an amount q costs `intercept` + `unit_cost` × q."""
    rows = instance["tiers"]
    if rows.is_empty():
        return rows
    _check_first_step("tiers", rows, "tiers", "from_quantity", "tier", findings)
    kind = pl.col("kind").drop_nulls().first().over("tiers")
    message = "'{tiers}' is both all-units and incremental"
    findings.rows("tiers", rows.filter(pl.col("kind") != kind), "kind", message, "Give its rows one kind.")
    cells = [instance[table]["tiers"] for table in ("sites", "lanes", "production")]
    in_use = pl.concat(cells).drop_nulls().unique()
    if unused := [name for name in rows["tiers"].unique(maintain_order=True) if name not in in_use]:
        findings.note(f"No site, lane or row of production names the tiers {listing(unused)}.")

    start = pl.col("from_quantity")
    rate = pl.col("unit_cost")
    # An incremental card pays the earlier rates, not this tier's, on the part of q below each boundary.
    earlier_parts = ((rate.shift(1) - rate) * start).fill_null(0.0).cum_sum().over("tiers")
    return (
        rows.sort("tiers", "from_quantity")
        .with_columns(pl.col("unit_cost", "fixed_cost").fill_null(0.0), is_incremental=kind == "incremental")
        .select(
            "tiers",
            "unit_cost",
            start=start,
            end=start.shift(-1).over("tiers").fill_null(math.inf),
            intercept=pl.col("fixed_cost") + pl.when("is_incremental").then(earlier_parts).otherwise(0.0),
        )
    )


def check_zones(instance: Instance, findings: Findings) -> None:
    """Report a mode whose first zone starts above 0, and note the rates that zones replace."""
    zones = instance["zones"]
    if zones.is_empty():
        return
    _check_first_step("zones", zones, "mode", "from_distance", "zone", findings)
    has_zones = pl.col("mode").is_in(zones["mode"].implode())
    replaced = instance["modes"].filter(has_zones, pl.col("cost_rate") > 0)
    if replaced.height:
        findings.note(f"Zones replace the cost_rate of {listing(replaced['mode'])}.")


def _check_first_step(table: str, rows: pl.DataFrame, name: str, start: str, step: str, findings: Findings) -> None:
    is_first = pl.col(start) == pl.col(start).min().over(name)
    late = rows.filter(is_first, pl.col(start) > 0)
    message = f"the first {step} of '{{{name}}}' starts at {{{start}:g}}"
    findings.rows(table, late, start, message, f"Add a {step} that starts at 0.")


def resolve_duties(
    instance: Instance, dimensions: Dimensions, lanes: pl.DataFrame, products: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """Each duty with the members of its filters. One unit pays `rate` × its value + `per_unit`."""
    rows = instance["duties"]
    if rows.is_empty():
        return rows
    figures = ("rate", "unit_cost", "carbon_price", "embedded_emissions", "free_emissions")
    charged = (pl.col("embedded_emissions") - pl.col("free_emissions")).clip(0)
    duties = (
        filter_columns("duties", rows, dimensions, findings)
        .with_columns(pl.col(figures).fill_null(0.0))
        .with_columns(per_unit=pl.col("unit_cost") + pl.col("carbon_price") * charged)
    )
    has_value = set(instance["products"].drop_nulls("value")["product"])
    for duty in duties.iter_rows(named=True):
        goods = products["product"].to_list() if duty["product"] is None else duty["product"]
        unvalued = [product for product in goods if product not in has_value]
        if duty["rate"] and goods and unvalued == goods:
            message = "the rate is a share of a product's value, and none is given"
            findings.add("duties", message, "Fill in value in products, or use unit_cost.", duty["row"], "rate")
        elif duty["rate"] and unvalued:
            findings.note(f"A duty's rate charges nothing on {listing(unvalued)}, for lack of a value in products.")
        if lanes.filter(LaneFilter.of(duty).matches(compact=True)).is_empty():
            findings.note(f"{findings.file('duties')}: row {duty['row']} matches no lane.")
    return duties
