"""The audit's figures for a plan with scenarios: shortfall against the baseline, and risk."""

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.network import ARC


def charge_shortfall(
    instance: Instance, service: pl.DataFrame, flows: pl.DataFrame, baseline: pl.DataFrame
) -> pl.DataFrame:
    """`service`, with `shortage_cost` charged on what each lane into a customer lacks of its baseline."""
    key, lacking = ["scenario", "customer", "product"], pl.col("promised") - pl.col("quantity").fill_null(0.0)
    short = (
        instance["scenarios"]
        .join(baseline.filter("to_customer").select(*ARC, promised="quantity"), how="cross")
        .join(flows.select("scenario", *ARC, "quantity"), on=["scenario", *ARC], how="left")
        .filter(lacking > 1e-12 * pl.col("promised"))
        .group_by("scenario", "product", customer="destination")
        .agg(shortage_cost=lacking.sum() * instance.settings.demand.shortage_cost)
    )
    return (
        service.drop("shortage_cost")
        .join(short, on=key, how="full", coalesce=True, maintain_order="left_right")
        .with_columns(pl.col("demand", "served", "shortage_cost").fill_null(0.0))
    )


def scenario_costs(instance: Instance, first_stage: float, *charges: pl.DataFrame) -> pl.DataFrame:
    """What the plan costs in all if each scenario comes true. `charges` have the columns scenario and cost."""
    totals = pl.concat(frame.select("scenario", "cost") for frame in charges).group_by("scenario").sum()
    costs = instance["scenarios"].join(totals, on="scenario", how="left", maintain_order="left")
    return costs.with_columns(pl.col("cost").fill_null(0.0) + first_stage)


def risk_premium(instance: Instance, costs: pl.DataFrame) -> float:
    """cvar_weight × (CVaR − mean) of a frame of probability and cost."""
    uncertainty = instance.settings.uncertainty
    probability, tail = pl.col("probability"), 1 - uncertainty.cvar_level
    in_tail = pl.min_horizontal(probability, (tail - probability.cum_sum() + probability).clip(0))
    excess = costs.sort("cost", descending=True).select(((in_tail / tail - probability) * pl.col("cost")).sum())
    return uncertainty.risk_weight * float(excess.item())
