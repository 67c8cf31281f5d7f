"""Products, the ways to make them, their bills of materials, and where they may be held."""

import math
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

import polars as pl

from greenlane.models.inputs.dimensions import Dimensions, most_specific
from greenlane.models.network.preparation.sites import for_facilities
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.problems import Findings, listing

_RECIPE = {"product": pl.String, "recipe": pl.String, "component": pl.String, "quantity": pl.Float64}
_WAY_FIGURES = ("unit_cost", "unit_emissions", "unit_energy", "fixed_cost", "min_quantity", "required")
_STOCK_FIGURES = ("holding_cost", "holding_emissions", "opening_stock", "min_stock")


def resolve_products(instance: Instance, dimensions: Dimensions, findings: Findings) -> pl.DataFrame:
    """Each product with its weight, space, value and `has_bom`. Components come before what they go into."""
    figures = ("weight", "space", "value")
    if instance["products"].is_empty() and instance["bom"].is_empty():
        rows = [(name, 1.0, 1.0, 0.0, False) for name in dimensions.products.members]
        return pl.DataFrame(rows, schema=["product", *figures, "has_bom"], orient="row")
    described = instance["products"].filter(pl.any_horizontal(pl.col(figures).is_not_null()))
    varying = described.filter(pl.any_horizontal(pl.col("period", "scenario").is_not_null()))
    message = "the weight, space and value of '{product}' are the same in every period and scenario"
    findings.rows("products", varying, "period", message, "Give them in a row with neither.")
    names = _components_first(instance, dimensions.products.members, findings)
    if unused := [name for name in described["product"] if name not in names]:
        findings.note(f"{findings.file('products')}: {listing(unused)} is never wanted, made or consumed.")
    products = pl.DataFrame({"product": names}).join(
        described.select("product", *figures).unique("product"), on="product", how="left", maintain_order="left"
    )
    return products.with_columns(
        pl.col("weight", "space").fill_null(1.0),
        pl.col("value").fill_null(0.0),
        has_bom=pl.col("product").is_in(instance["bom"]["product"].implode()),
    )


def _components_first(instance: Instance, products: Sequence[str], findings: Findings) -> list[str]:
    bom = instance["bom"]
    if bom.is_empty():
        return list(products)
    order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(products, ()))
    rows = {}
    for product, component, row in bom.select("product", "component", "row").iter_rows():
        order.add(product, component)
        rows[product, component] = row
    try:
        return list(order.static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"the bill of materials goes round in a cycle: {' needs '.join(cycle)}"
        findings.add("bom", message, "Remove one of these rows.", rows[cycle[0], cycle[1]], "component")
        return list(products)


def resolve_production(
    instance: Instance, dimensions: Dimensions, findings: Findings
) -> tuple[pl.DataFrame, pl.Series]:
    """The ways to make or buy in each period and variant, and the facilities that have any row."""
    rows = instance["production"]
    if rows.is_empty():
        return rows.rename({"scenario": "variant"}), rows["site"]
    rows = rows.drop("extra")
    for least in ("min_quantity", "required"):
        message = f"{least} is {{{least}:g}}, above the capacity of {{capacity:g}}"
        crossed = rows.filter(pl.col(least) > pl.col("capacity"))
        findings.rows("production", crossed, least, message, "Change either.")
    dimensions.products.check("production", rows, "product", findings)
    at_sites = for_facilities("production", rows, instance, dimensions, findings)
    ways = dimensions.products.spread(at_sites, "product", findings.file("production"))
    ways = dimensions.spread_over_time("production", ways, findings)
    ways = ways.with_columns(pl.col("recipe", "option").fill_null(UNNAMED))
    key = ["site", "product", "recipe", "option", "period", "variant"]
    ways = most_specific("production", ways, key, "site/product", findings).with_columns(
        pl.col(_WAY_FIGURES).fill_null(0.0),
        pl.col("capacity").fill_null(math.inf),
        pl.col("hours_per_unit").fill_null(1.0),
    )
    return ways, at_sites["site"].unique(maintain_order=True)


def resolve_recipes(instance: Instance, ways: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """What one unit consumes, for each product and recipe that a plant or depot can make."""
    bom = instance["bom"]
    if bom.is_empty():
        return pl.DataFrame(schema=_RECIPE)
    suppliers = instance["sites"].filter(role="supplier")["site"]
    is_supplier = pl.col("site").is_in(suppliers.implode())
    made = ways.filter(~is_supplier).select("product", "recipe")
    made = made.unique(maintain_order=True)
    own = bom.join(made, on=["product", "recipe"], maintain_order="left")
    for_all_recipes = bom.filter(pl.col("recipe").is_null()).drop("recipe")
    common = for_all_recipes.join(made, on="product", maintain_order="left_right")
    applying = pl.concat([own, common], how="diagonal")
    idle = bom.filter(~pl.col("row").is_in(applying["row"].implode()))
    if idle.height:
        findings.note(f"{findings.file('bom')}: no plant or depot makes what rows {listing(idle['row'])} describe.")
    bare = made.join(bom, on="product", how="semi").join(applying, on=["product", "recipe"], how="anti")
    if bare.height:
        findings.note(f"A way to make {listing(bare['product'])} has a recipe that bom lacks, so it consumes nothing.")
    recipes = applying.unique(["product", "recipe", "component"], keep="first", maintain_order=True)
    return recipes.filter(pl.col("quantity") > 0).select(*_RECIPE)


def resolve_inventory(instance: Instance, dimensions: Dimensions, findings: Findings) -> pl.DataFrame:
    """The terms of stock for each site, product and period that a row covers."""
    if instance["inventory"].is_empty():
        return instance["inventory"]
    rows = instance["inventory"].drop("extra")
    crossed = rows.filter(pl.col("min_stock") > pl.col("max_stock"))
    message = "min_stock is {min_stock:g}, above the max_stock of {max_stock:g}"
    findings.rows("inventory", crossed, "min_stock", message, "Change either.")
    dimensions.products.check("inventory", rows, "product", findings)
    stocks = for_facilities("inventory", rows, instance, dimensions, findings)
    stocks = dimensions.products.spread(stocks, "product", findings.file("inventory"))
    stocks = dimensions.spread_over_time("inventory", stocks, findings)
    stocks = most_specific("inventory", stocks, ["site", "product", "period"], "site/product/period", findings)
    return stocks.with_columns(
        pl.col(_STOCK_FIGURES).fill_null(0.0),
        pl.col("max_stock", "turns").fill_null(math.inf),
    )


def opening_stock(
    instance: Instance, stocks: pl.DataFrame, facilities: pl.DataFrame, first: str, findings: Findings
) -> pl.DataFrame:
    """The site, product and quantity of the stock before the first period."""
    if stocks.is_empty():
        return stocks["site", "product", "opening_stock"]
    opening = stocks.filter(pl.col("opening_stock") > 0, period=first)
    stated = instance["inventory"].filter(pl.col("opening_stock") > 0)
    late = stated.filter(~pl.col("row").is_in(opening["row"].implode()))
    if late.height:
        findings.note(
            f"{findings.file('inventory')}: the opening_stock of rows {listing(late['row'])} is unused, "
            "since it comes from the row that covers the first period."
        )
    present = pl.concat([instance["today_sites"]["site"], facilities.filter(period=first, status="open")["site"]])
    absent = opening.filter(~pl.col("site").is_in(present.implode()))
    findings.rows(
        "inventory",
        absent.unique(["row", "site"], maintain_order=True),
        "opening_stock",
        "'{site}' has opening stock, but is neither in today_sites nor forced open",
        "List it in today_sites, or clear the cell.",
    )
    return opening.select("site", "product", "opening_stock")
