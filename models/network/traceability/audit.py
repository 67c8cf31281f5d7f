"""Recomputes a chain's fees, figures and rules from the tables and the decisions alone."""

import polars as pl

from greenlane.models.checks.violations import Violations, above
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.network import LANE

_METRIC = {"name": pl.String, "value": pl.Float64}


def audit_traceability(
    instance: Instance, decisions: Frames, design: pl.DataFrame, flows: pl.DataFrame, violations: Violations
) -> tuple[dict[str, float], dict[str, pl.DataFrame]]:
    """The fees, and the result tables. `flows` holds every scenario and the baseline."""
    fees: dict[str, float] = {}
    metrics: dict[str, float] = {}
    tables = {}
    if instance.settings.traceability.case != "none":
        depots = design.filter(role="depot")
        possible = _possible_links(instance, depots)
        used = flows.filter(above(pl.col("quantity"), pl.lit(0.0)))
        members = _members(instance, decisions["members"], depots, used, violations)
        links = _links(instance, decisions, possible, design, used, violations)
        tables["blocks"] = blocks = pl.concat([members, links], how="diagonal").select(
            "kind", "site", *LANE, "is_block", "transparency", "fee", "is_idle"
        )
        _tracing(instance, depots, members, links, violations)
        fees = {"member_fees": float(members["fee"].sum()), "link_fees": float(links["fee"].sum())}
        metrics |= {
            "blocks": float(blocks["is_block"].sum()),
            "idle_blocks": float((blocks["is_block"] & blocks["is_idle"]).sum()),
            "transparency": float(blocks["transparency"].sum()),
            "density": links.height / max(possible.height, 1),
            "decentralisation": blocks.height,
        }
        _totals(instance, metrics["blocks"], metrics["transparency"], violations)
    if "efficiency_iterations" in decisions:
        tables |= {name: decisions[name] for name in ("efficiency_iterations", "efficiency_scores")}
        metrics["price_of_efficiency"] = _efficiency(tables, design, violations)
    if metrics:
        tables["metrics"] = pl.DataFrame(list(metrics.items()), schema=_METRIC, orient="row")
    return fees, tables


def _possible_links(instance: Instance, depots: pl.DataFrame) -> pl.DataFrame:
    names = depots["site"].implode()
    return (
        instance["lanes"]
        .group_by(LANE, maintain_order=True)
        .agg(pl.mean("unit_cost"), pl.first("fixed_cost", "to_customer"))
        .with_columns(site=pl.when(pl.col("origin").is_in(names)).then("origin").otherwise("destination"))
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
    instance: Instance,
    decisions: Frames,
    possible: pl.DataFrame,
    design: pl.DataFrame,
    used: pl.DataFrame,
    violations: Violations,
) -> pl.DataFrame:
    rules, chosen = instance.settings.traceability, decisions["links"]
    stray = chosen.join(possible, on=LANE, how="anti")
    violations.each(stray, "link_use: no lane of a depot leads from {origin} to {destination}")
    links = possible.join(chosen, on=LANE, how="semi", maintain_order="left")
    closed = design.filter(~pl.col("is_open"))["site"].implode()
    unopened = (pl.col("fixed_cost") > 0) & ~_among(decisions["open_lanes"])
    shut = pl.col("origin").is_in(closed) | pl.col("destination").is_in(closed) | unopened
    violations.check(links, {"link_use: the link from {origin} to {destination} is on a closed lane": shut})
    if instance.settings.demand.single_source:
        sources = pl.concat([frame.filter("to_customer").select(LANE) for frame in (links, used)]).unique()
        rival = links.filter("to_customer").join(sources.group_by("destination").len(), on="destination")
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
    member, inbound, outbound = (
        pl.col("site").is_in(names.implode()) for names in (members["site"], links["destination"], links["origin"])
    )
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
    own, least, most = (pl.lit(value, pl.Float64) for value in (score, rules.min_transparency, rules.max_transparency))
    if pl.select(above(least, own) | above(own, most)).item():
        violations.add(f"transparency: {score:g} is outside its bounds")


def _efficiency(tables: Frames, design: pl.DataFrame, violations: Violations) -> float:
    """Checks that the plan obeys the cuts made before it, and returns what they cost."""
    planned = tables["efficiency_iterations"].drop_nulls("objective")
    cut = tables["efficiency_scores"].filter(pl.col("is_cut") & (pl.col("iteration") < planned["iteration"][-1]))
    violations.each(cut.join(design.filter("is_open"), on="site"), "efficiency_cut: {site} was cut, but is open")
    return float(planned["objective"][-1] - planned["objective"][0])
