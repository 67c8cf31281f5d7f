"""Chance constraints on normal capacities and demands, as their deterministic equivalents.

A constraint that must hold with a given confidence is tightened by z standard deviations, where z = Φ⁻¹(confidence).
"""

from statistics import NormalDist

import polars as pl

from greenlane.models.inputs.sites import room_in
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.uncertainty import Uncertainty


def facility_confidences(sites: pl.DataFrame, uncertainty: Uncertainty) -> dict[str, float]:
    """How surely each facility's capacity must suffice: its own `confidence`, else its role's."""
    facilities = sites.filter(pl.col("role") != "customer")
    confidences = {}
    for site, role, own in facilities.select("site", "role", "confidence").iter_rows():
        confidences[site] = own or uncertainty.confidence_for(role)
    return confidences


def customer_confidences(sites: pl.DataFrame, uncertainty: Uncertainty) -> dict[str, float]:
    """How surely each customer's demand must be met: its own `confidence`, else that for all demand."""
    customers = sites.filter(role="customer")
    default = uncertainty.confidence_for("demand")
    return {site: own or default for site, own in customers.select("site", "confidence").iter_rows()}


def with_safe_capacity(instance: Instance, options: pl.DataFrame) -> pl.DataFrame:
    """The options, with the `room` that a capacity of max(0, capacity − z × capacity_sd) gives."""
    confidences = facility_confidences(instance["sites"], instance.settings.uncertainty)
    margin = _z_score("site", confidences) * pl.col("capacity_sd")
    capacity = (pl.col("capacity") - margin).clip(0)
    return options.with_columns(room=room_in(capacity))


def safe_demand(instance: Instance, forecast: pl.DataFrame) -> pl.DataFrame:
    """The forecast at max(0, quantity + z × sd)."""
    confidences = customer_confidences(instance["sites"], instance.settings.uncertainty)
    margin = _z_score("customer", confidences) * pl.col("sd")
    return forecast.with_columns(quantity=(pl.col("quantity") + margin).clip(0))


def note_idle_confidences(
    instance: Instance, options: pl.DataFrame, forecast: pl.DataFrame, findings: Findings
) -> None:
    """Tell the user of each site whose own `confidence` changes nothing."""
    stated = instance["sites"].drop_nulls("confidence")
    if stated.is_empty():
        return
    method = instance.settings.uncertainty.method
    if method != "chance":
        cause = f"while uncertainty.method is {method}, not chance"
        findings.note(f"The confidence in {findings.file('sites')} has no effect {cause}.")
        return
    uncertain_facilities = options.filter(pl.col("capacity_sd") > 0)["site"]
    uncertain_customers = forecast.filter(pl.col("sd") > 0)["customer"]
    is_uncertain = (
        pl.when(role="customer")
        .then(pl.col("site").is_in(uncertain_customers.implode()))
        .otherwise(pl.col("site").is_in(uncertain_facilities.implode()))
    )
    certain = stated.filter(~is_uncertain)
    if certain.height:
        findings.note(f"The confidence of {listing(certain['site'])} has no effect without a capacity_sd or an sd.")


def _z_score(site_column: str, confidences: dict[str, float]) -> pl.Expr:
    normal = NormalDist()
    z_scores = {site: normal.inv_cdf(confidence) for site, confidence in confidences.items()}
    return pl.col(site_column).replace_strict(z_scores, return_dtype=pl.Float64)
