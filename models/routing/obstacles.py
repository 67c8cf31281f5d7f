"""Quick proofs that there is no plan, worded for the planner."""

import polars as pl

from greenlane.models.routing.problem import SLACK
from greenlane.models.routing.translation import Translation
from greenlane.schemas.problems import listing


def find_obstacle(tables: Translation) -> str | None:
    """Why no plan can exist, if counting shows it."""
    instance, drops = tables.instance, tables.instance["drops"]
    stuck = instance["facilities"].filter(status="open").join(tables.facilities, on="site", how="anti")
    if stuck.height:
        return f"{listing(stuck['site'])} must open, but has no option with room for its stock and min_throughput"
    peak = max(drops.group_by("scenario").agg(pl.col("quantity").sum())["quantity"])
    rooms = tables.options.group_by("site", "role").agg(pl.col("room").max()).sort("room", descending=True)
    if "plant" in instance["facilities"]["role"]:
        rooms = rooms.filter((pl.col("role") == "plant") | pl.col("site").is_in(tables.lanes["destination"].implode()))
    for role in ("plant", "depot"):
        fewest, most = instance.settings.limits.count(role)
        sites = tables.facilities.filter(role=role)
        if (fewest or 0) > sites.height:
            return f"only {sites.height} {role}s may open, fewer than limits.min_{role}s ({fewest})"
        if most is not None and (forced := sites.filter(status="open").height) > most:
            return f"{forced} {role}s have the status open, more than limits.max_{role}s ({most})"
        room = float(rooms.filter(role=role)["room"][:most].sum())
        if role in instance["facilities"]["role"] and room * (1 + SLACK) < peak:
            limited = "" if most is None else f" under limits.max_{role}s ({most})"
            return f"the {role}s that can work{limited} have room for {room:,.10g}, but demand is {peak:,.10g}"
    largest = rooms.filter(role="depot")["room"][0]
    bulky = drops.filter(pl.col("quantity") > largest * (1 + SLACK))
    if bulky.height:
        return f"no depot has room for the whole demand of {listing(bulky['customer'])}"
    return None
