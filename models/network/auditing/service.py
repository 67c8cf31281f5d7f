"""Checks deliveries against demand, and the limits on training and complaints."""

import polars as pl

from greenlane.models.checks.violations import above
from greenlane.models.network.auditing.columns import ENGINE, look_up, total
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given

DEMAND_ROW = ("scenario", "period", "customer", "product")
# A shortfall below this share of its demand is rounding, which a large shortage cost would blow up.
NO_SHORTFALL = 1e-12


def audit_service(given: Given, flows: pl.DataFrame, faults: Faults) -> pl.DataFrame:
    """Each demand row with its `stage`, what is `served`, its `shortage` charge and its `revenue`."""
    demand = pl.col("demand")
    served = pl.col("served")
    delivered = (
        flows.lazy()
        .filter("to_customer")
        .group_by("scenario", "period", "product", customer="destination")
        .agg(served=pl.col("quantity").sum())
    )
    shortfall = demand - served
    lacking = pl.when(shortfall > NO_SHORTFALL * demand).then(shortfall).otherwise(0.0)
    service = (
        given.instance["demand"]
        .lazy()
        .select(*DEMAND_ROW, "price", "shortage_cost", "service_level", demand="quantity")
        .join(delivered, on=DEMAND_ROW, how="full", coalesce=True, maintain_order="left_right")
        .with_columns(pl.col("demand", "served", "price", "shortage_cost").fill_null(0.0))
        .with_columns(stage=given.stage, shortage=lacking * pl.col("shortage_cost"), revenue=served * pl.col("price"))
        .collect(engine=ENGINE)
    )
    too_much = above(served, demand)
    too_little = above(demand * pl.col("service_level"), served, demand)
    wrong = too_much | too_little
    goods = " for '{product}'" if len(given.products) > 1 else ""
    faults.check(service, {f"delivery: {{customer}} gets {{served:g}} of a demand of {{demand:g}}{goods}": wrong})
    return service


def check_social_limits(given: Given, flows: pl.DataFrame, service: pl.DataFrame, faults: Faults) -> None:
    """`limits.training_hours` and `limits.complaint_rate`, in each stage."""
    limits = given.settings.limits
    origin = given.facility("origin")
    if limits.training_hours is not None:
        hours = look_up(given.places["training_hours"].fill_null(0.0), origin) * pl.col("quantity")
        supplied = flows.filter(look_up(given.places["role"], origin) == "supplier").with_columns(hours=hours)
        needed = given.stages.with_columns(hours=total(supplied, "hours", "stage", given.stage_count))
        over = above(pl.col("hours"), pl.lit(limits.training_hours))
        faults.check(needed, {"training_hours: {hours:g} are needed, over the limit": over})
    if limits.complaint_rate is not None:
        rates = given.places["complaint_rate"].fill_null(0.0)
        rate = look_up(rates, origin) + look_up(rates, given.destination)
        deliveries = flows.filter("to_customer").with_columns(drawn=rate * pl.col("quantity"))
        complaints = given.stages.with_columns(
            drawn=total(deliveries, "drawn", "stage", given.stage_count),
            allowed=total(service, "demand", "stage", given.stage_count) * limits.complaint_rate,
        )
        over = above(pl.col("drawn"), pl.col("allowed"))
        faults.check(complaints, {"complaint_rate: {drawn:g} complaints, with {allowed:g} allowed": over})
