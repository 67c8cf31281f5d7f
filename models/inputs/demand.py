"""Scenarios, and the demand of each customer in each of them."""

from collections.abc import Sequence

import polars as pl

from greenlane.models.inputs.wildcards import expand
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.problems import Findings, listing

ONE_SCENARIO = pl.DataFrame({"scenario": [UNNAMED], "probability": [1.0]})
_COLUMNS = ("scenario", "customer", "product", "quantity", "sd", "row")


def resolve_scenarios(instance: Instance, findings: Findings) -> pl.DataFrame:
    """The listed scenarios with normalised probabilities, or one unnamed scenario."""
    scenarios = instance["scenarios"]
    if scenarios.is_empty():
        return ONE_SCENARIO
    total = float(scenarios["probability"].sum())
    if abs(total - 1) > 1e-3 + 1e-12:
        message = f"the probabilities sum to {total:g}"
        findings.add("scenarios", message, "Make them sum to 1.", column="probability")
    return scenarios.select("scenario", pl.col("probability") / (total or 1))


def check_listed_scenarios(instance: Instance, findings: Findings) -> None:
    """For a model that takes uncertainty from a scenarios table and nothing else."""
    method, model = instance.settings.uncertainty.method, instance.settings.model
    if method == "chance":
        remedy = "List scenarios and use stochastic, or use none."
        findings.setting("uncertainty.method", f"the {model} model has no chance constraints", remedy)
    if method == "stochastic" and instance["scenarios"].is_empty():
        findings.setting("uncertainty.method", "'stochastic' needs scenarios", "Add a scenarios table.")


def mean_demand(demand: pl.DataFrame, scenarios: pl.DataFrame, name: str) -> pl.DataFrame:
    """The weighted mean of resolved demand, as the scenario `name`."""
    return (
        demand.join(scenarios, on="scenario", maintain_order="left")
        .group_by("customer", "product", maintain_order=True)
        .agg((pl.col("quantity", "sd") * pl.col("probability")).sum(), pl.min("row"), scenario=pl.lit(name))
        .select(_COLUMNS)
    )


def product_names(instance: Instance) -> list[str]:
    """The products that are wanted. Demand with a blank product is for those named on lanes too."""
    named = instance["demand"]["product"]
    if named.has_nulls():
        named = pl.concat([named, instance["lanes"]["product"]])
    return named.drop_nulls().unique(maintain_order=True).to_list() or [UNNAMED]


def resolve_demand(
    instance: Instance, scenarios: pl.DataFrame, products: Sequence[str], findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Demand by scenario, and the forecast: the rows with no scenario, else the weighted mean.

    Both have the columns scenario, customer, product, quantity, sd and row.
    """
    rows = _customer_rows(instance, findings).with_columns(pl.col("sd").fill_null(0))
    unscoped = rows.filter(pl.col("scenario").is_null()).with_columns(scenario=pl.lit(UNNAMED))
    forecast = expand("demand", unscoped, ["customer"], {"product": products}, findings).select(_COLUMNS)
    if instance["scenarios"].is_empty():
        return forecast, forecast
    every = {"product": products, "scenario": scenarios["scenario"].to_list()}
    demand = expand("demand", rows, ["customer"], every, findings).select(_COLUMNS)
    partial = demand.filter(pl.len().over("customer", "product") < scenarios.height)
    if partial.height:
        findings.note(f"Demand is taken as 0 in the scenarios that have no row for {listing(partial['customer'])}.")
    unforecast = demand.join(forecast, on=["customer", "product"], how="anti", maintain_order="left")
    return demand, pl.concat([forecast, mean_demand(unforecast, scenarios, UNNAMED)])


def _customer_rows(instance: Instance, findings: Findings) -> pl.DataFrame:
    rows, model = instance["demand"], instance.settings.model
    findings.rows(
        "demand", rows.filter(pl.col("customer").is_null()), "customer", "no customer is named", "Say who wants it."
    )
    if rows["period"].is_not_null().any():
        remedy = "Remove the column, or list the periods as scenarios."
        findings.add("demand", f"the {model} model has no periods", remedy, column="period")
        rows = rows.unique(["customer", "product", "scenario"], keep="first", maintain_order=True)
    rows = rows.join(instance["sites"].select("role", customer="site"), on="customer", maintain_order="left")
    findings.rows(
        "demand",
        rows.filter(pl.col("role") != "customer"),
        "customer",
        "'{customer}' is a {role}, not a customer",
        "Add a customer site for this demand.",
    )
    return rows.filter(role="customer")
