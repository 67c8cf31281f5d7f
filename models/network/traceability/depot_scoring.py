"""The efficiency of a plan's open depots, from what each costs and yields."""

import polars as pl

from greenlane.models.network.traceability.dea import efficiency_scores
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.plan import Control

INPUTS = ("fixed_cost", "inbound_fixed_cost", "inbound_cost", "outbound_fixed_cost", "outbound_cost")
OUTPUTS = ("sent", "customers", "transparency")
_ROUNDING = 1e-6
# A plan in hand is worth this much past the deadline to score.
_SCORING_SECONDS = 2.0


def score_depots(instance: Instance, results: Frames, control: Control) -> pl.DataFrame:
    """The open depots with their inputs, outputs and `score`, which is null if time ran out.

    `is_cut` marks those that score below the threshold and are not forced open.
    """
    depots = _inputs_and_outputs(instance, results)
    inputs = depots.select(INPUTS).to_numpy().astype(float)
    outputs = depots.select(OUTPUTS).to_numpy().astype(float)
    scores = efficiency_scores(inputs, outputs, control.remaining() + _SCORING_SECONDS)
    score = pl.lit(None, pl.Float64) if scores is None else pl.Series(scores).round(9)

    forced_open = instance["facilities"].filter(status="open")["site"]
    is_forced = pl.col("site").is_in(forced_open.implode())
    is_inefficient = pl.col("score") < instance.settings.efficiency.threshold - _ROUNDING
    is_cut = (is_inefficient & ~is_forced).fill_null(False)
    return depots.with_columns(score=score).with_columns(is_cut=is_cut)


def _inputs_and_outputs(instance: Instance, results: Frames) -> pl.DataFrame:
    """What each open depot costs and yields, expected over the scenarios."""
    lanes = results["open_lanes"]
    flows = results["flows"].join(instance["scenarios"], on="scenario")
    flows = flows.filter(pl.col("quantity") > _ROUNDING)
    deliveries = flows.join(results["service"], left_on="destination", right_on="customer", how="semi")
    customers_served = deliveries.unique(["scenario", "origin", "destination"])
    expected_cost = (pl.col("cost") * pl.col("probability")).sum()
    figures = [
        lanes.group_by(site="destination").agg(inbound_fixed_cost=pl.sum("fixed_cost")),
        lanes.group_by(site="origin").agg(outbound_fixed_cost=pl.sum("fixed_cost")),
        flows.group_by(site="destination").agg(inbound_cost=expected_cost),
        flows.group_by(site="origin").agg(outbound_cost=expected_cost),
        customers_served.group_by(site="origin").agg(customers=pl.sum("probability")),
    ]

    fixed_costs = instance["options"].select("site", "option", "fixed_cost")
    depots = (
        results["facilities"]
        .filter("is_open", role="depot")
        .join(fixed_costs, on=["site", "option"], maintain_order="left")
        .rename({"throughput": "sent"})
    )
    if "blocks" in results:
        figures.append(results["blocks"].group_by("site").agg(pl.sum("transparency")))
    else:
        depots = depots.with_columns(transparency=0.0)
    for figure in figures:
        depots = depots.join(figure, on="site", how="left", maintain_order="left")
    return depots.select("site", pl.col(*INPUTS, *OUTPUTS).fill_null(0.0))
