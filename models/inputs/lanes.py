"""Lanes, listed or made from the sites, each with its distance, cost and emissions.

A lane that is the same for every product, period or variant has one row, with a null in that column. The rows of one
lane never overlap. One unit costs `unit_cost` + `weight_cost` × its weight, and emits likewise.
"""

from collections.abc import Sequence

import polars as pl

from greenlane.models.inputs.dimensions import Dimension, Dimensions, most_specific
from greenlane.models.inputs.distances import check_coordinates
from greenlane.models.inputs.frames import is_filled, rows_where
from greenlane.models.inputs.lane_ends import listed_lanes, made_lanes
from greenlane.models.inputs.lane_rates import price_lanes, resolve_modes
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.network import LANE, LANE_KEY
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.validation import report_unknown

# What all the products of a lane share.
_SHARED = ("fixed_cost", "capacity", "tiers")


def lane_table(instance: Instance, dimensions: Dimensions, roles: Sequence[str], findings: Findings) -> pl.DataFrame:
    """The lanes, in the compact form. Without a lanes table, they join each of `roles` to the next."""
    check_coordinates(instance, findings)
    if "lanes" in instance.tables:
        rows = _checked_rows(instance, dimensions, findings)
        lanes = listed_lanes(instance, rows, dimensions.sites, roles[:1], findings)
    else:
        lanes = made_lanes(instance, roles, findings)
    lanes = _winners(lanes.rename({"scenario": "variant"}), instance, dimensions, findings)
    return price_lanes(lanes, resolve_modes(instance, dimensions, findings), instance, dimensions, findings)


def resolve_lanes(
    instance: Instance, roles: Sequence[str], products: Sequence[str], findings: Findings
) -> pl.DataFrame:
    """The lanes of a model that has one period and no groups or weights, and whose rows name no product.

    Columns: origin, destination, mode, product, distance (null if unknown and not needed), unit_cost, unit_emissions,
    fixed_cost, capacity (infinite if unlimited), to_customer and row.
    """
    sites = Dimension("site", instance["sites"]["site"].to_list())
    dimensions = Dimensions(
        sites=sites,
        facilities=sites,
        products=Dimension("product", products),
        modes=Dimension("mode", instance["modes"]["mode"].to_list()),
        periods=Dimension("period", [UNNAMED]),
        variants=Dimension("scenario", [UNNAMED]),
    )
    lanes = lane_table(instance, dimensions, roles, findings)
    return dimensions.products.spread(lanes, "product", findings.file("lanes")).select(
        *LANE,
        "product",
        "distance",
        pl.col("unit_cost") + pl.col("weight_cost"),
        pl.col("unit_emissions") + pl.col("weight_emissions"),
        "fixed_cost",
        "capacity",
        "to_customer",
        "row",
    )


def _checked_rows(instance: Instance, dimensions: Dimensions, findings: Findings) -> pl.DataFrame:
    rows = instance["lanes"]
    modes = instance["modes"]["mode"]
    if modes.len():
        unknown = rows.filter(~pl.col("mode").is_in(modes.implode()))
        report_unknown("lanes", unknown, "mode", "modes", modes, findings)
    has_no_price = rows["unit_cost"].is_null() & rows["tiers"].is_null()
    lacks_rates = rows["mode"].is_null() if modes.len() else rows["mode"].is_not_null()
    free = rows_where(rows, has_no_price & lacks_rates)
    if free.height:
        findings.note(f"Lanes with no unit_cost and no mode rate cost nothing per unit: rows {listing(free['row'])}.")
    dimensions.periods.check("lanes", rows, "period", findings)
    rows = rows.with_columns(pl.col("mode").fill_null(UNNAMED))
    if not is_filled(rows, "product"):
        return rows

    products = dimensions.products
    names = rows["product"].drop_nulls().unique().sort()
    unused = [name for name in names if not products.named_by(name)]
    if unused:
        findings.note(f"Lanes for {listing(unused)} are unused: there is no such demand.")
    # Rows that name both ends share their figures even with a row that every product overrides.
    is_named = ~pl.any_horizontal(pl.col("origin", "destination").is_in(list(dimensions.sites.groups)))
    named = _share(rows.filter(is_named), [*LANE, "destination_role", "period", "scenario"], findings)
    return pl.concat([named, rows.filter(~is_named)])


def _winners(lanes: pl.DataFrame, instance: Instance, dimensions: Dimensions, findings: Findings) -> pl.DataFrame:
    """The most specific row for each lane. A lane is split by product, period or variant only if it varies by it."""
    modes = instance["modes"]
    varying = {"product": modes["mode"].clear()}
    for column, in_modes in (("period", "period"), ("variant", "scenario")):
        varying[column] = rows_where(modes, modes[in_modes].is_not_null())["mode"]
    splits = {"product": dimensions.products, "period": dimensions.periods, "variant": dimensions.variants}
    is_split = False
    for column, dimension in splits.items():
        varying_modes = varying[column]
        if not is_filled(lanes, column) and varying_modes.is_empty():
            continue
        is_named = pl.col(column).is_not_null()
        by_its_mode = pl.col("mode").is_in(varying_modes.implode())
        varies = lanes.select(is_named.any().over(LANE_KEY) | by_its_mode).to_series()
        spread = dimension.spread(lanes.filter(varies), column, findings.file("lanes"))
        lanes = pl.concat([spread, lanes.filter(~varies)])
        is_split = True
    may_overlap = is_split or lanes["score"].max() != 0 or is_filled(instance["lanes"], "destination_role")
    if not may_overlap:
        return lanes.drop("score")

    key = [*LANE_KEY, *(column for column in splits if is_filled(lanes, column))]
    lanes = most_specific("lanes", lanes.sort("row", maintain_order=True), key, "origin/destination", findings)
    if "product" in key:
        lanes = _share(lanes, [column for column in key if column != "product"], findings)
    if "variant" in key:
        _check_fixed_costs(lanes, findings)
    return lanes


def _share(lanes: pl.DataFrame, lane: Sequence[str], findings: Findings) -> pl.DataFrame:
    """The product rows of one lane have one fixed cost, capacity and rate card between them."""
    for name in _SHARED:
        if not is_filled(lanes, name):
            continue
        lanes = lanes.with_columns(shared=pl.col(name).drop_nulls().first().over(lane))
        shown = "{shared}" if name == "tiers" else "{shared:g}"
        findings.rows(
            "lanes",
            lanes.filter(pl.col(name) != pl.col("shared")).unique("row", keep="first", maintain_order=True),
            name,
            f"another row gives the lane from '{{origin}}' to '{{destination}}' a {name} of {shown}",
            "Products share it, so state one value; for a separate lane, use another mode.",
        )
        lanes = lanes.with_columns(pl.col("shared").alias(name)).drop("shared")
    if not 0 < lanes["distance"].null_count() < lanes.height:
        return lanes
    distance = pl.col("distance")
    return lanes.with_columns(distance.fill_null(distance.max().over(lane)))


def _check_fixed_costs(lanes: pl.DataFrame, findings: Findings) -> None:
    varies = pl.col("fixed_cost").fill_null(0.0).n_unique().over(*LANE_KEY, "period") > 1
    last_rows = lanes.filter(varies).unique(LANE_KEY, keep="last", maintain_order=True)
    findings.rows(
        "lanes",
        last_rows.unique("row", keep="first", maintain_order=True),
        "fixed_cost",
        "the fixed_cost of the lane from '{origin}' to '{destination}' varies by scenario",
        "A lane is opened before the scenario is known, so give all its rows the same fixed_cost.",
    )
