"""Quick proofs that there is no plan, worded for the planner."""

import polars as pl

from greenlane.models.explanation.infeasibility_checks import role_infeasibility
from greenlane.models.routing.data.problem import CAPACITY_TOLERANCE
from greenlane.models.routing.translation import Translation
from greenlane.schemas.problems import listing


def find_infeasibility(tables: Translation) -> str | None:
    """Why no plan can exist, if comparing capacity with demand shows it."""
    instance = tables.instance
    drops = instance["drops"]
    forced_open = instance["facilities"].filter(status="open")
    unable = forced_open.join(tables.facilities, on="site", how="anti")
    if unable.height:
        return f"{listing(unable['site'])} must open, but has no option with room for its stock and min_throughput"

    roles = instance["facilities"]["role"]
    options = tables.options
    if "plant" in roles:
        is_supplied = pl.col("site").is_in(tables.lanes["destination"].implode())
        options = options.filter((pl.col("role") == "plant") | is_supplied)
    totals = drops.group_by("scenario").agg(pl.col("quantity").sum())
    peak_demand = max(totals["quantity"])
    for role in ("plant", "depot"):
        demand = peak_demand if role in roles else 0.0
        if reason := role_infeasibility(instance.settings.limits, role, tables.facilities, options, demand):
            return reason

    largest_depot = max(options.filter(role="depot")["room"])
    too_large = drops.filter(pl.col("quantity") > largest_depot * (1 + CAPACITY_TOLERANCE))
    if too_large.height:
        return f"no depot has room for the whole demand of {listing(too_large['customer'])}"
    return None
