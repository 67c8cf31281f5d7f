"""A stored design against fresh samples of demand and capacity."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from greenlane.models.network.audit import BY_SCENARIO
from greenlane.models.network.futures import Futures, Trials, draw_futures, is_uncertain
from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.plan import Control
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run, for_models, for_users
from greenlane.schemas.settings import Settings
from greenlane.schemas.uncertainty import MOST_SAMPLES
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.locate import Subject
from greenlane.tasks.solve import examine

_SCHEMA = {"measure": pl.String, "site": pl.String, "product": pl.String, "value": pl.Float64, "target": pl.Float64}
_PERCENTILES = {"min": 0, "p5": 5, "p25": 25, "median": 50, "p75": 75, "p95": 95, "p99": 99, "max": 100}
_ROUNDING = 1e-6
# Samples times demand rows and options. Past this the draws alone take gigabytes.
MOST_DRAWS = 20_000_000
Row = tuple[str, str | None, str | None, float, float | None]


def analyse(
    subject: Subject, settings: Overrides, *, run: Run | None = None, samples: int = 1000, seed: int = 0
) -> Analysis:
    if not 1 <= samples <= MOST_SAMPLES or seed < 0:
        raise refuse(
            f"{samples} samples with seed {seed} cannot be drawn",
            f"Ask for 1 to {MOST_SAMPLES:,}, with a seed of 0 or more.",
        )
    world = _world(subject, settings)
    if samples * (world["forecast"].height + world["options"].height) > MOST_DRAWS:
        raise refuse(f"{samples:,} samples of this network are more than {MOST_DRAWS:,} draws", "Take fewer.")
    if run is None:
        (run,) = yield [Case()]
        instance = replace(subject, kept=run).instance(settings) if run.has_plan else None
    else:
        instance = replace(subject, kept=run).instance(settings)
        if instance.settings.uncertainty.is_committed and "commitments" not in run.tables:
            message = f"run {run.run_id} has no baseline, and the recourse here is 'committed'"
            raise refuse(message, "Set uncertainty.recourse to demand, or give the run's id as the instance.")
        yield []
    if instance is None:
        return pl.DataFrame()

    futures = draw_futures(world, instance, samples, seed)
    trials = examine("The stress test", _try_out, instance, futures)
    rows = [*_outcomes(run, futures, trials), *_promises(run, futures)]
    table = pl.DataFrame(rows, schema=_SCHEMA, orient="row").select(pl.lit(run.run_id).alias("run_id"), pl.all())
    return for_users({"stress": table})["stress"]


def _world(subject: Subject, settings: Overrides) -> Instance:
    """The instance with its demand as the tables describe it, before any margin or sampling."""
    planned = subject.instance(settings).settings
    if planned.model != "network":
        raise refuse(f"only a network can be stress-tested, and this is a {planned.model} plan", "Name a network.")
    listed = "scenarios" in subject.source.snapshot.tables and subject.source.snapshot.tables["scenarios"].height
    uncertainty = planned.uncertainty
    plain: dict[str, object] = {"method": "stochastic" if listed else "none", "recourse": "demand", "scenario": None}
    plain |= {"samples": None, "cvar_weight": 0}
    if not listed:
        plain["forecast_factor"] = uncertainty.forecast_factor * uncertainty.scenario_factor
    world = subject.instance({**settings, **{f"uncertainty.{name}": value for name, value in plain.items()}})
    if not is_uncertain(world):
        raise refuse(
            "nothing in this instance is uncertain", "Give demand an sd, sites a capacity_sd, or add scenarios."
        )
    return world


def _try_out(instance: Instance, futures: Futures, control: Control) -> Trials:
    """Imported in the worker, so that this process loads no solver."""
    from greenlane.models.network.stress import try_out

    return try_out(instance, futures, control)


def _outcomes(run: Run, futures: Futures, trials: Trials) -> Iterator[Row]:
    """How the design does when flows are chosen afresh for each sample."""
    runs = ~np.isnan(trials.cost)
    demand = futures.demand[: len(runs)]
    yield "samples", None, None, len(runs), len(futures.demand)
    if not len(runs):
        return
    sunk = run.tables["costs"].filter(~pl.col("component").is_in([*BY_SCENARIO, "risk"]))["amount"].sum()
    if runs.any():
        costs = trials.cost[runs] + float(sunk)
        yield "cost_mean", None, None, costs.mean(), run.objective
        yield "cost_sd", None, None, costs.std(), None
        for name, percentile in _PERCENTILES.items():
            yield f"cost_{name}", None, None, float(np.percentile(costs, percentile)), None
        yield "emissions_mean", None, None, trials.emissions[runs].mean(), run.emissions
        yield "emissions_p95", None, None, float(np.percentile(trials.emissions[runs], 95)), None
    wanted, served = demand.sum(axis=1), trials.served.sum(axis=1)
    in_full = trials.served >= demand * (1 - _ROUNDING)
    yield "fill_rate", None, None, served.sum() / wanted.sum() if wanted.any() else 1.0, None
    yield "fill_rate_min", None, None, (served[wanted > 0] / wanted[wanted > 0]).min(initial=1.0), None
    yield "served_in_full", None, None, in_full.all(axis=1).mean(), None
    yield "service_level_met", None, None, trials.complies.mean(), None
    yield "cannot_operate", None, None, 1 - runs.mean(), None
    if run.settings["uncertainty"]["method"] == "stochastic":
        for (customer, product), share in zip(futures.wants.iter_rows(), in_full.mean(axis=0), strict=True):
            yield "customer_served_in_full", customer, product, share, None


def _promises(run: Run, futures: Futures) -> Iterator[Row]:
    """How often the run's own flows, unchanged, fit each capacity and cover each demand."""
    planned, results = Settings.model_validate(run.settings), for_models(run.tables)
    uncertainty, least = planned.uncertainty, planned.demand.least_share
    if uncertainty.method == "stochastic":
        return

    def target(role: str) -> float | None:
        return uncertainty.confidence_for(role) if uncertainty.method == "chance" else None

    sites = futures.sites.join(
        results["facilities"].select("site", "throughput"), on="site", how="left", maintain_order="left"
    )
    wants = futures.wants.join(results["service"], on=["customer", "product"], how="left", maintain_order="left")
    fits = sites["throughput"].fill_null(0.0).to_numpy() * (1 - _ROUNDING) <= futures.room
    covers = wants["served"].fill_null(0.0).to_numpy() * (1 + _ROUNDING) >= futures.demand * (least or 1)
    yield "all_constraints_hold", None, None, (fits.all(axis=1) & covers.all(axis=1)).mean(), None
    for (site, role, spread), share in zip(
        sites.select("site", "role", "capacity_sd").rows(), fits.mean(axis=0), strict=True
    ):
        if spread:
            yield "capacity_holds", site, None, share, target(role)
    for (customer, product), share in zip(futures.wants.iter_rows(), covers.mean(axis=0), strict=True):
        yield "demand_holds", customer, product, share, target("demand") if least else None
