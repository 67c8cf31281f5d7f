"""Quick proofs, by counting, that the facilities of a role allow no plan."""

import polars as pl

from greenlane.schemas.settings import Limits


def role_infeasibility(
    limits: Limits, role: str, sites: pl.DataFrame, options: pl.DataFrame, needed: float
) -> str | None:
    """`sites` are the facilities that may open, and `options` those that could pass on some of the `needed` goods."""
    fewest, most = limits.count(role)
    sites = sites.filter(role=role)
    if fewest is not None and fewest > sites.height:
        return f"limits.min_{role}s is {fewest}, but only {sites.height} may open"
    if most is not None and most < (forced := sites.filter(status="open").height):
        return f"limits.max_{role}s is {most}, but {forced} have the status open"
    rooms = options.join(sites, on="site", how="semi").group_by("site").agg(pl.col("room").max().clip(0))["room"]
    largest = rooms.sort(descending=True)[:most]
    if (room := float(largest.sum())) < needed * (1 - 1e-9):
        limited = "" if largest.len() == rooms.len() else f"under limits.max_{role}s ({most}), "
        return f"{limited}the usable {role}s have room for {room:,.10g}, but {needed:,.10g} must pass through them"
    return None
