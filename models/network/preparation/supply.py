"""Checks that every demand can be supplied, and that no amount in the model is without a bound."""

import math

import numpy as np
import polars as pl

from greenlane.models.inputs.frames import rows_where
from greenlane.models.network import stock_ceiling
from greenlane.models.network.bounds import derive_bounds
from greenlane.models.network.data import Network
from greenlane.models.network.reach import Places, opening_stock_nodes, out_of_reach, places_of_goods
from greenlane.models.network.records import Stock
from greenlane.models.network.surplus import diluting_rules
from greenlane.schemas.problems import Findings, listing


def check_supply(network: Network, findings: Findings) -> None:
    """Report the demand that no period or scenario can serve, and note the facilities that never have goods."""
    instance = network.instance
    demand = instance["demand"]
    if network.settings.uncertainty.is_committed:
        demand = pl.concat([demand, instance["forecast"]])
    positive = rows_where(demand["customer", "product", "row"], demand["quantity"] > 0)
    stranded = positive.unique(["customer", "product"], keep="first", maintain_order=True)

    ever_reached: Places = {product: set() for product in network.products}
    unfed = set(network.sites)
    for variant in network.variants:
        held = opening_stock_nodes(network)
        for period in network.timeline(variant):
            lanes = period.table("lanes")
            places = places_of_goods(period, lanes, period.facilities, held, needs_components=True)
            stranded = out_of_reach(stranded, lanes, places)
            held = [stock.node for stock in period.stocks if stock.site in places[stock.product]]
            for product, sites in places.items():
                ever_reached[product] |= sites
                unfed -= sites
            if stranded.is_empty() and not unfed:
                return

    source = instance["facilities"].filter("is_source")["role"][0]
    _report_stranded(network, stranded, ever_reached, source, findings)
    if unfed:
        names = listing(site for site in network.sites if site in unfed)
        findings.note(
            f"{names} can never ship: no lane brings it goods that it can pass on or make into others. "
            f"To make it a source, give it the role {source} or a row in production."
        )


def _report_stranded(network: Network, stranded: pl.DataFrame, places: Places, source: str, findings: Findings) -> None:
    """`source` is the most upstream role."""
    nowhere = [product for product, sites in places.items() if not sites]
    is_unmade = pl.col("product").is_in(nowhere)
    unmade = stranded.filter(is_unmade).unique("product", maintain_order=True)
    for product, row in unmade["product", "row"].iter_rows():
        message, remedy = _why_unmade(network, product, places)
        findings.add("demand", message, remedy, row, "product")

    supplier = "site that can make it" if network.instance["production"].height else source
    goods = pl.when(pl.col("product") != "").then(" with " + pl.col("product")).fill_null("")
    findings.rows(
        "demand",
        stranded.filter(~is_unmade).with_columns(goods=goods),
        "customer",
        f"no lane reaches customer '{{customer}}'{{goods}} from any {supplier}",
        "Add a lane that does, or remove the demand.",
    )


def _why_unmade(network: Network, product: str, places: Places) -> tuple[str, str]:
    """The message and the remedy for a product that no site can have."""
    for period in network.every_period():
        for way in period.ways:
            lacking = [part for part, _ in period.components(way) if way.site not in places[part]]
            if way.product != product or not lacking:
                continue
            component = lacking[0]
            message = f"nobody can make '{product}': its component '{component}' cannot get to {way.site}"
            if places[component]:
                sources = listing(sorted(places[component]), 3)
                return message, f"Add a lane that brings it there from {sources}."
            return message, f"Add a row of production for a site that makes or buys '{component}'."
    return f"nobody can make or buy '{product}'", "Add a row of production for it."


def stock_margin(network: Network, findings: Findings) -> dict[str, pl.DataFrame]:
    """The table that bounds stock by its cost, if a share could make it pay to pile up more than any limit allows."""
    instance = network.instance
    if instance["inventory"].is_empty():
        return {}
    rules = diluting_rules(network)
    could_pay = rules or instance.extra_constraints is not None
    if not could_pay or not _unbounded_stock(network):
        return {}

    # The bounds of the same network with nothing held tell how much of each product the demand needs.
    without_stock = Network(instance.with_tables(inventory=instance["inventory"].clear()))
    needed = np.zeros(len(network.products))
    for bounds in derive_bounds(without_stock, without_stock.periods, network.peak_demand()):
        needed += np.maximum(bounds.sent, bounds.received).max(axis=0)
    tables = {stock_ceiling.TABLE: stock_ceiling.first_margin(network, needed)}

    if free := _unbounded_stock(Network(instance.with_tables(**tables))):
        cause = f"the constraint '{rules[0].name}'" if rules else "extra_constraints"
        goods = listing(stock.product or "goods" for stock in free)
        sites = listing(stock.site for stock in free)
        message = (
            f"{cause} could make it pay to pile up {goods} at {sites}, and that stock has neither a limit nor a cost"
        )
        findings.add("inventory", message, "Give it a holding_cost or a max_stock, or the site a storage.")
    return tables


def _unbounded_stock(network: Network) -> list[Stock]:
    unbounded = []
    for variant in network.variants:
        timeline = network.timeline(variant)
        last = derive_bounds(network, timeline, network.peak_demand())[-1]
        for stock, most in zip(timeline[-1].stocks, last.stock, strict=True):
            if math.isinf(most):
                unbounded.append(stock)
    return unbounded
