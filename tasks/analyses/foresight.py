"""What it costs to plan one period at a time instead of looking ahead."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import listing, refuse
from greenlane.schemas.run import Run
from greenlane.tasks.analyses.figures import expected_by_period
from greenlane.tasks.case import Analysis, Answer, Case
from greenlane.tasks.designs import Roadmap, change_of_roadmap, roadmap_of
from greenlane.tasks.request import PlanRequest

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
    periods = instance["periods"]["period"].to_list()
    whole, first_step = yield [Case(), Case(_only(periods[0]))]
    if not whole.has_plan:
        return pl.DataFrame()
    steps = [first_step]
    for period in periods[1:]:
        if not steps[-1].has_plan:
            break
        continued = replace(request, previous=steps[-1])
        steps += yield [Case(_only(period), continued, _FREE_TO_CHANGE)]
    table = _table(periods, steps, whole)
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
    constraints = instance["constraints"]
    spanning = constraints.filter("over_horizon") if constraints.height else constraints
    if spanning.height:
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
    """A row for each step, then one for all periods. `whole` is the plan that looks ahead."""
    costs_by_period = whole.tables["period_costs"].group_by("period").agg(pl.sum("amount"))
    costs = dict(costs_by_period.iter_rows())
    emissions = expected_by_period(whole, "emissions", "emissions")
    ahead = roadmap_of(whole)
    stepwise: Roadmap = {}
    for step in steps:
        if step.has_plan:
            stepwise |= roadmap_of(step)

    rows = []
    for period, step in zip(periods, steps, strict=False):
        row: dict[str, object] = {
            "period": period,
            "run_id": step.run_id,
            "status": step.status,
            "cost": step.objective,
            "foresight_cost": costs.get(period, 0.0),
            "emissions": step.emissions,
            "foresight_emissions": emissions.get(period, 0.0),
            "change": change_of_roadmap(stepwise, {period: ahead[period]}),
        }
        rows.append(row)
    rows.append(_total_row(steps, whole, change_of_roadmap(stepwise, ahead)))

    extra = pl.col("cost") - pl.col("foresight_cost")
    is_rounding = extra.abs() <= _ROUNDING * pl.col("cost").abs()
    return pl.DataFrame(rows, schema=_SCHEMA).with_columns(
        foresight_run_id=pl.lit(whole.run_id),
        extra_cost=pl.when(is_rounding).then(0.0).otherwise(extra),
    )


def _total_row(steps: Sequence[Run], whole: Run, change: str) -> dict[str, object]:
    total: dict[str, object] = {
        "status": steps[-1].status,
        "foresight_cost": whole.objective,
        "foresight_emissions": whole.emissions,
        "change": change,
    }
    if steps[-1].has_plan:
        is_proven = all(run.status == "optimal" for run in (*steps, whole))
        total["status"] = "optimal" if is_proven else "feasible"
        total["cost"] = sum(step.objective or 0.0 for step in steps)
        total["emissions"] = sum(step.emissions or 0.0 for step in steps)
    return total


def _notes(table: pl.DataFrame, steps: Sequence[Run], whole: Run) -> tuple[str, ...]:
    """Explain steps that end without a plan, or that cost less than looking ahead."""
    if steps[-1].status == "infeasible":
        last_period = table["period"][-2]
        return (f"Planning one period at a time leaves no possible plan for {last_period}.",)
    total = table.row(-1, named=True)
    if total["extra_cost"] is None or total["extra_cost"] >= 0:
        return ()
    if whole.bound is None or total["cost"] >= whole.bound:
        note = "The steps cost less than the plan that looks ahead, within its gap. Lower solver.gap to compare them."
    else:
        note = "The steps cost less only because they abandon stock at a site that closes, which one plan may not do."
    return (note,)
