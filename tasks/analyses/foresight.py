"""What it costs to plan one period at a time instead of looking ahead."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import listing, refuse
from greenlane.schemas.run import Run
from greenlane.tasks.case import Analysis, Answer, Case
from greenlane.tasks.expected import expected_by_period
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.roadmaps import change_of_roadmap, roadmap_of

_SCHEMA = {
    **dict.fromkeys(("period", "run_id", "foresight_run_id", "status"), pl.String),
    **dict.fromkeys(("cost", "foresight_cost", "extra_cost", "emissions", "foresight_emissions"), pl.Float64),
    "change": pl.String,
}
# What it costs to leave the current plan is paid once, by the first step.
_FREE_TO_CHANGE = {"replan.open_cost": 0, "replan.close_cost": 0}
_ROUNDING = 1e-9


def analyse(request: PlanRequest, settings: Overrides) -> Analysis:
    """Each step starts from the state that the one before leaves. All discount alike, so their costs add up."""
    instance = request.instance(settings)
    _check(instance)
    first, *later = instance["periods"]["period"].to_list()
    whole, step = yield [Case(), Case(_only(first))]
    if not whole.has_plan:
        return pl.DataFrame()
    steps = [step]
    for period in later:
        if not steps[-1].has_plan:
            break
        steps += yield [Case(_only(period), replace(request, previous=steps[-1]), _FREE_TO_CHANGE)]
    table = _table([first, *later], steps, whole)
    return Answer(table, notes=_notes(table, steps, whole))


def _only(period: str) -> Overrides:
    return {"horizon.start": period, "horizon.end": period}


def _check(instance: Instance) -> None:
    """Refuse what the steps could not add up to."""
    settings = instance.settings
    if settings.model != "network" or instance["periods"].height < 2:
        raise refuse("foresight needs a network with several periods", "Add a periods table, or periods to demand.")
    if instance.extra_constraints is not None:
        raise refuse("extra_constraints are written for all periods at once", "Leave them out.")
    if instance["constraints"].height and (spanning := instance["constraints"].filter("over_horizon")).height:
        message = f"a plan for one period cannot keep to {listing(spanning['constraint'])}, which is over_horizon"
        raise refuse(message, "State a limit for each period, or use carbon.budget for emissions.")
    if instance["scenarios"].height == 1:
        return
    joins_periods = {
        "inventory": instance["inventory"].height,
        "carbon.banking": settings.carbon.banking,
        "carbon.budget": settings.carbon.budget is not None,
        "uncertainty.cvar_weight": settings.uncertainty.risk_weight,
        "uncertainty.samples": settings.uncertainty.samples,
    }
    if found := [name for name, is_used in joins_periods.items() if is_used]:
        message = f"with {listing(found)}, a scenario cannot be followed from one step to the next"
        raise refuse(message, "Set uncertainty.scenario to one of them, or uncertainty.method=none.")


def _table(periods: Sequence[str], steps: Sequence[Run], whole: Run) -> pl.DataFrame:
    """A row for each step, then one for all periods."""
    costs = dict(whole.tables["period_costs"].group_by("period").agg(pl.sum("amount")).iter_rows())
    emissions = expected_by_period(whole, "emissions", "emissions")
    ahead = roadmap_of(whole)
    stepwise = {period: names for step in steps if step.has_plan for period, names in roadmap_of(step).items()}
    rows: list[dict[str, object]] = [
        {
            "period": period,
            "run_id": step.run_id,
            "status": step.status,
            "cost": step.objective,
            "foresight_cost": costs.get(period, 0.0),
            "emissions": step.emissions,
            "foresight_emissions": emissions.get(period, 0.0),
            "change": change_of_roadmap(stepwise, {period: ahead[period]}),
        }
        for period, step in zip(periods, steps, strict=False)
    ]
    total: dict[str, object] = {"foresight_cost": whole.objective, "foresight_emissions": whole.emissions}
    total |= {"status": steps[-1].status, "change": change_of_roadmap(stepwise, ahead)}
    if steps[-1].has_plan:
        total["status"] = "optimal" if all(run.status == "optimal" for run in (*steps, whole)) else "feasible"
        total["cost"] = sum(step.objective or 0.0 for step in steps)
        total["emissions"] = sum(step.emissions or 0.0 for step in steps)
    extra = pl.col("cost") - pl.col("foresight_cost")
    return pl.DataFrame([*rows, total], schema=_SCHEMA).with_columns(
        foresight_run_id=pl.lit(whole.run_id),
        extra_cost=pl.when(extra.abs() <= _ROUNDING * pl.col("cost").abs()).then(0.0).otherwise(extra),
    )


def _notes(table: pl.DataFrame, steps: Sequence[Run], whole: Run) -> tuple[str, ...]:
    if steps[-1].status == "infeasible":
        return (f"Planning one period at a time leaves no possible plan for {table['period'][-2]}.",)
    extra = table["extra_cost"][-1]
    if extra is None or extra >= 0:
        return ()
    if whole.bound is None or table["cost"][-1] >= whole.bound:
        return (
            "The steps cost less than the plan that looks ahead, within its gap. Lower solver.gap to compare them.",
        )
    return ("The steps cost less only because they abandon stock at a site that closes, which one plan may not do.",)
