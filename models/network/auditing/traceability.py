"""Recomputes a chain's fees, figures and rules from the input and the decisions alone."""

import polars as pl

from greenlane.models.checks.violations import Violations, above
from greenlane.models.network.auditing.columns import look_up
from greenlane.models.network.auditing.design import Design
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.lanes import with_terms
from greenlane.models.network.auditing.open_lanes import has_closed_end, single_sourced
from greenlane.models.network.auditing.transport import TRIP_PRICE
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.network import LANE, LANE_KEY

_METRIC = {"name": pl.String, "value": pl.Float64}


def audit_traceability(
    given: Given, design: Design, decisions: Frames, used: pl.DataFrame, violations: Violations
) -> tuple[dict[str, float], dict[str, pl.DataFrame]]:
    """The fees, and the result tables. `used` holds the flows of every scenario and the baseline."""
    instance = given.instance
    fees: dict[str, float] = {}
    metrics: dict[str, float] = {}
    tables = {}
    if instance.settings.traceability.case != "none":
        transparency = look_up(given.facilities["transparency"], given.facility("site"))
        depots = design.by_period.filter(role="depot").with_columns(transparency=transparency)
        members = _members(instance, decisions["members"].select("site"), depots, used, violations)
        links = _links(given, design, decisions, depots, used, violations)
        blocks = pl.concat([members, links], how="diagonal").select(
            "kind", "site", *LANE, "is_block", "transparency", "fee", "is_idle"
        )
        tables["blocks"] = blocks
        _tracing(instance, depots, members, links, violations)
        fees = {
            "member_fees": float(members["fee"].sum()),
            "link_fees": float(links["fee"].sum()),
        }
        metrics |= {
            "blocks": float(blocks["is_block"].sum()),
            "idle_blocks": float((blocks["is_block"] & blocks["is_idle"]).sum()),
            "transparency": float(blocks["transparency"].sum()),
            "density": links.height / max(_possible_link_count(instance, depots), 1),
            "decentralisation": blocks.height,
        }
        _totals(instance, metrics["blocks"], metrics["transparency"], violations)
    if "efficiency_iterations" in decisions:
        tables |= {name: decisions[name] for name in ("efficiency_iterations", "efficiency_scores")}
        metrics["price_of_efficiency"] = _efficiency(tables, design.by_period, violations)
    if metrics:
        tables["metrics"] = pl.DataFrame(list(metrics.items()), schema=_METRIC, orient="row")
    return fees, tables


def _possible_link_count(instance: Instance, depots: pl.DataFrame) -> int:
    ends = pl.col("origin", "destination").cast(pl.String)
    at_depot = pl.any_horizontal(ends.is_in(depots["site"].implode()))
    return instance["lanes"].filter(at_depot).n_unique(LANE)


def _priced_links(given: Given, chosen: pl.DataFrame, depots: pl.DataFrame) -> pl.DataFrame:
    """Those of the chosen links that are on a lane of a depot, with its mean cost for one unit over its products.

    That cost takes in the unit's part of a trip, unless trips are whole.
    """
    arcs = chosen.join(pl.DataFrame({"product": given.products}), how="cross", maintain_order="left").with_columns(
        scenario=pl.lit(given.scenarios[0]),
        period=pl.lit(given.periods[0]),
        to_customer=given.customer("destination").is_not_null(),
    )
    from_depot = pl.col("origin").is_in(depots["site"].implode())
    part_of_trip = given.of_product("weight", 1.0) / pl.col("vehicle_capacity")
    trip_cost = pl.when("whole_trips").then(0.0).otherwise(part_of_trip * TRIP_PRICE).fill_null(0.0)
    return (
        with_terms(given, arcs)
        .drop_nulls("fixed_cost")
        .with_columns(pl.col("unit_cost") + trip_cost)
        .group_by("period", *LANE_KEY, maintain_order=True)
        .agg(pl.mean("unit_cost"), pl.first("fixed_cost"))
        .with_columns(site=pl.when(from_depot).then("origin").otherwise("destination"))
        .join(depots.select("site", "transparency"), on="site", maintain_order="left")
    )


def _members(
    instance: Instance, chosen: pl.DataFrame, depots: pl.DataFrame, used: pl.DataFrame, violations: Violations
) -> pl.DataFrame:
    rules = instance.settings.traceability
    violations.each(chosen.join(depots.filter("is_open"), on="site", how="anti"), "membership: {site} is no open depot")
    if not rules.has_members:
        violations.each(chosen, "membership: {site} is a member, and this case has none")
    return depots.join(chosen, on="site", how="semi", maintain_order="left").select(
        "site",
        "transparency",
        kind=pl.lit("member"),
        is_block=True,
        fee=pl.col("fixed_cost") * rules.member_fee,
        is_idle=~pl.col("site").is_in(used["origin"].implode()),
    )


def _links(
    given: Given, design: Design, decisions: Frames, depots: pl.DataFrame, used: pl.DataFrame, violations: Violations
) -> pl.DataFrame:
    rules = given.settings.traceability
    chosen = decisions["links"].select(LANE).unique(maintain_order=True)
    links = _priced_links(given, chosen, depots)
    stray = chosen.join(links, on=LANE, how="anti")
    violations.each(stray, "link_use: no lane of a depot leads from {origin} to {destination}")
    unopened = (pl.col("fixed_cost") > 0) & ~_among(decisions["open_lanes"])
    shut = has_closed_end(given, design) | unopened
    violations.check(links, {"link_use: the link from {origin} to {destination} is on a closed lane": shut})
    is_assigned = pl.col("to_customer") & pl.col("destination").is_in(single_sourced(given).implode())
    sources = pl.concat([links.filter(is_assigned)[LANE], used.filter(is_assigned)[LANE]]).unique()
    rival = links.join(sources.group_by("destination").len(), on="destination")
    violations.check(rival, {"link_use: {origin} is not the single source of {destination}": pl.col("len") > 1})
    return links.select(
        "site",
        *LANE,
        kind=pl.lit("link"),
        is_block=rules.links_are_blocks,
        transparency=pl.col("transparency") * rules.links_are_blocks,
        fee=pl.col("unit_cost") * rules.link_fee,
        is_idle=~_among(used),
    )


def _among(lanes: pl.DataFrame) -> pl.Expr:
    return pl.struct(LANE).is_in(lanes.select(LANE).unique().to_struct().implode())


def _tracing(
    instance: Instance, depots: pl.DataFrame, members: pl.DataFrame, links: pl.DataFrame, violations: Violations
) -> None:
    rules = instance.settings.traceability
    site = pl.col("site")
    member = site.is_in(members["site"].implode())
    inbound = site.is_in(links["destination"].implode())
    outbound = site.is_in(links["origin"].implode())
    broken = {}
    if rules.case == "component-hybrid":
        if members.is_empty() or links.is_empty():
            violations.add("block_count: the chain needs a member and a link")
    elif rules.has_members:
        broken["tracing: {site} has a link but is no member"] = (inbound | outbound) & ~member
        broken["tracing: member {site} has no link"] = member & ~inbound & ~outbound
    if rules.whole_product:
        broken["tracing: {site} has a link on one side only"] = inbound != outbound
    if broken:
        violations.check(depots, broken)


def _totals(instance: Instance, blocks: float, score: float, violations: Violations) -> None:
    rules = instance.settings.traceability
    if blocks < rules.min_blocks:
        violations.add(f"block_count: {blocks:g} blocks are too few")
    own = pl.lit(score, pl.Float64)
    least = pl.lit(rules.min_transparency, pl.Float64)
    most = pl.lit(rules.max_transparency, pl.Float64)
    if pl.select(above(least, own) | above(own, most)).item():
        violations.add(f"transparency: {score:g} is outside its bounds")


def _efficiency(tables: Frames, sites: pl.DataFrame, violations: Violations) -> float:
    """Checks that the plan obeys the cuts made before it, and returns what they cost."""
    planned = tables["efficiency_iterations"].drop_nulls("objective")
    is_earlier = pl.col("iteration") < planned["iteration"][-1]
    cut = tables["efficiency_scores"].filter("is_cut", is_earlier)
    violations.each(cut.join(sites.filter("is_open"), on="site"), "efficiency_cut: {site} was cut, but is open")
    return float(planned["objective"][-1] - planned["objective"][0])
