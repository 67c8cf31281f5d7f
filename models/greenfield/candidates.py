"""Adds greenfield sites to an instance as candidate depots, with the lanes that they need."""

import polars as pl

from greenlane.models.inputs.distances import with_distances
from greenlane.models.inputs.naming import sites_named
from greenlane.schemas.instance import Frames, Instance, empty_table
from greenlane.schemas.problems import Findings, listing

_MODE = "road"
_IS_LOCATED = pl.any_horizontal(pl.col("x", "latitude").is_not_null())


def with_candidates(
    given: Frames, revised: Instance, new_sites: pl.DataFrame, factor: str | None, findings: Findings
) -> dict[str, pl.DataFrame]:
    """The `given` tables with `new_sites`, which has site and coordinates. `revised` has every site's coordinates."""
    depots = new_sites.with_columns(role=pl.lit("depot"))
    tables = {**given, "sites": pl.concat([given["sites"], depots], how="diagonal")}
    if depots.height:
        findings.note("The new depots have no costs and no capacity yet. Fill these in before you compare them.")
    if "lanes" in given:
        located = revised.with_tables(sites=pl.concat([revised["sites"], depots], how="diagonal"))
        new_lanes = _lanes(located, depots["site"], findings)
        tables["lanes"] = pl.concat([given["lanes"], *new_lanes], how="diagonal")
    elif revised["modes"].is_empty():
        mode = pl.DataFrame({"mode": _MODE, "cost_rate": 1.0, "factor": pl.Series([factor], dtype=pl.String)})
        tables["modes"] = pl.concat([empty_table("modes"), mode], how="diagonal")
        findings.note(f"The mode '{_MODE}' is added with a cost_rate of 1, so a plan's cost is weight × distance.")
    return tables


def _lanes(instance: Instance, depots: pl.Series, findings: Findings) -> list[pl.DataFrame]:
    """Lanes from the new depots to every customer, and to them from every facility of the role just upstream."""
    sites = instance["sites"].filter(_IS_LOCATED)
    customers = sites.filter(role="customer")["site"]
    lanes = _like(_listed(instance, "destination", customers), depots, customers, instance, findings)
    upstream = next((role for role in ("plant", "supplier") if role in instance["sites"]["role"]), None)
    if upstream is not None:
        senders = sites.filter(role=upstream)["site"]
        if senders.is_empty():
            findings.note(f"No {upstream} has coordinates, so add the lanes into the new depots yourself.")
        lanes += _like(_listed(instance, "origin", senders), senders, depots, instance, findings)
    return lanes


def _listed(instance: Instance, end: str, sites: pl.Series) -> pl.DataFrame:
    """The rows of `lanes` that have one of these sites at that end."""
    names = set(sites)
    cells = instance["lanes"][end].unique()
    groups = cells.filter(~cells.is_in(instance["sites"]["site"].implode()))
    names |= {group for group in groups if not names.isdisjoint(sites_named(instance, group))}
    return instance["lanes"].filter(pl.col(end).is_in(list(names)))


def _like(
    listed: pl.DataFrame, origins: pl.Series, destinations: pl.Series, instance: Instance, findings: Findings
) -> list[pl.DataFrame]:
    """New lanes by each mode of the `listed` ones. A figure that all of those state is scaled by distance."""
    measured = instance.with_tables(sites=instance["sites"].filter(_IS_LOCATED).unique("site"))
    pairs = origins.to_frame("origin").join(
        destinations.to_frame("destination"), how="cross", maintain_order="left_right"
    )
    pairs = with_distances(pairs, measured)
    lanes = []
    for (mode,), rows in with_distances(listed, measured).group_by("mode", maintain_order=True):
        figures = {}
        for name in ("unit_cost", "unit_emissions"):
            if not rows[name].has_nulls():
                total, distance = rows.drop_nulls("straight").select(pl.sum(name, "straight")).row(0)
                if distance:
                    figures[name] = pl.col("straight") * (total / distance)
                else:
                    figures[name] = pl.lit(rows[name].mean())
        if figures and pairs.height:
            findings.note(f"The {listing(figures)} of the new lanes is estimated from the listed ones. Check it.")
        lanes.append(pairs.select("origin", "destination", mode=pl.lit(mode, pl.String), **figures))
    return lanes
