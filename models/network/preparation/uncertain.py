"""Applies `uncertainty.*` to the scenarios, the demand and the capacities."""

import numpy as np
import polars as pl

from greenlane.models.inputs.demand import ONE_SCENARIO, mean_demand
from greenlane.models.network.preparation.chance import sure_demand, sure_room
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.problems import Findings, listing, suggestion
from greenlane.schemas.uncertainty import MEAN

# Samples times lanes. Past this their LPs take several gigabytes.
_MOST_FLOWS = 5_000_000
_WITH_SCENARIO_ROWS = ("lanes", "modes", "production", "site_overrides")


def planned_demand(instance: Instance, tables: Frames, findings: Findings) -> dict[str, pl.DataFrame]:
    """The tables `scenarios`, `demand` and `forecast` to plan for. The forecast keeps its means."""
    uncertainty = instance.settings.uncertainty
    planned = {**tables, "forecast": _times(tables["forecast"], uncertainty.forecast_factor)}
    if uncertainty.method == "stochastic":
        planned |= _stochastic(instance, planned["forecast"], findings)
        planned["demand"] = _times(planned["demand"], uncertainty.scenario_factor)
        if uncertainty.scenario is not None:
            planned |= _certain(uncertainty.scenario, planned, findings)
    else:
        _check_without_scenarios(instance, findings)
        forecast = planned["forecast"]
        demand = sure_demand(forecast, uncertainty) if uncertainty.method == "chance" else forecast
        planned |= {"scenarios": ONE_SCENARIO, "demand": demand}
    return planned | {"scenarios": _with_carbon_factors(instance, planned["scenarios"], tables["scenarios"], findings)}


def planned_room(instance: Instance, options: pl.DataFrame, forecast: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The options with the room to plan for. `capacity` keeps its mean."""
    uncertainty = instance.settings.uncertainty
    has_spread = (options["capacity_sd"] > 0).any()
    if uncertainty.method == "stochastic" and has_spread:
        findings.note("Scenarios do not use capacity_sd; chance constraints and analyse stress do.")
    if uncertainty.method != "chance":
        return options
    if not (forecast["sd"] > 0).any() and not has_spread:
        findings.note("No demand has an sd and no site a capacity_sd, so the chance constraints change nothing.")
    unlimited = options.filter(pl.col("capacity").is_infinite() & (pl.col("capacity_sd") > 0))
    if unlimited.height:
        findings.note(f"The capacity of {listing(unlimited['site'])} is unlimited, so capacity_sd has no effect.")
    if instance["scenarios"].height:
        findings.note("Chance constraints use the forecast and its sd, not the spread between scenarios.")
    return sure_room(options, uncertainty)


def check_sample_size(instance: Instance, rows: int, findings: Findings) -> bool:
    """Whether the samples of this many lanes or demand rows fit in memory."""
    uncertainty = instance.settings.uncertainty
    samples = uncertainty.samples or 0
    if uncertainty.method != "stochastic" or samples * rows <= _MOST_FLOWS:
        return True
    message = f"{samples:,} samples of {rows:,} lanes are more than {_MOST_FLOWS:,} flows"
    if not any(problem.column == "uncertainty.samples" for problem in findings.problems):
        findings.setting("uncertainty.samples", message, f"Take at most {_MOST_FLOWS // rows:,}.")
    return False


def _check_without_scenarios(instance: Instance, findings: Findings) -> None:
    uncertainty = instance.settings.uncertainty
    if uncertainty.scenario is not None:
        message = f"no scenario can be chosen while uncertainty.method is {uncertainty.method}"
        findings.setting("uncertainty.scenario", message, "Remove it, or plan with scenarios.")
    if uncertainty.cvar_weight and not uncertainty.samples and instance["scenarios"].is_empty():
        remedy = "Add a scenarios table, or set uncertainty.samples."
        findings.setting("uncertainty.cvar_weight", "there are no scenarios, so none is worse than another", remedy)
    if uncertainty.samples:
        findings.note(f"uncertainty.samples has no effect while uncertainty.method is {uncertainty.method}.")


def _times(demand: pl.DataFrame, factor: float) -> pl.DataFrame:
    return demand if factor == 1 else demand.with_columns(pl.col("quantity", "sd") * factor)


def _with_carbon_factors(
    instance: Instance, planned: pl.DataFrame, listed: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """A plan for the forecast or the mean takes the mean factor, and leaves out the rows of single scenarios."""
    if instance["scenarios"].is_empty():
        return planned.with_columns(carbon_factor=1.0)
    factors = instance["scenarios"]["carbon_factor"].fill_null(1.0)
    if planned["scenario"][0] in listed["scenario"]:
        return planned.with_columns(carbon_factor=pl.col("scenario").replace_strict(listed["scenario"], factors))
    if left_out := [name for name in _WITH_SCENARIO_ROWS if instance[name]["scenario"].is_not_null().any()]:
        findings.note(
            f"This plan is for no one scenario, so the rows of {listing(left_out)} that name one are left out."
        )
    mean = factors[0] if factors.n_unique() == 1 else (factors * listed["probability"]).sum()
    return planned.with_columns(carbon_factor=float(mean))


def _certain(name: str, tables: Frames, findings: Findings) -> dict[str, pl.DataFrame]:
    """One scenario, or the mean of all, with probability 1."""
    scenarios = tables["scenarios"]
    demand = tables["demand"]
    if name == MEAN:
        demand = mean_demand(demand, scenarios, MEAN)
    elif name not in scenarios["scenario"]:
        remedy = suggestion(name, scenarios["scenario"], f"Use {listing([MEAN, *scenarios['scenario']])}.")
        findings.setting("uncertainty.scenario", f"there is no scenario '{name}'", remedy)
    return {"scenarios": pl.DataFrame({"scenario": name, "probability": 1.0}), "demand": demand.filter(scenario=name)}


def _stochastic(instance: Instance, forecast: pl.DataFrame, findings: Findings) -> dict[str, pl.DataFrame]:
    """The sampled scenarios and their demand; nothing where the scenarios are listed."""
    uncertainty = instance.settings.uncertainty
    is_listed = instance["scenarios"].height > 0
    if uncertainty.recourse == "committed" and instance.settings.demand.shortage_cost is None:
        message = "'committed' charges for falling short of the baseline, so it needs a shortage cost"
        findings.setting("uncertainty.recourse", message, "Set demand.shortage_cost, or use the recourse 'demand'.")
    if not uncertainty.samples:
        if not is_listed:
            remedy = "Add a scenarios table, or set uncertainty.samples to draw some from quantity and sd."
            findings.setting("uncertainty.method", "'stochastic' needs scenarios", remedy)
    elif is_listed:
        message = "samples are drawn in place of scenarios, and this instance lists its own"
        findings.setting("uncertainty.samples", message, "Remove the setting or the scenarios table.")
    elif not (forecast["sd"] > 0).any():
        findings.setting("uncertainty.samples", "no demand has an sd to sample from", "Fill in sd in demand.")
    elif check_sample_size(instance, forecast.height, findings):
        return _sample(forecast, uncertainty.samples, uncertainty.seed)
    return {}


def _sample(forecast: pl.DataFrame, samples: int, seed: int) -> dict[str, pl.DataFrame]:
    """Independent normal draws, cut off at 0. They do not depend on the order of the rows."""
    forecast = forecast.sort("period", "customer", "product")
    scenarios = pl.DataFrame({"scenario": [f"sample-{n + 1}" for n in range(samples)], "probability": 1 / samples})
    noise = pl.Series(np.random.default_rng(seed).standard_normal(samples * forecast.height))
    demand = scenarios.select("scenario").join(forecast.drop("scenario"), how="cross", maintain_order="left_right")
    drawn = (pl.col("quantity") + noise * pl.col("sd")).clip(0)
    return {"scenarios": scenarios, "demand": demand.with_columns(drawn, sd=0.0)}
