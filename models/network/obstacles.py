"""Quick proofs that a network has no plan, worded for the planner."""

import polars as pl

from greenlane.models.limits.obstacles import role_obstacle
from greenlane.models.network.layout import Layout
from greenlane.models.network.reach import cut_off
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.problems import listing


def find_obstacle(layout: Layout) -> str | None:
    """Why no plan can exist, if counting shows it."""
    sites = layout.facilities.filter(pl.col("status") != "closed")
    for role in FACILITY_ROLES:
        needed = layout.must_pass(role) if role in layout.bypassing else 0.0
        if reason := role_obstacle(layout.settings.limits, role, sites, layout.options, needed):
            return reason
    stranded = cut_off(layout.required, layout.arcs, layout.facilities)
    if stranded.height:
        longest = layout.settings.demand.max_distance
        within = "" if longest is None else f" within demand.max_distance ({longest:,.10g})"
        return f"no site that may open reaches {listing(stranded['customer'])}{within}"
    return None
