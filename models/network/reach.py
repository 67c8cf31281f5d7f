"""Where goods can get to, and how much has to pass through the facilities of each role."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import polars as pl

from greenlane.models.inputs.frames import is_filled, rows_where
from greenlane.models.network.data import Network, grouped
from greenlane.models.network.period import Period
from greenlane.models.network.records import Node, Way

# For each product, the facilities that can have it.
Places = dict[str, set[str]]


def places_of_goods(
    period: Period,
    lanes: pl.DataFrame,
    sites: Collection[str],
    held: Iterable[Node],
    *,
    needs_components: bool,
) -> Places:
    """For each product, those of `sites` that can have it in this period. `held` is in stock at its start.

    With `needs_components`, a site makes a product only if it can also have all the components.
    """
    products = period.network.products
    places: Places = {product: set() for product in products}
    if not sites:
        return places
    for site, product in held:
        if site in sites and product in places:
            places[product].add(site)

    def can_make(way: Way) -> bool:
        if way.site not in sites:
            return False
        if not needs_components:
            return True
        return all(way.site in places[component] for component, _ in period.components(way))

    successors = _successors(lanes, sites)
    ways = grouped(period.ways, lambda way: way.product)
    free_sources = {site for site in sites if period.facilities[site].supplies_freely}
    # Components come first, so their places are known before they are needed.
    for name in products:
        reached = places[name]
        if not products[name].has_bom:
            reached |= free_sources
        reached |= {way.site for way in ways[name] if can_make(way)}
        frontier = list(reached)
        while frontier:
            site = frontier.pop()
            found = {*successors[site, None], *successors[site, name]} - reached
            reached |= found
            frontier += found
    return places


def _successors(lanes: pl.DataFrame, sites: Collection[str]) -> defaultdict[tuple[str, str | None], list[str]]:
    """Those of `sites` that a lane leads to, for each origin and product. The product None is any."""
    transfers = rows_where(lanes["origin", "product", "destination"], ~lanes["to_customer"])
    successors: defaultdict[tuple[str, str | None], list[str]] = defaultdict(list)
    for origin, product, destination in transfers.iter_rows():
        if destination in sites:
            successors[origin, product].append(destination)
    return successors


def out_of_reach(demand: pl.DataFrame, lanes: pl.DataFrame, places: Places) -> pl.DataFrame:
    """The rows of `demand` whose customer has no lane from any place of its product."""
    if not any(places.values()) or demand.is_empty():
        return demand
    deliveries = rows_where(lanes["origin", "destination", "product"], lanes["to_customer"])
    with_own_lanes = set()
    if is_filled(deliveries, "product"):
        with_own_lanes = set(deliveries["product"].unique())

    # Products that are at the same places, and that no lane names, reach the same customers.
    alike: defaultdict[tuple[frozenset[str], str | None], list[str]] = defaultdict(list)
    for product in demand["product"].unique():
        origins = frozenset(places.get(product, ()))
        named = product if product in with_own_lanes else None
        alike[origins, named].append(product)

    is_served = []
    for (origins, named), products in alike.items():
        carries = pl.col("product").is_null()
        if named is not None:
            carries |= pl.col("product") == named
        is_supplied = pl.col("origin").is_in(list(origins)) & carries
        customers = deliveries.select(pl.col("destination").filter(is_supplied).unique().implode())
        is_reached = pl.col("customer").is_in(customers.to_series())
        is_served.append(is_reached & pl.col("product").is_in(products))
    return demand.filter(~pl.any_horizontal(is_served))


def opening_stock_nodes(network: Network) -> list[Node]:
    """Where there is stock before the first period."""
    return [(site or "", product or "") for site, product in network.state("stock")]


def _stock_before(network: Network, period: Period) -> list[Node]:
    """Where there may be stock at the start of a period."""
    timeline = network.timeline(period.variant)
    position = timeline.index(period)
    if position == 0:
        return opening_stock_nodes(network)
    return [stock.node for stock in timeline[position - 1].stocks]


def required(network: Network, period: Period) -> pl.DataFrame:
    """What has to be delivered in each scenario of the period's variant, and by a committed baseline."""
    rows = period.table("demand")
    if not (rows["service_level"] == 1).all():
        rows = rows.with_columns(pl.col("quantity") * pl.col("service_level"))
    if len(network.variants) > 1:
        scenarios = network.instance["scenarios"].filter(variant=period.variant)
        rows = rows.join(scenarios, on="scenario", how="semi")
    if network.settings.uncertainty.is_committed:
        rows = pl.concat([rows, period.table("forecast")])
    return rows_where(rows, rows["quantity"] > 0)


def undeliverable(network: Network, period: Period, needed: pl.DataFrame, without_role: str = "") -> pl.DataFrame:
    """The rows of `needed` that the usable facilities cannot serve, or not without those of one role."""
    facilities = period.facilities.values()
    sites = {facility.site for facility in facilities if facility.role != without_role}
    held = _stock_before(network, period)
    places = places_of_goods(period, period.lanes, sites - period.closed, held, needs_components=False)
    return out_of_reach(needed, period.lanes, places)


def must_pass(network: Network, period: Period) -> dict[str, float]:
    """For each role, the most space that has to leave its facilities in any one scenario."""
    if period in network.least_throughputs:
        return network.least_throughputs[period]
    needed = required(network, period)
    spaces = {name: product.space for name, product in network.products.items()}
    space = pl.col("quantity")
    if set(spaces.values()) != {1.0}:
        space *= pl.col("product").replace_strict(spaces, default=1.0, return_dtype=pl.Float64)

    amounts = {}
    for role in dict.fromkeys(facility.role for facility in period.facilities.values()):
        dependent = undeliverable(network, period, needed, without_role=role)
        totals = dependent.group_by("scenario").agg(space=space.sum())
        amounts[role] = float(max(totals["space"], default=0.0))
    network.least_throughputs[period] = amounts
    return amounts
