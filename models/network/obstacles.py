"""Quick proofs that a network has no plan, worded for the planner."""

import polars as pl

from greenlane.models.network.layout import Layout
from greenlane.models.network.reach import cut_off
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.problems import listing


def find_obstacle(layout: Layout) -> str | None:
    """Why no plan can exist, if counting shows it."""
    for role in FACILITY_ROLES:
        if reason := _role_obstacle(layout, role):
            return reason
    stranded = cut_off(layout.required, layout.arcs, layout.facilities)
    if stranded.height:
        longest = layout.settings.demand.max_distance
        within = "" if longest is None else f" within demand.max_distance ({longest:,.10g})"
        return f"no site that may open reaches {listing(stranded['customer'])}{within}"
    return None


def _role_obstacle(layout: Layout, role: str) -> str | None:
    fewest, most = layout.settings.limits.count(role)
    sites = layout.facilities.filter((pl.col("role") == role) & (pl.col("status") != "closed"))
    forced = sites.filter(status="open").height
    if fewest is not None and fewest > sites.height:
        return f"limits.min_{role}s is {fewest}, but only {sites.height} may open"
    if most is not None and most < forced:
        return f"limits.max_{role}s is {most}, but {forced} have the status open"
    if role not in layout.bypassing:
        return None
    rooms = layout.options.join(sites, on="site", how="semi").group_by("site").agg(pl.col("room").max().clip(0))["room"]
    largest = rooms.sort(descending=True).head(sites.height if most is None else most)
    needed, room = layout.must_pass(role), float(largest.sum())
    if room < needed * (1 - 1e-9):
        which = f"the {role}s" if largest.len() == sites.height else f"under limits.max_{role}s ({most}), the {role}s"
        return f"{which} have room for {room:,.10g}, but {needed:,.10g} must pass through them"
    return None
