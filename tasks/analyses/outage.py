"""What it costs to lose each open facility while the rest of the design stays as it is."""

from dataclasses import replace

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run, for_models
from greenlane.tasks.analyses import expected, reserve
from greenlane.tasks.case import Analysis, Answer, Case
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.revised import rewritten

# A lost unit is charged this many times the mean cost of a unit, so that all that can be delivered is.
_PENALTY_FACTOR = 1_000
_ROUNDING = 1e-9
_UNMET = pl.col("demand") - pl.col("served")
_TERMS = ("service_level", "shortage_cost")
_RELAXED = "the service level cannot be met"
_FIGURES = dict.fromkeys(("extra_cost", "demand_lost", "share_lost", "extra_emissions"), pl.Float64)


def analyse(request: PlanRequest, settings: Overrides, *, run: Run | None = None) -> Analysis:
    """The design is that of `run`, or else of the best plan."""
    reserve(settings, "outage", "force.outage")
    instance = request.instance(settings)
    if instance.settings.model != "network":
        raise refuse(f"the {instance.settings.model} model has no outages", "Sweep force.closed or an edit instead.")
    (base,) = yield [Case(request=replace(request, kept=run) if run else None)]
    if not base.has_plan:
        return pl.DataFrame()
    held = replace(request, kept=run or base)
    roles = dict(base.tables["facilities"].filter("is_open").select("site", "role").rows())
    down_already = instance.settings.force.outage
    outages = {site: {"force.outage": f"{down_already}+{site}" if down_already else site} for site in roles}
    runs = dict(zip(roles, (yield [Case(outage, held) for outage in outages.values()]), strict=True))

    short = [site for site, lost in runs.items() if lost.status == "infeasible"]
    if short:
        lenient, terms = _delivering_all_it_can(held, settings, instance, base)
        runs |= dict(zip(short, (yield [Case(outages[site], lenient, terms) for site in short]), strict=True))
    rows = [
        {"site": site, "role": roles[site]} | _impact(base, lost, instance, is_relaxed=site in short)
        for site, lost in runs.items()
    ]
    if not rows:
        return pl.DataFrame()
    # Rounded, so that the solver's noise in equal losses does not overrule the extra cost.
    worst_first = pl.DataFrame(rows, schema_overrides=_FIGURES).sort(
        pl.col("share_lost").round(7), "extra_cost", descending=True, maintain_order=True
    )
    note = (
        "Where the service level cannot be met, all that can be delivered is. Lost demand then costs only its "
        "shortage cost and its revenue, so extra_cost can be negative."
    )
    return Answer(
        worst_first.select(pl.int_range(1, pl.len() + 1).alias("rank"), pl.all()), notes=(note,) * bool(short)
    )


def _delivering_all_it_can(
    held: PlanRequest, settings: Overrides, instance: Instance, base: Run
) -> tuple[PlanRequest, Overrides]:
    """The subject and settings in which no service level holds, and a lost unit costs more than any delivery."""
    wanted = expected(instance["demand"], pl.col("quantity"), instance)
    unit_cost = float(base.tables["costs"]["amount"].abs().sum()) / wanted if wanted else 0.0
    dearest = max(instance["demand"]["shortage_cost"], default=0.0)
    terms = {
        "demand.service_level": 0,
        "demand.shortage_cost": _PENALTY_FACTOR * (max(unit_cost, dearest) or 1.0),
        # The penalty swells the objective, and would hide the real costs inside the usual gap.
        "solver.gap": instance.settings.solver.gap / _PENALTY_FACTOR,
    }
    demand = instance.given("demand")
    own_terms = [term for term in _TERMS if demand[term].is_not_null().any()]
    if not own_terms:
        return held, terms
    unscaled = {f"scale.demand.{term}": None for term in own_terms}
    cleared = demand.with_columns(pl.lit(None, pl.Float64).alias(term) for term in own_terms)
    lenient, unedited = rewritten(held, settings, lambda _: {"demand": cleared})
    return lenient, {**unedited, **terms, **unscaled}


def _impact(base: Run, lost: Run, instance: Instance, *, is_relaxed: bool) -> dict[str, object]:
    row: dict[str, object] = {"run_id": lost.run_id, "base_run_id": base.run_id, "status": lost.status}
    if not lost.has_plan:
        return row | dict.fromkeys(_FIGURES) | {"remark": lost.reason or ""}
    before = for_models(base.tables)["service"]
    wanted = expected(before, pl.col("demand"), instance)
    unmet = expected(for_models(lost.tables)["service"], _UNMET, instance) - expected(before, _UNMET, instance)
    unmet = 0.0 if abs(unmet) <= _ROUNDING * wanted else unmet
    return row | {
        "extra_cost": _difference(_real_cost(lost, instance), _real_cost(base, instance)),
        "demand_lost": unmet,
        "share_lost": unmet / wanted if wanted else 0.0,
        "extra_emissions": _difference(lost.emissions or 0.0, base.emissions or 0.0),
        "remark": _RELAXED if is_relaxed else "",
    }


def _difference(after: float, before: float) -> float:
    return 0.0 if abs(after - before) <= _ROUNDING * abs(before) else after - before


def _real_cost(run: Run, instance: Instance) -> float:
    """The expected cost, with shortages at the instance's own prices, whatever this run charged for them."""
    key = ["scenario", "period", "customer", "product"]
    service = (
        for_models(run.tables)["service"]
        .select(*key, "demand", "served")
        .join(instance["demand"].select(*key, "shortage_cost"), on=key)
        .join(instance["periods"].select("period", "discount"), on="period")
    )
    shortage = expected(service, _UNMET * pl.col("shortage_cost") * pl.col("discount"), instance)
    others = run.tables["costs"].filter(~pl.col("component").is_in(["shortage", "risk"]))
    return float(others["amount"].sum()) + shortage
