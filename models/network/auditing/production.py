"""Checks and prices what a plan makes, and works out what that consumes."""

import polars as pl

from greenlane.models.checks.violations import above
from greenlane.models.network.auditing.columns import look_up
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.matching import most_specific, spread
from greenlane.models.network.auditing.sites import every_option
from greenlane.models.network.auditing.tiers import tier_cost
from greenlane.schemas.instance import UNNAMED

WAY = ("scenario", "period", "site", "product", "recipe", "option")
_ZERO_IF_BLANK = ("unit_cost", "unit_emissions", "unit_energy", "fixed_cost", "min_quantity", "required")


def every_way(given: Given) -> pl.DataFrame:
    """The winning row of `production` for each way to make a product, in each stage."""
    rows = spread(
        _site_rows(given),
        product=given.product_labels,
        period=given.period_labels,
        scenario=given.scenario_labels,
    )
    return most_specific(rows, WAY).with_columns(
        pl.col(_ZERO_IF_BLANK).fill_null(0.0), pl.col("hours_per_unit").fill_null(1.0)
    )


def producers(given: Given) -> list[str]:
    """The facilities that have any row of `production`."""
    return _site_rows(given)["site"].unique().to_list() if given.has("production") else []


def _site_rows(given: Given) -> pl.DataFrame:
    """The rows for each facility, less those that need an option which it lacks."""
    rows = spread(given["production"], site=given.facility_labels)
    rows = rows.with_columns(pl.col("recipe", "option").fill_null(UNNAMED))
    offered = every_option(given).select("site", "option").to_struct().implode()
    needs_none = pl.col("option") == UNNAMED
    return rows.filter(needs_none | pl.struct("site", "option").is_in(offered))


def audit_production(given: Given, made: pl.DataFrame, sites: pl.DataFrame, faults: Faults) -> pl.DataFrame:
    """The ways in use, with their `cost`, `hours`, own `emissions` and those of their `electricity`."""
    unknown = "production: {site} has no such way to make '{product}'"
    if not given.has("production"):
        faults.each(made, unknown)
        return pl.DataFrame()
    ways = every_way(given)
    faults.each(made.join(ways, on=WAY, how="anti"), unknown)
    quantity = pl.col("quantity")
    ways = (
        ways.join(made.select(*WAY, "quantity"), on=WAY, how="left", maintain_order="left")
        .with_columns(quantity.fill_null(0.0), stage=given.stage)
        .with_columns(slot=given.slot("site"))
    )
    in_use = quantity > 0
    option = pl.col("option")
    lacks_option = (option != UNNAMED) & (option != look_up(sites["option"], "slot"))
    makes = "{site} makes {quantity:g} of '{product}'"
    faults.check(
        ways,
        {
            f"production: {makes} while closed": in_use & ~look_up(sites["is_open"], "slot"),
            f"production: {makes} without the option '{{option}}'": in_use & lacks_option,
            f"outage: {makes}": in_use & look_up(sites["outage"], "slot"),
            f"production_capacity: {makes}, over {{capacity:g}}": above(quantity, pl.col("capacity")),
            f"min_quantity: {makes}, under {{min_quantity:g}}": in_use & above(pl.col("min_quantity"), quantity),
            f"required: {makes}, under {{required:g}}": above(pl.col("required"), quantity),
        },
    )
    ways = ways.filter(in_use).sort("slot", "row", given.product_number)
    return ways.with_columns(
        node=given.node(),
        cost=quantity * pl.col("unit_cost") + pl.col("fixed_cost") + tier_cost(given, ways, "quantity"),
        hours=quantity * pl.col("hours_per_unit"),
        emissions=quantity * pl.col("unit_emissions"),
        electricity=quantity * pl.col("unit_energy") * look_up(sites["grid_factor"], "slot"),
    )


def components_of(given: Given, made: pl.DataFrame) -> pl.DataFrame:
    """What each row of site, product, recipe and quantity consumes: the same row, for a component as its `product`."""
    recipe = pl.col("bom_recipe")
    is_supplier = look_up(given.facilities["role"], given.facility("site")) == "supplier"
    bom = given["bom"].select("product", "component", bom_recipe="recipe", each="quantity")
    return (
        made.with_row_index()
        .filter(~is_supplier)
        .join(bom, on="product", maintain_order="left_right")
        .filter(recipe.is_null() | (recipe == pl.col("recipe")))
        .filter(recipe.is_not_null() | (pl.len().over("index", "component") == 1))
        .with_columns(product="component", quantity=pl.col("quantity") * pl.col("each"))
        .filter(pl.col("quantity") > 0)
        .select(made.columns)
    )


def consumption(given: Given, production: pl.DataFrame) -> pl.DataFrame:
    """The `quantity` of each component's `node` that goes into the node `made`."""
    if production.is_empty() or not given.has("bom"):
        return pl.DataFrame()
    used = components_of(given, production.select("site", "slot", "product", "recipe", "quantity", made="node"))
    return used.select("made", "quantity", node=given.node()).drop_nulls("node")
