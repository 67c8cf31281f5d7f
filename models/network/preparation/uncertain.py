"""Applies `uncertainty.*` to the scenarios, the demand and the capacities."""

import numpy as np
import polars as pl

from greenlane.models.inputs.demand import ONE_SCENARIO, mean_demand
from greenlane.models.network.memory import machine_memory
from greenlane.models.network.preparation.chance_constraints import (
    note_idle_confidences,
    safe_demand,
    with_safe_capacity,
)
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.problems import Findings, listing, suggestion
from greenlane.schemas.uncertainty import MEAN

# A row of prepared demand holds four names of 16 bytes and six figures of 8.
_BYTES_OF_A_DEMAND_ROW = 112
_TABLES_WITH_SCENARIO_ROWS = ("lanes", "modes", "production", "site_overrides")


def planned_demand(instance: Instance, tables: Frames, findings: Findings) -> dict[str, pl.DataFrame]:
    """The tables `scenarios`, `demand` and `forecast` to plan for. The forecast keeps its means."""
    uncertainty = instance.settings.uncertainty
    forecast = _scaled(tables["forecast"], uncertainty.forecast_factor)
    planned = {**tables, "forecast": forecast}
    if uncertainty.method == "stochastic":
        if _can_sample(instance, forecast, findings) and uncertainty.samples:
            planned |= _draw_scenarios(forecast, uncertainty.samples, uncertainty.seed)
        planned["demand"] = _scaled(planned["demand"], uncertainty.scenario_factor)
        if uncertainty.scenario is not None:
            planned |= _one_certain_scenario(uncertainty.scenario, planned, findings)
    else:
        _check_without_scenarios(instance, findings)
        planned["scenarios"] = ONE_SCENARIO
        planned["demand"] = safe_demand(instance, forecast) if uncertainty.method == "chance" else forecast
    planned["scenarios"] = _with_carbon_factors(instance, planned["scenarios"], tables["scenarios"], findings)
    return planned


def planned_room(instance: Instance, options: pl.DataFrame, forecast: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The options with the effective capacity to plan for, in `room`. `capacity` keeps its mean."""
    method = instance.settings.uncertainty.method
    uncertain = options.filter(pl.col("capacity_sd") > 0)
    note_idle_confidences(instance, options, forecast, findings)
    if method == "stochastic" and uncertain.height:
        findings.note("Scenarios do not use capacity_sd; chance constraints and analyse stress do.")
    if method != "chance":
        return options

    if uncertain.is_empty() and not _has_sd(forecast):
        findings.note("No demand has an sd and no site a capacity_sd, so the chance constraints change nothing.")
    unlimited = uncertain.filter(pl.col("capacity").is_infinite())
    if unlimited.height:
        findings.note(f"The capacity of {listing(unlimited['site'])} is unlimited, so capacity_sd has no effect.")
    if instance["scenarios"].height:
        findings.note("Chance constraints use the forecast and its sd, not the spread between scenarios.")
    return with_safe_capacity(instance, options)


def check_sample_size(instance: Instance, demand_rows: int, findings: Findings) -> bool:
    """Whether the sampled demand itself fits in memory. `check_memory` judges the model, for the method in use."""
    samples = instance.settings.uncertainty.samples or 0
    bytes_of_a_sample = demand_rows * _BYTES_OF_A_DEMAND_ROW
    needed = samples * bytes_of_a_sample
    available = machine_memory()
    if needed <= available:
        return True
    message = (
        f"{samples:,} samples of {demand_rows:,} rows of demand would need at least {needed / 1e9:,.3g} GB, "
        f"and this machine has {available / 1e9:,.3g} GB"
    )
    remedy = f"Take fewer than {int(available // bytes_of_a_sample):,}, or use a larger machine."
    findings.setting("uncertainty.samples", message, remedy)
    return False


def _has_sd(demand: pl.DataFrame) -> bool:
    return bool((demand["sd"] > 0).any())


def _scaled(demand: pl.DataFrame, factor: float) -> pl.DataFrame:
    if factor == 1:
        return demand
    return demand.with_columns(pl.col("quantity", "sd") * factor)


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


def _can_sample(instance: Instance, forecast: pl.DataFrame, findings: Findings) -> bool:
    """Check the settings of a two-stage plan. Returns whether its scenarios are to be drawn, and can be."""
    uncertainty = instance.settings.uncertainty
    lists_scenarios = instance["scenarios"].height > 0
    if uncertainty.recourse == "committed" and instance.settings.demand.shortage_cost is None:
        message = "'committed' charges for falling short of the baseline, so it needs a shortage cost"
        findings.setting("uncertainty.recourse", message, "Set demand.shortage_cost, or use the recourse 'demand'.")
    if not uncertainty.samples:
        if not lists_scenarios:
            remedy = "Add a scenarios table, or set uncertainty.samples to draw some from quantity and sd."
            findings.setting("uncertainty.method", "'stochastic' needs scenarios", remedy)
        return False
    if lists_scenarios:
        message = "samples are drawn in place of scenarios, and this instance lists its own"
        findings.setting("uncertainty.samples", message, "Remove the setting or the scenarios table.")
        return False
    if not _has_sd(forecast):
        findings.setting("uncertainty.samples", "no demand has an sd to sample from", "Fill in sd in demand.")
        return False
    return check_sample_size(instance, forecast.height, findings)


def _draw_scenarios(forecast: pl.DataFrame, samples: int, seed: int) -> dict[str, pl.DataFrame]:
    """Independent normal draws, cut off at 0. They do not depend on the order of the rows."""
    names = [f"sample-{number}" for number in range(1, samples + 1)]
    scenarios = pl.DataFrame({"scenario": names, "probability": 1 / samples})
    rows = forecast.sort("period", "customer", "product").drop("scenario")
    noise = np.random.default_rng(seed).standard_normal(samples * rows.height)
    drawn = pl.col("quantity") + pl.Series(noise) * pl.col("sd")
    demand = (
        scenarios.select("scenario")
        .join(rows, how="cross", maintain_order="left_right")
        .with_columns(quantity=drawn.clip(0), sd=0.0)
    )
    return {"scenarios": scenarios, "demand": demand}


def _one_certain_scenario(name: str, tables: Frames, findings: Findings) -> dict[str, pl.DataFrame]:
    """One scenario, or the mean of all, with probability 1."""
    known = tables["scenarios"]["scenario"]
    demand = tables["demand"]
    if name == MEAN:
        demand = mean_demand(demand, tables["scenarios"], MEAN)
    elif name not in known:
        remedy = suggestion(name, known, f"Use {listing([MEAN, *known])}.")
        findings.setting("uncertainty.scenario", f"there is no scenario '{name}'", remedy)
    scenarios = pl.DataFrame({"scenario": name, "probability": 1.0})
    return {"scenarios": scenarios, "demand": demand.filter(scenario=name)}


def _with_carbon_factors(
    instance: Instance, planned: pl.DataFrame, listed: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """A plan for the forecast or the mean takes the mean factor, and leaves out the rows of single scenarios."""
    if instance["scenarios"].is_empty():
        return planned.with_columns(carbon_factor=1.0)
    factors = instance["scenarios"]["carbon_factor"].fill_null(1.0)
    if planned["scenario"][0] in listed["scenario"]:
        own_factor = pl.col("scenario").replace_strict(listed["scenario"], factors)
        return planned.with_columns(carbon_factor=own_factor)

    left_out = [name for name in _TABLES_WITH_SCENARIO_ROWS if instance[name]["scenario"].count()]
    if left_out:
        findings.note(
            f"This plan is for no one scenario, so the rows of {listing(left_out)} that name one are left out."
        )
    if factors.n_unique() == 1:
        return planned.with_columns(carbon_factor=float(factors[0]))
    mean = (factors * listed["probability"]).sum()
    return planned.with_columns(carbon_factor=float(mean))
