"""Fresh samples of demand and capacity, to test a design against."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from greenlane.models.solver.arrays import Flags, Floats
from greenlane.schemas.instance import Instance


@dataclass(frozen=True)
class Futures:
    """One row for each sample: `demand` by row of `wants`, and `room` by row of `sites`, the open options."""

    wants: pl.DataFrame
    demand: Floats
    sites: pl.DataFrame
    room: Floats


@dataclass(frozen=True)
class Trials:
    """The first samples, as many as there was time for. `cost` is NaN where the design cannot be run at all."""

    cost: Floats
    emissions: Floats
    served: Floats
    complies: Flags  # with demand.service_level


def by_scenario(instance: Instance, wants: pl.DataFrame, column: str = "quantity") -> Floats:
    """A column of `demand` with a row for each scenario and a column for each of `wants`; 0 where it has no row."""
    scenarios = instance["scenarios"].with_row_index("down")
    key = [name for name in ("period", "customer", "product") if name in wants.columns]
    wants = wants.select(key).with_row_index("across")
    cells = instance["demand"].join(scenarios, on="scenario").join(wants, on=key)
    values = np.zeros((scenarios.height, wants.height))
    values[cells["down"].to_numpy(), cells["across"].to_numpy()] = cells[column].to_numpy()
    return values


def is_uncertain(world: Instance) -> bool:
    spreads = pl.concat([world["demand"]["sd"], world["options"]["capacity_sd"]])
    return world["scenarios"].height > 1 or bool((spreads > 0).any())


def draw_futures(world: Instance, kept: Instance, samples: int, seed: int) -> Futures:
    """Demand as `world` describes it, and the room of the sites that `kept` holds open. Draws are cut off at 0.

    Where demand has an sd, a scenario is drawn and normal noise added. Scenarios without one would only repeat
    themselves, so demand is then drawn from the normal distribution with their mean and covariance.
    """
    # A stream of its own, so that no seed repeats the samples that the design was planned on.
    random = np.random.default_rng([seed, 1])
    wants = world["demand"].select("customer", "product").unique(maintain_order=True)
    quantity, sd = (by_scenario(world, wants, column) for column in ("quantity", "sd"))
    probability = world["scenarios"]["probability"].to_numpy()
    if sd.any():
        drawn = random.choice(len(probability), samples, p=probability)
        demand = quantity[drawn] + sd[drawn] * random.standard_normal((samples, wants.height))
    else:
        mean = probability @ quantity
        factor = np.linalg.qr(np.sqrt(probability)[:, None] * (quantity - mean), mode="r")
        demand = mean + random.standard_normal((samples, len(factor))) @ factor

    # A free site that the plan left idle is still a candidate, and stands by.
    opened = kept["facilities"].filter(pl.col("status") != "closed")
    sites = (
        kept["options"]
        .filter("allowed")
        .join(opened, on="site", how="semi", maintain_order="left")
        .unique("site", keep="first", maintain_order=True)
    )
    capacity, spread, space, stock = (
        sites.select("capacity", "capacity_sd", "space_per_unit", "initial_stock").to_numpy().T
    )
    room = (capacity + spread * random.standard_normal((samples, sites.height))) / space - stock
    return Futures(wants, np.maximum(demand, 0), sites, np.maximum(room, 0))
