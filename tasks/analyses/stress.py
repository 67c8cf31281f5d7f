"""A stored design against fresh samples of demand and capacity."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from greenlane.models.network.audit import BY_SCENARIO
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
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.solve import examine

_SCHEMA = {"measure": pl.String, "site": pl.String, "product": pl.String, "value": pl.Float64, "target": pl.Float64}
_PERCENTILES = {"min": 0, "p5": 5, "p25": 25, "median": 50, "p75": 75, "p95": 95, "p99": 99, "max": 100}
_ROUNDING = 1e-6
# Samples times demand rows and options. Past this the draws alone take gigabytes.
MOST_DRAWS = 20_000_000
Row = tuple[str, str | None, str | None, float, float | None]


def analyse(
    request: PlanRequest, settings: Overrides, *, run: Run | None = None, samples: int = 1000, seed: int = 0
) -> Analysis:
    if not 1 <= samples <= MOST_SAMPLES or seed < 0:
        raise refuse(
            f"{samples} samples with seed {seed} cannot be drawn",
            f"Ask for 1 to {MOST_SAMPLES:,}, with a seed of 0 or more.",
        )
    as_described = _as_described(request, settings)
    world = request.instance(as_described)
    _check_world(world)
    if samples * (world["forecast"].height + world["options"].height) > MOST_DRAWS:
        raise refuse(f"{samples:,} samples of this network are more than {MOST_DRAWS:,} draws", "Take fewer.")
    if run is None:
        (run,) = yield [Case()]
        instance = replace(request, kept=run).instance(settings) if run.has_plan else None
    else:
        instance = replace(request, kept=run).instance(settings)
        if instance.settings.uncertainty.is_committed and "commitments" not in run.tables:
            message = f"run {run.run_id} has no baseline, and the recourse here is 'committed'"
            raise refuse(message, "Set uncertainty.recourse to demand, or give the run's id as the instance.")
        yield []
    if instance is None:
        return pl.DataFrame()

    if undecided := instance["periods"].filter(~pl.col("is_kept"))["period"].to_list():
        message = f"run {run.run_id} has no design for {listing(undecided)}"
        raise refuse(message, "Set horizon.start and horizon.end to the periods that it plans.")
    if not instance.settings.uncertainty.is_committed:
        # The design meets every scenario's costs and outages, even if it was planned without them.
        instance = replace(request, kept=run).instance(as_described)
    futures = draw_samples(world, instance, samples, seed)
    trials = examine("The stress test", _try_out, instance, futures)
    rows = [*_outcomes(run, instance, futures, trials), *_promises(run, instance, futures)]
    table = pl.DataFrame(rows, schema=_SCHEMA, orient="row").select(pl.lit(run.run_id).alias("run_id"), pl.all())
    return for_users({"stress": table})["stress"]


def _as_described(request: PlanRequest, settings: Overrides) -> Overrides:
    """The settings under which demand is as the tables describe it, before any margin or sampling."""
    planned = request.instance(settings).settings
    if planned.model != "network":
        raise refuse(f"only a network can be stress-tested, and this is a {planned.model} plan", "Name a network.")
    listed = "scenarios" in request.source.snapshot.tables and request.source.snapshot.tables["scenarios"].height
    uncertainty = planned.uncertainty
    plain: dict[str, object] = {"method": "stochastic" if listed else "none", "recourse": "demand", "scenario": None}
    plain |= {"samples": None, "cvar_weight": 0}
    if not listed:
        plain["forecast_factor"] = uncertainty.forecast_factor * uncertainty.scenario_factor
    return {**settings, **{f"uncertainty.{name}": value for name, value in plain.items()}}


def _check_world(world: Instance) -> None:
    if world.extra_constraints is not None:
        raise refuse("extra_constraints are written for the plan's scenarios, not for samples", "Leave them out.")
    if not is_uncertain(world):
        raise refuse(
            "nothing in this instance is uncertain", "Give demand an sd, sites a capacity_sd, or add scenarios."
        )


def _try_out(instance: Instance, futures: Samples, control: Control) -> OutOfSample:
    """Imported in the worker, so that this process loads no solver."""
    from greenlane.models.network.stress import try_out

    return try_out(instance, futures, control)


def _outcomes(run: Run, instance: Instance, futures: Samples, trials: OutOfSample) -> Iterator[Row]:
    """How the design does when flows are chosen afresh for each sample."""
    runs = ~np.isnan(trials.cost)
    demand = futures.demand[: len(runs)]
    yield "samples", None, None, len(runs), len(futures.demand)
    if not len(runs):
        return
    if runs.any():
        costs = trials.cost[runs] + _sunk_cost(run, instance)
        yield "cost_mean", None, None, costs.mean(), run.objective
        yield "cost_sd", None, None, costs.std(), None
        for name, percentile in _PERCENTILES.items():
            yield f"cost_{name}", None, None, float(np.percentile(costs, percentile)), None
        yield "emissions_mean", None, None, trials.emissions[runs].mean(), run.emissions
        yield "emissions_p95", None, None, float(np.percentile(trials.emissions[runs], 95)), None
    wanted = demand.sum(axis=1)
    served = trials.served.sum(axis=1)
    in_full = trials.served >= demand * (1 - _ROUNDING)
    yield "fill_rate", None, None, served.sum() / wanted.sum() if wanted.any() else 1.0, None
    yield "fill_rate_min", None, None, (served[wanted > 0] / wanted[wanted > 0]).min(initial=1.0), None
    yield "served_in_full", None, None, in_full.all(axis=1).mean(), None
    yield "service_level_met", None, None, trials.complies.mean(), None
    yield "cannot_operate", None, None, 1 - runs.mean(), None
    if run.settings["uncertainty"]["method"] == "stochastic":
        for customer, product, share in _worst_period(futures.wants, in_full, "customer", "product"):
            yield "customer_served_in_full", customer, product, share, None


def _sunk_cost(run: Run, instance: Instance) -> float:
    """What the run spends before any sample is known, with the penalties on its count of open sites."""
    sunk = float(run.tables["costs"].filter(~pl.col("component").is_in([*BY_SCENARIO, "risk"]))["amount"].sum())
    if "constraint_results" in run.tables and instance["constraints"].height:
        on_design = instance["constraints"].filter(measure="open")
        sunk += float(run.tables["constraint_results"].join(on_design, on="constraint", how="semi")["penalty"].sum())
    return sunk


def _worst_period(items: pl.DataFrame, holds: Flags, *key: str) -> list[tuple[Any, ...]]:
    """Each key, with the share of samples in which it holds in its worst period."""
    shares = items.with_columns(share=holds.mean(axis=0))
    return shares.group_by(key, maintain_order=True).agg(pl.min("share")).rows()


def _promises(run: Run, instance: Instance, futures: Samples) -> Iterator[Row]:
    """How often the run's own flows, unchanged, fit each capacity and cover each demand."""
    planned = Settings.model_validate(run.settings)
    uncertainty = planned.uncertainty
    if uncertainty.method == "stochastic":
        return

    def target(role: str) -> float | None:
        return uncertainty.confidence_for(role) if uncertainty.method == "chance" else None

    results = for_models(run.tables)
    periods = instance["periods"]["period"].to_list()
    fits = _own_throughput(results, periods, futures.sites) * (1 - _ROUNDING) <= futures.room

    # A level that comes from the settings is the one that the run was planned for.
    level = pl.col("service_level")
    is_own = pl.col("has_own_level") | (level != instance.settings.demand.least_share)
    levels = instance["forecast"].select(*DEMAND_KEY, level=pl.when(is_own).then(level))
    service = in_periods(results["service"], results, periods).select(*DEMAND_KEY, "served")
    wants = (
        futures.wants.join(service, on=DEMAND_KEY, how="left", maintain_order="left")
        .join(levels, on=DEMAND_KEY, how="left", maintain_order="left")
        .with_columns(pl.col("served").fill_null(0.0), pl.col("level").fill_null(planned.demand.least_share))
        .with_columns(is_promised=(pl.col("level") > 0).any().over("customer", "product"))
    )
    needed = futures.demand * wants["level"].replace(0.0, 1.0).to_numpy()
    covers = wants["served"].to_numpy() * (1 + _ROUNDING) >= needed

    yield "all_constraints_hold", None, None, (fits.all(axis=1) & covers.all(axis=1)).mean(), None
    sites = futures.sites.with_columns(is_uncertain=(pl.col("capacity_sd") > 0).any().over("site"))
    for site, role, has_spread, share in _worst_period(sites, fits, "site", "role", "is_uncertain"):
        if has_spread:
            yield "capacity_holds", site, None, share, target(role)
    for customer, product, is_promised, share in _worst_period(wants, covers, "customer", "product", "is_promised"):
        yield "demand_holds", customer, product, share, target("demand") if is_promised else None


def _own_throughput(results: Frames, periods: list[str], sites: pl.DataFrame) -> Floats:
    """For each of `sites`, the run's throughput that no expansion has room for."""
    place = ["site", "period"]
    sent = in_periods(results.get("facility_periods", results["facilities"]), results, periods)
    sites = sites.join(sent.select(*place, "throughput"), on=place, how="left", maintain_order="left")
    return (sites["throughput"].fill_null(0.0) - sites["added_room"]).to_numpy()
