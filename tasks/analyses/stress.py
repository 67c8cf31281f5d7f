"""A stored design against fresh samples of demand and capacity."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from greenlane.models.network.audit import BY_SCENARIO
from greenlane.models.network.preparation.chance_constraints import customer_confidences, facility_confidences
from greenlane.models.network.preparation.earlier_plans import in_periods
from greenlane.models.network.samples import OutOfSample, Samples, draw_samples, is_uncertain
from greenlane.models.network.scenario_sets import DEMAND_KEY
from greenlane.models.solver.arrays import Flags, Floats
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.plan import Control
from greenlane.schemas.problems import listing, refuse
from greenlane.schemas.run import Run, for_models, for_users
from greenlane.schemas.settings import Settings
from greenlane.schemas.uncertainty import MOST_SAMPLES
from greenlane.tasks.analyses.figures import cost_without, with_run_id
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.request import PlanRequest
from greenlane.tasks.solve import examine

_SCHEMA = {"measure": pl.String, "site": pl.String, "product": pl.String, "value": pl.Float64, "target": pl.Float64}
_PERCENTILES = {"min": 0, "p5": 5, "p25": 25, "median": 50, "p75": 75, "p95": 95, "p99": 99, "max": 100}
_ROUNDING = 1e-6
# Samples times demand rows and options. Past this the draws alone take gigabytes.
MOST_DRAWS = 20_000_000


class _Measure(NamedTuple):
    """A row of the answer."""

    measure: str
    site: str | None
    product: str | None
    value: float
    target: float | None


def analyse(
    request: PlanRequest, settings: Overrides, *, run: Run | None = None, samples: int = 1000, seed: int = 0
) -> Analysis:
    """The design is that of `run`, or else of the best plan."""
    if not 1 <= samples <= MOST_SAMPLES or seed < 0:
        message = f"{samples} samples with seed {seed} cannot be drawn"
        raise refuse(message, f"Ask for 1 to {MOST_SAMPLES:,}, with a seed of 0 or more.")
    described_settings = _as_described(request, settings)
    described = request.instance(described_settings)
    _check_sampling(described, samples)
    if run is None:
        (run,) = yield [Case()]
        if not run.has_plan:
            return pl.DataFrame()
        instance = replace(request, kept=run).instance(settings)
    else:
        instance = replace(request, kept=run).instance(settings)
        _check_commitments(run, instance)
        yield []

    undecided = instance["periods"].filter(~pl.col("is_kept"))
    if undecided.height:
        message = f"run {run.run_id} has no design for {listing(undecided['period'])}"
        raise refuse(message, "Set horizon.start and horizon.end to the periods that it plans.")
    if not instance.settings.uncertainty.is_committed:
        # The design meets every scenario's costs and outages, even if it was planned without them.
        instance = replace(request, kept=run).instance(described_settings)
    drawn = draw_samples(described, instance, samples, seed)
    results = examine("The stress test", _try_out, instance, drawn)
    rows = [*_with_new_flows(run, instance, drawn, results), *_with_own_flows(run, instance, drawn)]
    table = pl.DataFrame(rows, schema=_SCHEMA, orient="row")
    return for_users({"stress": with_run_id(table, run)})["stress"]


def _as_described(request: PlanRequest, settings: Overrides) -> Overrides:
    """The settings under which demand is as the tables describe it, before any margin or sampling."""
    planned = request.instance(settings).settings
    if planned.model != "network":
        raise refuse(f"only a network can be stress-tested, and this is a {planned.model} plan", "Name a network.")
    tables = request.source.snapshot.tables
    has_scenarios = "scenarios" in tables and not tables["scenarios"].is_empty()
    described = {
        **settings,
        "uncertainty.method": "stochastic" if has_scenarios else "none",
        "uncertainty.recourse": "demand",
        "uncertainty.scenario": None,
        "uncertainty.samples": None,
        "uncertainty.cvar_weight": 0,
    }
    if not has_scenarios:
        uncertainty = planned.uncertainty
        described["uncertainty.forecast_factor"] = uncertainty.forecast_factor * uncertainty.scenario_factor
    return described


def _check_sampling(described: Instance, samples: int) -> None:
    if described.extra_constraints is not None:
        raise refuse("extra_constraints are written for the plan's scenarios, not for samples", "Leave them out.")
    if not is_uncertain(described):
        remedy = "Give demand an sd, sites a capacity_sd, or add scenarios."
        raise refuse("nothing in this instance is uncertain", remedy)
    draws_per_sample = described["forecast"].height + described["options"].height
    if samples * draws_per_sample > MOST_DRAWS:
        raise refuse(f"{samples:,} samples of this network are more than {MOST_DRAWS:,} draws", "Take fewer.")


def _check_commitments(run: Run, instance: Instance) -> None:
    if instance.settings.uncertainty.is_committed and "commitments" not in run.tables:
        message = f"run {run.run_id} has no baseline, and the recourse here is 'committed'"
        raise refuse(message, "Set uncertainty.recourse to demand, or give the run's id as the instance.")


def _try_out(instance: Instance, drawn: Samples, control: Control) -> OutOfSample:
    """Imported in the worker, so that this process loads no solver."""
    from greenlane.models.network.stress import try_out

    return try_out(instance, drawn, control)


def _overall(measure: str, value: float, target: float | None = None) -> _Measure:
    """A measure of the whole network."""
    return _Measure(measure, None, None, float(value), target)


def _with_new_flows(run: Run, instance: Instance, drawn: Samples, results: OutOfSample) -> Iterator[_Measure]:
    """How the design does when flows are chosen afresh for each sample."""
    solved_count = len(results.cost)
    yield _overall("samples", solved_count, len(drawn.demand))
    if not solved_count:
        return
    can_operate = ~np.isnan(results.cost)
    if can_operate.any():
        costs = results.cost[can_operate] + _sunk_cost(run, instance)
        yield from _distributions(run, costs, results.emissions[can_operate])

    demand = drawn.demand[:solved_count]
    yield from _fill_rates(demand.sum(axis=1), results.served.sum(axis=1))
    in_full = results.served >= demand * (1 - _ROUNDING)
    yield _overall("served_in_full", in_full.all(axis=1).mean())
    yield _overall("service_level_met", results.complies.mean())
    yield _overall("cannot_operate", 1 - can_operate.mean())
    if run.settings["uncertainty"]["method"] == "stochastic":
        shares = _worst_period(drawn.wants, in_full, "customer", "product")
        for customer, product, share in shares.iter_rows():
            yield _Measure("customer_served_in_full", customer, product, share, None)


def _distributions(run: Run, costs: Floats, emissions: Floats) -> Iterator[_Measure]:
    yield _overall("cost_mean", costs.mean(), run.objective)
    yield _overall("cost_sd", costs.std())
    for name, percentile in _PERCENTILES.items():
        yield _overall(f"cost_{name}", float(np.percentile(costs, percentile)))
    yield _overall("emissions_mean", emissions.mean(), run.emissions)
    yield _overall("emissions_p95", float(np.percentile(emissions, 95)))


def _fill_rates(demand: Floats, served: Floats) -> Iterator[_Measure]:
    """The share of demand that is served over all samples, and in the worst. Both arrays hold each sample's total."""
    has_demand = demand > 0
    overall = served.sum() / demand.sum() if has_demand.any() else 1.0
    by_sample = served[has_demand] / demand[has_demand]
    yield _overall("fill_rate", overall)
    yield _overall("fill_rate_min", by_sample.min(initial=1.0))


def _sunk_cost(run: Run, instance: Instance) -> float:
    """What the run spends before any sample is known, with the penalties on its count of open sites."""
    sunk = cost_without(run, *BY_SCENARIO, "risk")
    if "constraint_results" in run.tables and instance["constraints"].height:
        on_design = instance["constraints"].filter(measure="open")
        results = run.tables["constraint_results"].join(on_design, on="constraint", how="semi")
        sunk += float(results["penalty"].sum())
    return sunk


def _worst_period(items: pl.DataFrame, holds: Flags, *key: str) -> pl.DataFrame:
    """Each key, with the share of samples in which it holds in its worst period. `holds` is samples × items."""
    shares = items.with_columns(share=holds.mean(axis=0))
    return shares.group_by(key, maintain_order=True).agg(pl.min("share"))


def _with_own_flows(run: Run, instance: Instance, drawn: Samples) -> Iterator[_Measure]:
    """How often the run's own flows, unchanged, fit each capacity and cover each demand."""
    planned = Settings.model_validate(run.settings)
    uncertainty = planned.uncertainty
    if uncertainty.method == "stochastic":
        return

    results = for_models(run.tables)
    periods = instance["periods"]["period"].to_list()
    throughput = _own_throughput(results, periods, drawn.sites)
    fits = throughput * (1 - _ROUNDING) <= drawn.room
    service = _own_service(results, instance, planned, drawn.wants)
    needed = drawn.demand * service["level"].replace(0.0, 1.0).to_numpy()
    covers = service["served"].to_numpy() * (1 + _ROUNDING) >= needed
    all_hold = fits.all(axis=1) & covers.all(axis=1)
    yield _overall("all_constraints_hold", all_hold.mean())

    capacity_targets = {}
    demand_targets = {}
    if uncertainty.method == "chance":
        capacity_targets = facility_confidences(instance.given("sites"), uncertainty)
        demand_targets = customer_confidences(instance.given("sites"), uncertainty)

    varies = (pl.col("capacity_sd") > 0).any().over("site")
    sites = drawn.sites.with_columns(varies=varies)
    capacities = _worst_period(sites, fits, "site", "varies").filter("varies")
    for site, _, share in capacities.iter_rows():
        yield _Measure("capacity_holds", site, None, share, capacity_targets.get(site))

    demands = _worst_period(service, covers, "customer", "product", "is_promised")
    for customer, product, is_promised, share in demands.iter_rows():
        target = demand_targets.get(customer) if is_promised else None
        yield _Measure("demand_holds", customer, product, share, target)


def _own_service(results: Frames, instance: Instance, planned: Settings, demand_rows: pl.DataFrame) -> pl.DataFrame:
    """For each demand row, what the run serves, its service `level`, and whether any level is promised."""
    # A level that comes from the settings is the one that the run was planned for.
    level = pl.col("service_level")
    is_own = pl.col("has_own_level") | (level != instance.settings.demand.least_share)
    levels = instance["forecast"].select(*DEMAND_KEY, level=pl.when(is_own).then(level))
    periods = instance["periods"]["period"].to_list()
    served = in_periods(results["service"], results, periods).select(*DEMAND_KEY, "served")
    is_promised = (pl.col("level") > 0).any().over("customer", "product")
    return (
        demand_rows.join(served, on=DEMAND_KEY, how="left", maintain_order="left")
        .join(levels, on=DEMAND_KEY, how="left", maintain_order="left")
        .with_columns(pl.col("served").fill_null(0.0))
        .with_columns(pl.col("level").fill_null(planned.demand.least_share))
        .with_columns(is_promised=is_promised)
    )


def _own_throughput(results: Frames, periods: list[str], sites: pl.DataFrame) -> Floats:
    """For each of `sites`, the run's throughput beyond what its expansions can take."""
    key = ["site", "period"]
    facilities = results.get("facility_periods", results["facilities"])
    sent = in_periods(facilities, results, periods).select(*key, "throughput")
    sites = sites.join(sent, on=key, how="left", maintain_order="left")
    beyond = sites["throughput"].fill_null(0.0) - sites["added_room"]
    return beyond.to_numpy()
