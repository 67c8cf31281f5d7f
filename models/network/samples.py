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
    """One row for each sample: `demand` by row of `wants`, and `room` by row of `sites`, the open options.

    `set_number` says which of `sets` gives each sample its costs, outages and carbon prices, and `terms` holds each
    set's rows of demand.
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


def is_uncertain(world: Instance) -> bool:
    spreads = pl.concat([world["demand"]["sd"], world["options"]["capacity_sd"]])
    return world["scenarios"].height > 1 or bool((spreads > 0).any())


def draw_samples(world: Instance, kept: Instance, samples: int, seed: int) -> Samples:
    """Demand as `world` describes it, and the room of the sites that `kept` holds open. Draws are cut off at 0."""
    # A stream of its own, so that no seed repeats the samples that the design was planned on.
    random = np.random.default_rng([seed, 1])
    sets = scenario_sets(world)
    wants = world["demand"].select(DEMAND_KEY).unique(maintain_order=True)
    demand, set_number = _draw_demand(world, sets, wants, samples, random)

    sites = _open_options(kept)
    noise = random.standard_normal((samples, sites.height))
    room = np.zeros_like(noise)
    for number, members in enumerate(sets):
        options = kept["options"].filter((pl.col("variant") == members.variant).fill_null(True))
        figures = sites.select(OPTION_KEY).join(options, on=OPTION_KEY, how="left", maintain_order="left")
        capacity, spread, space, stock = (
            figures.select("capacity", "capacity_sd", "space_per_unit", "initial_stock").to_numpy().T
        )
        room[set_number == number] = (capacity + spread * noise[set_number == number]) / space - stock
    terms = [
        world["demand"].filter(pl.col("scenario").is_in(members.names)).unique(DEMAND_KEY, maintain_order=True)
        for members in sets
    ]
    return Samples(wants, np.maximum(demand, 0), sites, np.maximum(room, 0), sets, terms, set_number)


def _draw_demand(
    world: Instance, sets: list[ScenarioSet], wants: pl.DataFrame, samples: int, random: np.random.Generator
) -> tuple[Floats, Ints]:
    """Each sample's demand, and the number of its set.

    Where demand has an sd, a scenario is drawn and normal noise added. Scenarios without one would only repeat
    themselves, so a set is drawn, and then demand from the normal distribution with the set's mean and covariance.
    """
    names = world["scenarios"]["scenario"].to_list()
    quantity = by_scenario(world["demand"], names, wants)
    sd = by_scenario(world["demand"], names, wants, "sd")
    probability = world["scenarios"]["probability"].to_numpy()
    set_of = np.zeros(len(names), dtype=np.int64)
    for number, members in enumerate(sets):
        set_of[members.places] = number

    drawn = np.zeros(samples, dtype=np.int64)
    if sd.any() or len(sets) > 1:
        drawn = random.choice(len(probability), samples, p=probability)
    if sd.any():
        return quantity[drawn] + sd[drawn] * random.standard_normal((samples, wants.height)), set_of[drawn]
    demand = np.zeros((samples, wants.height))
    for number in np.unique(set_of[drawn]):
        places = sets[number].places
        weights = probability[places] / probability[places].sum()
        mean = weights @ quantity[places]
        factor = np.linalg.qr(np.sqrt(weights)[:, None] * (quantity[places] - mean), mode="r")
        is_member = set_of[drawn] == number
        demand[is_member] = mean + random.standard_normal((is_member.sum(), len(factor))) @ factor
    return demand, set_of[drawn]


def _open_options(kept: Instance) -> pl.DataFrame:
    """The option of each open site in each period, with the `added_room` of its expansions.

    A free site that the plan left idle is still a candidate. It stands by, unless it would then have to hold stock.
    """
    needs_stock = pl.lit(False)
    if kept["inventory"].height:
        needs_stock = pl.col("site").is_in(kept["inventory"].filter(pl.col("min_stock") > 0)["site"].implode())
    status = pl.col("status")
    opened = kept["facilities"].filter((status == "open") | ((status == "candidate") & ~needs_stock))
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
    return options.with_columns(added_room=pl.col("added").fill_null(0.0) / pl.col("space_per_unit"))
