"""Quick proofs that there is no plan, worded for the planner."""

import polars as pl

from greenlane.models.explanation.infeasibility_checks import role_infeasibility
from greenlane.models.routing.problem import SLACK
from greenlane.models.routing.translation import Translation
from greenlane.schemas.problems import listing


def find_infeasibility(tables: Translation) -> str | None:
    """Why no plan can exist, if counting shows it."""
    instance = tables.instance
    drops = tables.instance["drops"]
    stuck = instance["facilities"].filter(status="open").join(tables.facilities, on="site", how="anti")
    if stuck.height:
        return f"{listing(stuck['site'])} must open, but has no option with room for its stock and min_throughput"
    peak = max(drops.group_by("scenario").agg(pl.col("quantity").sum())["quantity"])
    options = tables.options
    roles = instance["facilities"]["role"]
    if "plant" in roles:
        supplied = pl.col("site").is_in(tables.lanes["destination"].implode())
        options = options.filter((pl.col("role") == "plant") | supplied)
    for role in ("plant", "depot"):
        if reason := role_infeasibility(
            instance.settings.limits, role, tables.facilities, options, peak * (role in roles)
        ):
            return reason
    largest = max(options.filter(role="depot")["room"])
    bulky = drops.filter(pl.col("quantity") > largest * (1 + SLACK))
    if bulky.height:
        return f"no depot has room for the whole demand of {listing(bulky['customer'])}"
    return None
