"""Scenarios, and the demand of each customer in each of them."""

from collections.abc import Sequence

import polars as pl

from greenlane.models.inputs.dimensions import Dimension, most_specific
from greenlane.models.inputs.frames import rows_where
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.problems import Findings, listing

ONE_SCENARIO = pl.DataFrame({"scenario": [UNNAMED], "probability": [1.0]})
_DEMAND_KEY = ("period", "customer", "product")
_TERMS = ("price", "shortage_cost", "service_level")
_COLUMNS = ("scenario", *_DEMAND_KEY, "quantity", "sd", *_TERMS, "has_own_level", "row")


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
    method = instance.settings.uncertainty.method
    model = instance.settings.model
    if method == "chance":
        remedy = "List scenarios and use stochastic, or use none."
        findings.setting("uncertainty.method", f"the {model} model has no chance constraints", remedy)
    if method == "stochastic" and instance["scenarios"].is_empty():
        findings.setting("uncertainty.method", "'stochastic' needs scenarios", "Add a scenarios table.")


def mean_demand(demand: pl.DataFrame, scenarios: pl.DataFrame, name: str) -> pl.DataFrame:
    """The weighted mean of resolved demand, as the scenario `name`."""
    probability = pl.col("probability")
    # Equal terms stay exactly as they are.
    terms = []
    for term in _TERMS:
        is_constant = pl.col(term).n_unique() == 1
        mean = (pl.col(term) * probability).sum() / probability.sum()
        terms.append(pl.when(is_constant | (probability.sum() == 0)).then(pl.col(term).first()).otherwise(mean))
    expected = (pl.col("quantity", "sd") * probability).sum()
    return (
        demand.join(scenarios["scenario", "probability"], on="scenario", maintain_order="left")
        .group_by(_DEMAND_KEY, maintain_order=True)
        .agg(expected, *terms, pl.any("has_own_level"), pl.min("row"))
        .with_columns(scenario=pl.lit(name))
        .select(_COLUMNS)
    )


def product_names(instance: Instance) -> list[str]:
    """The products that have demand. Demand with a blank product is for those named on lanes too."""
    named = instance["demand"]["product"]
    if named.has_nulls():
        named = pl.concat([named, instance["lanes"]["product"]])
    return named.drop_nulls().unique(maintain_order=True).to_list() or [UNNAMED]


def demand_tables(
    instance: Instance, scenarios: pl.DataFrame, products: Dimension, periods: Dimension, findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Demand by scenario, and the forecast: the rows with no scenario, else the weighted mean.

    Every blank is filled in, from the settings where they apply.
    """
    file = findings.file("demand")
    given = _with_terms(_customer_rows(instance, findings), instance)
    periods.check("demand", given, "period", findings)
    blank = [name for name in ("product", "period", "scenario") if 0 < given[name].null_count() < given.height]
    tied = "/".join(blank) or "product/period"
    rows = periods.spread(products.spread(given, "product", file), "period", file)

    unscoped = rows_where(rows, rows["scenario"].is_null()).with_columns(scenario=pl.lit(UNNAMED))
    forecast = most_specific("demand", unscoped, _DEMAND_KEY, tied, findings)[_COLUMNS]
    if instance["scenarios"].is_empty():
        return forecast, forecast
    rows = Dimension("scenario", scenarios["scenario"].to_list()).spread(rows, "scenario", file)
    demand = most_specific("demand", rows, [*_DEMAND_KEY, "scenario"], tied, findings).select(_COLUMNS)
    partial = demand.filter(pl.len().over(_DEMAND_KEY) < scenarios.height)
    if partial.height:
        findings.note(f"Demand is taken as 0 in the scenarios that have no row for {listing(partial['customer'])}.")
    unforecast = demand.join(forecast, on=_DEMAND_KEY, how="anti", maintain_order="left")
    return demand, pl.concat([forecast, mean_demand(unforecast, scenarios, UNNAMED)])


def resolve_demand(
    instance: Instance, scenarios: pl.DataFrame, products: Sequence[str], findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`demand_tables` for a model with one period: scenario, customer, product, quantity, sd and row."""
    rows = instance["demand"]
    if rows["period"].is_not_null().any():
        remedy = "Plan one period at a time, or use the network model."
        findings.add("demand", f"the {instance.settings.model} model has no periods", remedy, column="period")
        rows = rows.unique(["customer", "product", "scenario"], keep="first", maintain_order=True)
        instance = instance.with_tables(demand=rows.with_columns(period=pl.lit(None, pl.String)))
    one_period = Dimension("period", [UNNAMED])
    demand, forecast = demand_tables(instance, scenarios, Dimension("product", products), one_period, findings)
    columns = ("scenario", "customer", "product", "quantity", "sd", "row")
    return demand.select(columns), forecast.select(columns)


def _with_terms(rows: pl.DataFrame, instance: Instance) -> pl.DataFrame:
    """The service level is the row's, else the setting's, else 0 where a shortage cost applies, else 1."""
    rules = instance.settings.demand
    shortage_cost = pl.coalesce("shortage_cost", pl.lit(rules.shortage_cost, pl.Float64))
    by_default = shortage_cost.is_null().cast(pl.Float64)
    return rows.with_columns(
        pl.col("sd", "price").fill_null(0.0),
        shortage_cost.fill_null(0.0),
        pl.coalesce("service_level", pl.lit(rules.service_level, pl.Float64), by_default),
        has_own_level=pl.col("service_level").is_not_null(),
    )


def _customer_rows(instance: Instance, findings: Findings) -> pl.DataFrame:
    rows = instance["demand"]
    sites = instance["sites"]
    customers = sites["site"].filter(sites["role"] == "customer")
    is_customer = pl.col("customer").is_in(pl.lit(customers).implode()).fill_null(False)
    others = rows.filter(~is_customer)
    if others.is_empty():
        return rows
    unnamed = others.filter(pl.col("customer").is_null())
    findings.rows("demand", unnamed, "customer", "no customer is named", "Say who wants it.")
    remedy = "Add a customer site for this demand."
    if instance.settings.model == "network":
        remedy = "List the same name in sites again, as a customer, and add a lane from it to itself."
    facilities = others.join(sites.select("role", customer="site"), on="customer", maintain_order="left")
    findings.rows("demand", facilities, "customer", "'{customer}' is a {role}, not a customer", remedy)
    return rows.filter(is_customer)
