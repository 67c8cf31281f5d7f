"""Checks the lanes that a plan opens, and single sourcing."""

import polars as pl

from greenlane.models.network.auditing.columns import ENGINE, look_up
from greenlane.models.network.auditing.design import Design
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.lanes import lane_terms, varying
from greenlane.schemas.network import LANE_KEY

DATED_LANE = ("period", *LANE_KEY)
_SCHEMA = {**dict.fromkeys(DATED_LANE, pl.String), "to_customer": pl.Boolean, "fixed_cost": pl.Float64}


def audit_open_lanes(
    given: Given, design: Design, decided: pl.DataFrame, used: pl.DataFrame, faults: Faults
) -> pl.DataFrame:
    """The open lanes of each period with their `fixed_cost`. `used` holds the flows of every scenario."""
    opened = pl.DataFrame(schema=_SCHEMA)
    if decided.height:
        opened = with_fixed_cost(given, decided)
        rules = {
            "lane_ends: no lane leads from {origin} to {destination}": pl.col("fixed_cost").is_null(),
            "lane_ends: the open lane from {origin} to {destination} has a closed end": has_closed_end(given, design),
        }
        faults.check(opened, rules)
        opened = opened.drop_nulls("fixed_cost")
    if (used["fixed_cost"] > 0).any():
        paying = used.filter(pl.col("fixed_cost") > 0).select(DATED_LANE).unique(maintain_order=True)
        unpaid = paying.join(opened, on=DATED_LANE, how="anti")
        faults.each(unpaid, "lane_capacity: {origin} to {destination} is used but not opened")
    customers = single_sourced(given)
    if customers.len():
        sources = (
            used.filter("to_customer", pl.col("destination").is_in(customers.implode()))
            .group_by("period", "destination", maintain_order=True)
            .agg(lanes=pl.struct("origin", "mode").n_unique())
        )
        faults.check(sources, {"single_source: {destination} is served over {lanes} lanes": pl.col("lanes") > 1})
    return opened


def single_sourced(given: Given) -> pl.Series:
    """The customers that may be served over one lane only."""
    customers = given.customers
    return customers["site"].filter(customers["single_source"].fill_null(given.settings.demand.single_source))


def with_fixed_cost(given: Given, lanes: pl.DataFrame) -> pl.DataFrame:
    """Each lane and period once, with its `fixed_cost`; that is null if the lane exists in no scenario."""
    lanes = lanes.select(DATED_LANE).unique(maintain_order=True)
    by_scenario = lanes
    if "scenario" in varying(given):
        by_scenario = lanes.join(given.stages.select("scenario", "period"), on="period")
    key = DATED_LANE if "period" in varying(given) else LANE_KEY
    terms = lane_terms(given, by_scenario).lazy()
    costs = terms.group_by(key).agg(pl.col("fixed_cost").max())
    return (
        lanes.lazy()
        .join(costs, on=key, how="left", maintain_order="left")
        .with_columns(pl.when(given.period_number.is_not_null()).then("fixed_cost"))
        .collect(engine=ENGINE)
    )


def has_closed_end(given: Given, design: Design) -> pl.Expr:
    """For a row of period and lane: whether a facility at either end is closed."""

    def is_closed(end: str) -> pl.Expr:
        row = given.period_number * given.facility_count + given.facility(end)
        return ~look_up(design.by_period["is_open"], row)

    return (is_closed("origin") | (~pl.col("to_customer") & is_closed("destination"))).fill_null(False)
