"""Checks and prices the stock that a plan holds."""

import polars as pl

from greenlane.models.checks.violations import above
from greenlane.models.network.auditing.columns import look_up
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.matching import most_specific, spread

_KEY = ("period", "site", "product")


def every_holding(given: Given) -> pl.DataFrame:
    """The winning row of `inventory` for each site and product that one covers, in each stage."""
    rows = spread(
        given["inventory"], site=given.facility_labels, product=given.product_labels, period=given.period_labels
    )
    return (
        most_specific(rows, _KEY)
        .with_columns(pl.col("holding_cost", "holding_emissions", "opening_stock", "min_stock").fill_null(0.0))
        .join(given.stages.select("stage", "scenario", "period", "is_first", "is_last"), on="period")
        .with_columns(slot=given.slot("site"))
        .with_columns(node=given.node())
        .sort("node")
    )


def audit_stock(
    given: Given, held: pl.DataFrame, flows: pl.DataFrame, sites: pl.DataFrame, faults: Faults
) -> pl.DataFrame:
    """Every holding with its `stock` and `cycle_stock`, and the `space`, `cost` and `emissions` of both."""
    uncovered = "stock: no row of inventory lets {site} hold '{product}'"
    if not given.has("inventory"):
        faults.each(held, uncovered)
        return pl.DataFrame()
    holdings = every_holding(given)
    held = held.with_columns(node=given.node())
    faults.each(held.join(holdings, on="node", how="anti"), uncovered)
    sent = flows.group_by(node=given.node()).agg(sent=pl.col("quantity").sum())
    stock = pl.col("stock")
    holdings = (
        holdings.join(held.select("node", stock="quantity"), on="node", how="left", maintain_order="left")
        .join(sent, on="node", how="left", maintain_order="left")
        .with_columns(stock.fill_null(0.0), cycle_stock=(pl.col("sent") / pl.col("turns")).fill_null(0.0))
    )
    is_open = look_up(sites["is_open"], "slot")
    stays_open = pl.col("is_last") | look_up(sites["is_open"].shift(-given.facility_count), "slot")
    holds = "{site} holds {stock:g} of '{product}'"
    faults.check(
        holdings,
        {
            f"stock: {holds} while closed": (stock > 0) & ~is_open,
            f"min_stock: {holds}, under {{min_stock:g}}": is_open & stays_open & above(pl.col("min_stock"), stock),
            f"max_stock: {holds}, over {{max_stock:g}}": above(stock, pl.col("max_stock")),
        },
    )
    both = stock + pl.col("cycle_stock")
    return holdings.with_columns(
        space=both * given.of_product("space", 1.0),
        cost=both * pl.col("holding_cost"),
        emissions=both * pl.col("holding_emissions"),
    )


def stock_before(given: Given, holdings: pl.DataFrame, sites: pl.DataFrame) -> list[pl.DataFrame]:
    """The `quantity` with which each `node` starts its period: what the last period left, or the opening stock."""
    parts = []
    opening = None
    if holdings.height:
        carried = holdings.filter(~pl.col("is_last"))
        nodes_in_a_stage = given.facility_count * len(given.products)
        parts.append(carried.select(pl.col("node") + nodes_in_a_stage, quantity="stock"))
        opening = holdings.filter("is_first").select("slot", "product", quantity="opening_stock")
    state = given.before("stock")
    if state is not None:
        starts = given.stages.filter("is_first").select("stage")
        opening = state.join(starts, how="cross").select(slot=given.slot("site"), product="item", quantity="amount")
    if opening is not None:
        at_open = opening.filter(look_up(sites["is_open"], "slot"))
        parts.append(at_open.select(given.node().alias("node"), "quantity").drop_nulls())
    return parts
