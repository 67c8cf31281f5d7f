"""What it costs to lose each open facility while the rest of the design stays as it is."""

from dataclasses import replace

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run, for_models
from greenlane.tasks.analyses.checks import reserve
from greenlane.tasks.analyses.figures import cost_without, expected, open_facilities
from greenlane.tasks.case import Analysis, Answer, Case
from greenlane.tasks.request import PlanRequest
from greenlane.tasks.revised import rewritten

# A lost unit is charged this many times the mean cost of a unit, so that all that can be delivered is.
_PENALTY_FACTOR = 1_000
_ROUNDING = 1e-9
_UNMET = pl.col("demand") - pl.col("served")
_SERVICE_TERMS = ("service_level", "shortage_cost")
_RELAXED = "the service level cannot be met"
_RELAXED_NOTE = (
    "Where the service level cannot be met, all that can be delivered is. Lost demand then costs only its "
    "shortage cost and its revenue, so extra_cost can be negative."
)
_FIGURES = dict.fromkeys(("extra_cost", "demand_lost", "share_lost", "extra_emissions"), pl.Float64)


def analyse(request: PlanRequest, settings: Overrides, *, run: Run | None = None) -> Analysis:
    """The design is that of `run`, or else of the best plan."""
    reserve(settings, "outage", "force.outage")
    instance = request.instance(settings)
    if instance.settings.model != "network":
        raise refuse(f"the {instance.settings.model} model has no outages", "Sweep force.closed or an edit instead.")
    planned = replace(request, kept=run) if run else request
    (base,) = yield [Case(request=planned)]
    if not base.has_plan:
        return pl.DataFrame()
    same_design = replace(request, kept=run or base)
    facilities = open_facilities(base)
    roles = dict(facilities.select("site", "role").rows())
    outages = {site: _outage_of(site, instance) for site in roles}
    solved = yield [Case(outage, same_design) for outage in outages.values()]
    runs = dict(zip(roles, solved, strict=True))

    infeasible = [site for site in roles if runs[site].status == "infeasible"]
    if infeasible:
        relaxed, terms = _delivering_all_it_can(same_design, settings, instance, base)
        solved = yield [Case(outages[site], relaxed, terms) for site in infeasible]
        runs.update(zip(infeasible, solved, strict=True))
    if not runs:
        return pl.DataFrame()

    rows = []
    for site, role in roles.items():
        impact = _impact(base, runs[site], instance, is_relaxed=site in infeasible)
        rows.append({"site": site, "role": role, **impact})
    notes = (_RELAXED_NOTE,) if infeasible else ()
    return Answer(_ranked(rows), notes=notes)


def _outage_of(site: str, instance: Instance) -> Overrides:
    """The setting that takes a site out, beside any that are out already."""
    already_out = instance.settings.force.outage
    return {"force.outage": f"{already_out}+{site}" if already_out else site}


def _ranked(rows: list[dict[str, object]]) -> pl.DataFrame:
    """The worst loss first."""
    table = pl.DataFrame(rows, schema_overrides=_FIGURES)
    # Rounded, so that the solver's noise in equal losses does not overrule the extra cost.
    share_lost = pl.col("share_lost").round(7)
    worst_first = table.sort(share_lost, "extra_cost", descending=True, maintain_order=True)
    rank = pl.int_range(1, pl.len() + 1).alias("rank")
    return worst_first.select(rank, pl.all())


def _delivering_all_it_can(
    request: PlanRequest, settings: Overrides, instance: Instance, base: Run
) -> tuple[PlanRequest, Overrides]:
    """The request and settings in which no service level holds, and a lost unit costs more than any delivery."""
    total_demand = expected(instance["demand"], pl.col("quantity"), instance)
    turnover = float(base.tables["costs"]["amount"].abs().sum())
    unit_cost = turnover / total_demand if total_demand else 0.0
    highest_shortage_cost = max(instance["demand"]["shortage_cost"], default=0.0)
    penalty = _PENALTY_FACTOR * (max(unit_cost, highest_shortage_cost) or 1.0)
    terms = {
        "demand.service_level": 0,
        "demand.shortage_cost": penalty,
        # The penalty swells the objective, and would hide the real costs inside the usual gap.
        "solver.gap": instance.settings.solver.gap / _PENALTY_FACTOR,
    }
    demand = instance.given("demand")
    own_terms = [term for term in _SERVICE_TERMS if demand[term].count()]
    if not own_terms:
        return request, terms
    unscaled = {f"scale.demand.{term}": None for term in own_terms}
    blank = pl.lit(None, pl.Float64)
    cleared = demand.with_columns(blank.alias(term) for term in own_terms)
    relaxed, without_edits = rewritten(request, settings, lambda _: {"demand": cleared})
    return relaxed, {**without_edits, **terms, **unscaled}


def _impact(base: Run, outage: Run, instance: Instance, *, is_relaxed: bool) -> dict[str, object]:
    """What an outage adds to cost, unmet demand and emissions."""
    row: dict[str, object] = {"run_id": outage.run_id, "base_run_id": base.run_id, "status": outage.status}
    if not outage.has_plan:
        return row | dict.fromkeys(_FIGURES) | {"remark": outage.reason or ""}
    before = for_models(base.tables)["service"]
    after = for_models(outage.tables)["service"]
    total_demand = expected(before, pl.col("demand"), instance)
    lost = expected(after, _UNMET, instance) - expected(before, _UNMET, instance)
    if abs(lost) <= _ROUNDING * total_demand:
        lost = 0.0
    return row | {
        "extra_cost": _difference(_real_cost(outage, instance), _real_cost(base, instance)),
        "demand_lost": lost,
        "share_lost": lost / total_demand if total_demand else 0.0,
        "extra_emissions": _difference(outage.emissions or 0.0, base.emissions or 0.0),
        "remark": _RELAXED if is_relaxed else "",
    }


def _difference(after: float, before: float) -> float:
    """`after` less `before`, or 0 if that is only rounding."""
    difference = after - before
    return 0.0 if abs(difference) <= _ROUNDING * abs(before) else difference


def _real_cost(run: Run, instance: Instance) -> float:
    """The expected cost, with shortages at the instance's own prices, whatever this run charged for them."""
    key = ["scenario", "period", "customer", "product"]
    service = (
        for_models(run.tables)["service"]
        .select(*key, "demand", "served")
        .join(instance["demand"].select(*key, "shortage_cost"), on=key)
        .join(instance["periods"].select("period", "discount"), on="period")
    )
    charge = _UNMET * pl.col("shortage_cost") * pl.col("discount")
    return cost_without(run, "shortage", "risk") + expected(service, charge, instance)
