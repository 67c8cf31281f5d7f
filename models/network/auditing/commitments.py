"""Checks the baseline of committed recourse, and charges each scenario for falling short of it."""

import polars as pl

from greenlane.models.network.auditing.columns import look_up
from greenlane.models.network.auditing.design import audit_design
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.operations import Operations, audit_operations
from greenlane.models.network.auditing.service import DEMAND_ROW, NO_SHORTFALL
from greenlane.schemas.instance import UNNAMED, Frames
from greenlane.schemas.network import ARC_KEY


def audit_baseline(given: Given, decisions: Frames, faults: Faults) -> pl.DataFrame:
    """The baseline's flows, checked as one scenario that serves the whole forecast.

    Their `cost` includes handling and duties.
    """
    unnamed = pl.lit(UNNAMED)
    alone = Given(
        given.instance.with_tables(
            scenarios=pl.DataFrame({"scenario": [UNNAMED], "probability": [1.0]}),
            demand=given.instance["forecast"].with_columns(scenario=unnamed, service_level=1.0),
        )
    )
    promised = decisions["commitments"].with_columns(scenario=unnamed, period=pl.lit(given.periods[0]))
    # The design's own faults are reported with the scenarios.
    design = audit_design(alone, decisions, Faults())
    own = Faults()
    baseline = audit_operations(alone, design, {**decisions, "flows": promised}, own)
    for fault in own.found:
        faults.add(f"{fault} in the baseline")
    handling = look_up(baseline.sites["unit_cost"], "slot") * pl.col("space")
    return baseline.flows.with_columns(pl.col("cost") + pl.col("duties") + handling)


def charge_shortfall(given: Given, operations: Operations, baseline: pl.DataFrame) -> pl.DataFrame:
    """The service rows, with `shortage` charged on what each lane into a customer lacks of its baseline."""
    promised = pl.col("promised")
    lacking = promised - pl.col("quantity").fill_null(0.0)
    short = (
        given.stages.select("scenario", "period")
        .join(baseline.filter("to_customer").select(*ARC_KEY, promised="quantity"), how="cross")
        .join(operations.flows.select("scenario", *ARC_KEY, "quantity"), on=["scenario", *ARC_KEY], how="left")
        .filter(lacking > NO_SHORTFALL * promised)
        .group_by("scenario", "period", "product", customer="destination", maintain_order=True)
        .agg(shortage=lacking.sum() * (given.settings.demand.shortage_cost or 0.0))
    )
    return (
        operations.service.drop("shortage")
        .join(short, on=DEMAND_ROW, how="full", coalesce=True, maintain_order="left_right")
        .with_columns(pl.col("demand", "served", "shortage", "revenue").fill_null(0.0), stage=given.stage)
    )
