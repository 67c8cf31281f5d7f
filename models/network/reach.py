"""Where goods can get to, and how much has to pass through the facilities of each role."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import polars as pl

from greenlane.models.network.data import Network
from greenlane.models.network.period import Period

Node = tuple[str, str]  # a site and a product


def places_of_goods(
    period: Period, lanes: pl.DataFrame, sites: Collection[str], held: Iterable[Node], *, needs_components: bool
) -> dict[str, set[str]]:
    """For each product, those of `sites` that can have it in this period. `held` is in stock at its start."""
    onward: defaultdict[tuple[str, str | None], list[str]] = defaultdict(list)
    transfers = lanes.filter(~pl.col("to_customer")).select("origin", "product", "destination")
    for origin, product, destination in transfers.iter_rows():
        if destination in sites:
            onward[origin, product].append(destination)

    places: dict[str, set[str]] = {product: set() for product in period.network.products}
    for site, product in held:
        if site in sites and product in places:
            places[product].add(site)
    ways = defaultdict(list)
    for way in period.ways:
        if way.site in sites:
            ways[way.product].append(way)
    free = {site for site in sites if period.facilities[site].supplies_freely}
    for name, product in period.network.products.items():
        reached = places[name]
        if not product.has_bom:
            reached |= free
        for way in ways[name]:
            if not needs_components or all(way.site in places[part] for part, _ in period.components(way)):
                reached.add(way.site)
        front = list(reached)
        while front:
            site = front.pop()
            fresh = {*onward[site, None], *onward[site, name]} - reached
            reached |= fresh
            front += fresh
    return places


def out_of_reach(wanted: pl.DataFrame, lanes: pl.DataFrame, places: dict[str, set[str]]) -> pl.DataFrame:
    """The rows of `wanted` whose customer has no lane from any place of its product."""
    if not any(places.values()) or wanted.is_empty():
        return wanted
    deliveries = lanes.select("origin", "destination", "product", "to_customer").filter("to_customer")
    named = set(deliveries["product"].drop_nulls().unique())
    # Products that are at the same places, and that no lane names, reach the same customers.
    alike = defaultdict(list)
    for product in wanted["product"].unique():
        alike[frozenset(places.get(product, ())), product if product in named else None].append(product)
    is_served = []
    for (origins, own), products in alike.items():
        carries = pl.col("product").is_null() | (pl.col("product") == pl.lit(own, pl.String))
        customers = deliveries.filter(pl.col("origin").is_in(list(origins)), carries)["destination"]
        is_served.append(pl.col("product").is_in(products) & pl.col("customer").is_in(customers.unique().implode()))
    return wanted.filter(~pl.any_horizontal(is_served))


def stock_before(network: Network, period: Period) -> list[Node]:
    """Where there may be stock at the start of a period."""
    timeline = network.timeline(period.variant)
    position = timeline.index(period)
    if position:
        return [(stock.site, stock.product) for stock in timeline[position - 1].stocks]
    return [(site or "", product or "") for site, product in network.state("stock")]


def required(network: Network, period: Period) -> pl.DataFrame:
    """What has to be delivered in each scenario of the period's variant, and by a committed baseline."""
    instance = network.instance
    rows = period.table("demand").with_columns(pl.col("quantity") * pl.col("service_level"))
    if len(network.variants) > 1:
        rows = rows.join(instance["scenarios"].filter(variant=period.variant), on="scenario", how="semi")
    if network.settings.uncertainty.is_committed:
        rows = pl.concat([rows, period.table("forecast")])
    return rows.filter(pl.col("quantity") > 0)


def undeliverable(network: Network, period: Period, needed: pl.DataFrame, without_role: str = "") -> pl.DataFrame:
    """The rows of `needed` that the usable facilities cannot serve, or not without those of one role."""
    sites = {site for site, facility in period.facilities.items() if facility.role != without_role} - period.closed
    held = stock_before(network, period)
    places = places_of_goods(period, period.lanes, sites, held, needs_components=False)
    return out_of_reach(needed, period.lanes, places)


def must_pass(network: Network, period: Period) -> dict[str, float]:
    """For each role, the most space that has to leave its facilities in any one scenario."""
    needed = required(network, period)
    spaces = {name: product.space for name, product in network.products.items()}
    space = pl.col("quantity") * pl.col("product").replace_strict(spaces, default=1.0, return_dtype=pl.Float64)
    amounts = {}
    for role in dict.fromkeys(facility.role for facility in period.facilities.values()):
        totals = undeliverable(network, period, needed, role).group_by("scenario").agg(space=space.sum())
        amounts[role] = float(max(totals["space"], default=0.0))
    return amounts
