"""The safety margins of chance constraints, worked out from each site's row of the input."""

from statistics import NormalDist

import polars as pl

from greenlane.models.checks.violations import TOLERANCE
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given


def capacity_z_score(given: Given) -> pl.Expr:
    """How many standard deviations of its capacity the facility in the column `site` must hold back."""
    return pl.col("site").replace_strict(_z_scores(given, given.facilities), return_dtype=pl.Float64)


def check_demand_margins(given: Given, faults: Faults) -> None:
    """Under chance constraints, the demand planned for is max(0, forecast + z × sd)."""
    if given.settings.uncertainty.method != "chance":
        return
    key = ["period", "customer", "product"]
    z = pl.col("customer").replace_strict(_z_scores(given, given.customers), return_dtype=pl.Float64)
    needed = (pl.col("quantity") + z * pl.col("sd")).clip(0)
    planned = given.instance["demand"].select(*key, planned="quantity")
    rows = (
        given.instance["forecast"]
        .select(*key, needed=needed)
        .join(planned, on=key, how="left", maintain_order="left")
        .with_columns(pl.col("planned").fill_null(0.0))
    )
    differs = (pl.col("planned") - pl.col("needed")).abs() > TOLERANCE * pl.col("needed")
    faults.each(rows.filter(differs), "chance: {customer} needs {needed:g} at its confidence, not {planned:g}")


def _z_scores(given: Given, sites: pl.DataFrame) -> dict[str, float]:
    uncertainty = given.settings.uncertainty
    z_scores = {}
    for site, role, confidence in sites.select("site", "role", "confidence").iter_rows():
        if confidence is None:
            confidence = uncertainty.confidence_for("demand" if role == "customer" else role)
        z_scores[site] = NormalDist().inv_cdf(confidence)
    return z_scores
