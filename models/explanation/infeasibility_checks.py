"""Quick proofs, by counting, that the facilities of a role allow no plan."""

import polars as pl

from greenlane.schemas.settings import Limits


def role_infeasibility(
    limits: Limits, role: str, sites: pl.DataFrame, options: pl.DataFrame, needed: float
) -> str | None:
    """Why the facilities of this role allow no plan, if a count shows that.

    `sites` are the facilities that may open, and `options` those that could pass on some of the `needed` goods.
    """
    fewest, most = limits.count(role)
    sites = sites.filter(role=role)
    if fewest is not None and fewest > sites.height:
        return f"limits.min_{role}s is {fewest}, but only {sites.height} may open"
    forced = sites.filter(status="open").height
    if most is not None and most < forced:
        return f"limits.max_{role}s is {most}, but {forced} have the status open"

    capacities = (
        options.join(sites, on="site", how="semi")
        .group_by("site")
        .agg(capacity=pl.col("room").max().clip(0))
        .get_column("capacity")
    )
    largest = capacities.sort(descending=True)[:most]
    capacity = float(largest.sum())
    if capacity >= needed * (1 - 1e-9):
        return None
    reason = f"the usable {role}s have room for {capacity:,.10g}, but {needed:,.10g} must pass through them"
    if largest.len() < capacities.len():
        return f"under limits.max_{role}s ({most}), {reason}"
    return reason
