"""Applies `uncertainty.*` to the resolved tables."""

import numpy as np
import polars as pl

from greenlane.models.inputs.demand import ONE_SCENARIO, mean_demand
from greenlane.models.network.chance import sure_demand, sure_room
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, listing, suggestion
from greenlane.schemas.uncertainty import MEAN

# Samples times lanes. Past this their LPs take several gigabytes.
_MOST_FLOWS = 5_000_000


def treat_uncertainty(
    instance: Instance, tables: dict[str, pl.DataFrame], findings: Findings
) -> dict[str, pl.DataFrame]:
    """The tables with the demand, scenarios and room to plan for. `forecast` and `capacity` keep their means."""
    uncertainty = instance.settings.uncertainty
    tables = tables | {"forecast": _times(tables["forecast"], uncertainty.forecast_factor)}
    if uncertainty.method == "stochastic":
        tables |= _stochastic(instance, tables, findings)
        tables |= {"demand": _times(tables["demand"], uncertainty.scenario_factor)}
        return tables if uncertainty.scenario is None else tables | _certain(uncertainty.scenario, tables, findings)
    if uncertainty.scenario is not None:
        message = f"no scenario can be chosen while uncertainty.method is {uncertainty.method}"
        findings.setting("uncertainty.scenario", message, "Remove it, or plan with scenarios.")
    if uncertainty.cvar_weight and not uncertainty.samples and instance["scenarios"].is_empty():
        remedy = "Add a scenarios table, or set uncertainty.samples."
        findings.setting("uncertainty.cvar_weight", "there are no scenarios, so none is worse than another", remedy)
    if uncertainty.samples:
        findings.note(f"uncertainty.samples has no effect while uncertainty.method is {uncertainty.method}.")
    tables |= {"scenarios": ONE_SCENARIO, "demand": tables["forecast"]}
    return tables | _chance(instance, tables, findings) if uncertainty.method == "chance" else tables


def _times(demand: pl.DataFrame, factor: float) -> pl.DataFrame:
    return demand if factor == 1 else demand.with_columns(pl.col("quantity", "sd") * factor)


def _certain(name: str, tables: dict[str, pl.DataFrame], findings: Findings) -> dict[str, pl.DataFrame]:
    """One scenario, or the mean of all, with probability 1."""
    scenarios, demand = tables["scenarios"], tables["demand"]
    if name == MEAN:
        demand = mean_demand(demand, scenarios, MEAN)
    elif name not in scenarios["scenario"]:
        remedy = suggestion(name, scenarios["scenario"], f"Use {listing([MEAN, *scenarios['scenario']])}.")
        findings.setting("uncertainty.scenario", f"there is no scenario '{name}'", remedy)
    return {"scenarios": pl.DataFrame({"scenario": name, "probability": 1.0}), "demand": demand.filter(scenario=name)}


def _chance(instance: Instance, tables: dict[str, pl.DataFrame], findings: Findings) -> dict[str, pl.DataFrame]:
    uncertainty, forecast, options = instance.settings.uncertainty, tables["forecast"], tables["options"]
    if not (forecast["sd"] > 0).any() and not (options["capacity_sd"] > 0).any():
        findings.note("No demand has an sd and no site a capacity_sd, so the chance constraints change nothing.")
    unlimited = options.filter(pl.col("capacity").is_infinite() & (pl.col("capacity_sd") > 0))
    if unlimited.height:
        findings.note(f"The capacity of {listing(unlimited['site'])} is unlimited, so capacity_sd has no effect.")
    if instance["scenarios"].height:
        findings.note("Chance constraints use the forecast and its sd, not the spread between scenarios.")
    return {"demand": sure_demand(forecast, uncertainty), "options": sure_room(options, uncertainty)}


def _stochastic(instance: Instance, tables: dict[str, pl.DataFrame], findings: Findings) -> dict[str, pl.DataFrame]:
    uncertainty, forecast = instance.settings.uncertainty, tables["forecast"]
    samples, listed = uncertainty.samples, instance["scenarios"].height
    if uncertainty.recourse == "committed" and instance.settings.demand.shortage_cost is None:
        message = "'committed' charges for falling short of the baseline, so it needs a shortage cost"
        findings.setting("uncertainty.recourse", message, "Set demand.shortage_cost, or use the recourse 'demand'.")
    if (tables["options"]["capacity_sd"] > 0).any():
        findings.note("Scenarios vary demand only; capacity_sd is used by chance constraints and by analyse stress.")
    if not samples:
        if not listed:
            remedy = "Add a scenarios table, or set uncertainty.samples to draw some from quantity and sd."
            findings.setting("uncertainty.method", "'stochastic' needs scenarios", remedy)
    elif listed:
        message = "samples are drawn in place of scenarios, and this instance lists its own"
        findings.setting("uncertainty.samples", message, "Remove the setting or the scenarios table.")
    elif not (forecast["sd"] > 0).any():
        findings.setting("uncertainty.samples", "no demand has an sd to sample from", "Fill in sd in demand.")
    elif samples * (lanes := max(tables["lanes"].height, forecast.height)) > _MOST_FLOWS:
        message = f"{samples:,} samples of {lanes:,} lanes are more than {_MOST_FLOWS:,} flows"
        findings.setting("uncertainty.samples", message, f"Take at most {_MOST_FLOWS // lanes:,}.")
    else:
        return _sample(forecast, samples, uncertainty.seed)
    return {}


def _sample(forecast: pl.DataFrame, samples: int, seed: int) -> dict[str, pl.DataFrame]:
    """Independent normal draws, cut off at 0. They do not depend on the order of the rows."""
    forecast = forecast.sort("customer", "product")
    scenarios = pl.DataFrame({"scenario": [f"sample-{n + 1}" for n in range(samples)], "probability": 1 / samples})
    noise = pl.Series(np.random.default_rng(seed).standard_normal(samples * forecast.height))
    demand = scenarios.select("scenario").join(forecast.drop("scenario"), how="cross", maintain_order="left_right")
    drawn = (pl.col("quantity") + noise * pl.col("sd")).clip(0)
    return {"scenarios": scenarios, "demand": demand.with_columns(drawn, sd=0.0)}
