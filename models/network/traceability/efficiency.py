"""The `branch-and-efficiency` method: solve, score the open depots, close the inefficient ones, solve again."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import polars as pl

from greenlane.models.network.audit import audit
from greenlane.models.network.traceability.dea import efficiency_scores
from greenlane.models.network.traceability.inputs import METHOD
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.plan import Control, Plan, Progress, within_gap

INPUTS = ("fixed_cost", "inbound_fixed_cost", "inbound_cost", "outbound_fixed_cost", "outbound_cost")
OUTPUTS = ("sent", "customers", "transparency")
_ITERATION = {
    "iteration": pl.Int64,
    "status": pl.String,
    "objective": pl.Float64,
    "bound": pl.Float64,
    "emissions": pl.Float64,
    "open_depots": pl.Int64,
    "stopped": pl.String,
}
_ROUNDING = 1e-6
# A plan in hand is worth this much past the deadline to score.
_SCORING_SECONDS = 2.0


def branch_and_efficiency(instance: Instance, control: Control, solve: Callable[[Instance, Control], Plan]) -> Plan:
    """The last plan found. Only the first solve sees the whole problem, so only its bound is the run's."""
    settings = instance.settings
    instance = instance.with_setting("solver.method", "auto")
    plans: list[Plan] = []
    history: list[dict[str, Any]] = []
    scores: list[pl.DataFrame] = []
    for iteration in range(1, settings.efficiency.iterations + 1):
        is_last = iteration == settings.efficiency.iterations
        plan = solve(instance, _turn(control, iteration, 1.0 if is_last else 0.5))
        if plan.decisions is None and not plan.infeasible and not plans and control.remaining():
            plan = solve(instance, _turn(control, iteration, 1.0))
        if plan.decisions is None:
            if not plans:
                return replace(plan, method=METHOD)
            status, stopped = ("infeasible", "infeasible") if plan.infeasible else ("no_solution", "time limit")
            history.append({"iteration": iteration, "status": status, "stopped": stopped})
            break
        plans.append(plan)
        checked = audit(instance, plan.decisions)
        depots = _scored(instance, checked.tables, control)
        stop = _reason_to_stop(instance, depots, control, is_last=is_last)
        depots = depots.with_columns(pl.col("is_cut") & (stop is None), iteration=iteration)
        scores.append(depots)
        history.append(
            {
                "iteration": iteration,
                "status": "optimal" if within_gap(checked.objective, plan.bound, settings.solver.gap) else "feasible",
                "objective": checked.objective,
                "bound": plan.bound,
                "emissions": checked.emissions,
                "open_depots": depots.height,
                "stopped": stop,
            }
        )
        if stop:
            break
        instance = _without(instance, depots.filter("is_cut")["site"])
        control = replace(control, start=None)
    record = {"efficiency_iterations": pl.DataFrame(history, schema=_ITERATION), "efficiency_scores": pl.concat(scores)}
    return Plan(METHOD, {**(plans[-1].decisions or {}), **record}, plans[-1].objective, plans[0].bound)


def _turn(control: Control, iteration: int, share: float) -> Control:
    def report(progress: Progress) -> None:
        bound = progress.bound if iteration == 1 else None
        control.report(Progress(f"iteration {iteration}: {progress.phase}", progress.incumbent, bound))

    return replace(control, deadline=time.monotonic() + share * control.remaining(), report=report)


def _reason_to_stop(instance: Instance, depots: pl.DataFrame, control: Control, *, is_last: bool) -> str | None:
    target = instance.settings.efficiency.target_depots
    rules = {
        "target count": target is not None and depots.height <= target,
        "no change": not depots["is_cut"].any() and not depots["score"].has_nulls(),
        "iteration limit": is_last,
        "time limit": not control.remaining() or depots["score"].has_nulls(),
    }
    return next((reason for reason, applies in rules.items() if applies), None)


def _scored(instance: Instance, results: Frames, control: Control) -> pl.DataFrame:
    """The open depots with their figures and scores. `is_cut` marks those that may be closed and deserve it."""
    depots = _figures(instance, results)
    inputs, outputs = (depots.select(names).to_numpy().astype(float) for names in (INPUTS, OUTPUTS))
    scores = efficiency_scores(inputs, outputs, control.remaining() + _SCORING_SECONDS)
    forced = pl.col("site").is_in(instance["facilities"].filter(status="open")["site"].implode())
    low = pl.col("score") < instance.settings.efficiency.threshold - _ROUNDING
    scored = depots.with_columns(score=pl.lit(None, pl.Float64) if scores is None else pl.Series(scores).round(9))
    return scored.with_columns(is_cut=(low & ~forced).fill_null(False))


def _figures(instance: Instance, results: Frames) -> pl.DataFrame:
    """What each open depot costs and yields, expected over the scenarios."""
    chance = pl.col("probability")
    lanes = results["open_lanes"]
    flows = results["flows"].join(instance["scenarios"], on="scenario").filter(pl.col("quantity") > _ROUNDING)
    served = flows.join(results["service"], left_on="destination", right_on="customer", how="semi")
    parts = [
        lanes.group_by(site="destination").agg(inbound_fixed_cost=pl.sum("fixed_cost")),
        lanes.group_by(site="origin").agg(outbound_fixed_cost=pl.sum("fixed_cost")),
        flows.group_by(site="destination").agg(inbound_cost=(pl.col("cost") * chance).sum()),
        flows.group_by(site="origin").agg(outbound_cost=(pl.col("cost") * chance).sum()),
        served.unique(["scenario", "origin", "destination"]).group_by(site="origin").agg(customers=chance.sum()),
    ]
    depots = (
        results["facilities"]
        .filter("is_open", role="depot")
        .join(instance["options"].select("site", "option", "fixed_cost"), on=["site", "option"], maintain_order="left")
        .rename({"throughput": "sent"})
    )
    if "blocks" in results:
        parts.append(results["blocks"].group_by("site").agg(pl.sum("transparency")))
    else:
        depots = depots.with_columns(transparency=0.0)
    for part in parts:
        depots = depots.join(part, on="site", how="left", maintain_order="left")
    return depots.select("site", pl.col(*INPUTS, *OUTPUTS).fill_null(0.0))


def _without(instance: Instance, sites: pl.Series) -> Instance:
    status = pl.when(pl.col("site").is_in(sites.implode())).then(pl.lit("closed")).otherwise("status")
    return instance.with_columns("facilities", status=status)
