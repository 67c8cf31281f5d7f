"""Fresh samples of demand and capacity, to test a design against."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from greenlane.models.network.scenario_sets import DEMAND_KEY, ScenarioSet, by_scenario, scenario_sets
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.schemas.instance import Instance

OPTION_KEY = ("site", "option", "period")


@dataclass(frozen=True)
class Samples:
    """Draws of demand and capacity. The matrices have a row for each sample.

    Attributes:
        wants: The period, customer and product of each row of demand.
        demand: The quantity, with a column for each row of `wants`.
        sites: The open options.
        room: The effective capacity, with a column for each row of `sites`.
        sets: The sets of scenarios.
        terms: Each set's rows of demand, with their prices, shortage costs and service levels.
        set_number: The set that gives each sample its costs, outages and carbon prices.
    """

    wants: pl.DataFrame
    demand: Floats
    sites: pl.DataFrame
    room: Floats
    sets: list[ScenarioSet]
    terms: list[pl.DataFrame]
    set_number: Ints


@dataclass(frozen=True)
class OutOfSample:
    """The first samples, as many as there was time for. `cost` is NaN where the design cannot be run at all."""

    cost: Floats
    emissions: Floats
    served: Floats
    complies: Flags  # with the service levels


def is_uncertain(instance: Instance) -> bool:
    """Whether samples of a prepared network could differ from each other."""
    deviations = pl.concat([instance["demand"]["sd"], instance["options"]["capacity_sd"]])
    return instance["scenarios"].height > 1 or bool((deviations > 0).any())


def draw_samples(uncertain: Instance, kept: Instance, count: int, seed: int) -> Samples:
    """Demand as `uncertain` describes it, and the capacity of the sites that `kept` holds open, cut off at 0."""
    # A stream of its own, so that no seed repeats the samples that the design was planned on.
    random = np.random.default_rng([seed, 1])
    sets = scenario_sets(uncertain)
    demand_rows = uncertain["demand"].select(DEMAND_KEY).unique(maintain_order=True)
    demand, set_number = _draw_demand(uncertain, sets, demand_rows, count, random)

    sites = _open_options(kept)
    noise = random.standard_normal((count, sites.height))
    capacity = np.zeros_like(noise)
    terms = []
    for number, scenario_set in enumerate(sets):
        in_set = set_number == number
        capacity[in_set] = _effective_capacity(kept, sites, scenario_set.variant, noise[in_set])
        rows = uncertain["demand"].filter(pl.col("scenario").is_in(scenario_set.names))
        terms.append(rows.unique(DEMAND_KEY, maintain_order=True))
    return Samples(demand_rows, demand.clip(min=0), sites, capacity.clip(min=0), sets, terms, set_number)


def _effective_capacity(kept: Instance, sites: pl.DataFrame, variant: str, noise: Floats) -> Floats:
    """The throughput that each of `sites` allows, for each row of standard normal `noise`."""
    applies = (pl.col("variant") == variant).fill_null(True)
    options = kept["options"].filter(applies)
    figures = sites.select(OPTION_KEY).join(options, on=OPTION_KEY, how="left", maintain_order="left")
    columns = figures.select("capacity", "capacity_sd", "space_per_unit", "initial_stock")
    mean, sd, space_per_unit, initial_stock = columns.to_numpy().T
    throughput: Floats = (mean + sd * noise) / space_per_unit - initial_stock
    return throughput


def _draw_demand(
    instance: Instance, sets: list[ScenarioSet], demand_rows: pl.DataFrame, count: int, random: np.random.Generator
) -> tuple[Floats, Ints]:
    """Each sample's demand, and the number of its set.

    Where demand has an sd, a scenario is drawn and normal noise added. Scenarios without one would only repeat
    themselves, so a set is drawn, and then demand from the normal distribution with the set's mean and covariance.
    """
    names = instance["scenarios"]["scenario"].to_list()
    probability = instance["scenarios"]["probability"].to_numpy()
    quantity = by_scenario(instance["demand"], names, demand_rows)
    sd = by_scenario(instance["demand"], names, demand_rows, "sd")
    set_of_scenario = np.zeros(len(names), dtype=np.int64)
    for number, scenario_set in enumerate(sets):
        set_of_scenario[scenario_set.places] = number

    scenario = np.zeros(count, dtype=np.int64)
    if sd.any() or len(sets) > 1:
        scenario = random.choice(len(probability), count, p=probability)
    set_number = set_of_scenario[scenario]
    if sd.any():
        noise = random.standard_normal((count, demand_rows.height))
        return quantity[scenario] + sd[scenario] * noise, set_number

    demand = np.zeros((count, demand_rows.height))
    for number in np.unique(set_number):
        places = sets[number].places
        in_set = set_number == number
        demand[in_set] = _draw_like(quantity[places], probability[places], int(in_set.sum()), random)
    return demand, set_number


def _draw_like(scenarios: Floats, probability: Floats, count: int, random: np.random.Generator) -> Floats:
    """Normal draws with the mean and covariance of the rows of `scenarios`."""
    weights = probability / probability.sum()
    mean = weights @ scenarios
    deviations = np.sqrt(weights)[:, None] * (scenarios - mean)
    # The covariance is factorᵀ × factor.
    factor = np.linalg.qr(deviations, mode="r")
    draws: Floats = mean + random.standard_normal((count, len(factor))) @ factor
    return draws


def _open_options(kept: Instance) -> pl.DataFrame:
    """The option of each open site in each period, with the `added_room` of its expansions.

    A free site that the plan left idle is still a candidate. It stands by, unless it would then have to hold stock.
    """
    needs_stock = pl.lit(False)
    if kept["inventory"].height:
        holders = kept["inventory"].filter(pl.col("min_stock") > 0)["site"]
        needs_stock = pl.col("site").is_in(holders.implode())
    status = pl.col("status")
    stands_by = (status == "candidate") & ~needs_stock
    opened = kept["facilities"].filter((status == "open") | stands_by)
    options = (
        kept["options"]
        .filter("allowed")
        .join(opened, on=["site", "period"], how="semi", maintain_order="left")
        .unique(["site", "period"], keep="first", maintain_order=True)
    )
    if kept["expansions"].is_empty():
        return options.with_columns(added_room=0.0)
    taken = kept["expansions"].filter(status != "closed").unique(["site", "expansion", "period"])
    added = taken.group_by("site", "period").agg(added=pl.sum("capacity"))
    options = options.join(added, on=["site", "period"], how="left", maintain_order="left")
    added_capacity = pl.col("added").fill_null(0.0)
    return options.with_columns(added_room=added_capacity / pl.col("space_per_unit"))
