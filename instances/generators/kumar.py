"""Four-stage networks with uncertain capacity and demand, after Kumar and Kumar (2024)."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.spatial.distance import cdist

from greenlane.instances.arrays import Array, coordinates, lane_rows, names, site_rows
from greenlane.instances.counts import check_counts
from greenlane.instances.draft import Draft
from greenlane.schemas.network import ROLES

SIZES = {
    f"chance-{n}": {"suppliers": n, "plants": 2 * n, "depots": 2 * n, "customers": 3 * n} for n in (4, *range(10, 21))
}
# At this confidence the sd of 10% adds 13% to demand, and that of 8% takes 10% from capacity.
_CONFIDENCE = 0.9
_SAFE_DEMAND = 1.13
_SAFE_CAPACITY = 0.89

ABOUT = """
A random network after Kumar and Kumar (2024), from seed {seed}.

It has {suppliers} suppliers, {plants} plants, {depots} depots and {customers} customers.

From the paper: the four stages with every lane between neighbouring ones, suppliers that are always available, normal
capacities and demands, a carbon tax with a cap, limits on open plants and depots, on training and on complaints, and
the named sizes from chance-10 up (its Table 4). It prints results but no inputs, so every value is ours:

- sites uniform on a square of 1,000; demand U(500, 1500) with an sd of 10%; a confidence of 0.9;
- each role can carry about 2.3 times the demand, shared out by U(0.8, 1.2), with an sd of 8%;
- at most 60% of plants and of depots open; capacities are raised together if those could not serve the demand;
- fixed cost U(40, 60) and fixed emissions U(0.06, 0.14) for each unit of capacity; a supplier's unit cost U(20, 40);
- a lane costs 5 plus U(0.08, 0.12) and emits U(0.0008, 0.0012) for each unit of distance; a tax of 100;
- training hours U(0.02, 0.045) and complaints U(0.01, 0.03) a unit, with 0.03 complaints allowed;
- the cap and the training limit are what a plan needs that spreads all flow over the largest sites by capacity.
"""


class _Stage(NamedTuple):
    """The sites of one role. `shares` are those of the flow in the reference plan, which sets the limits."""

    sites: pl.DataFrame
    shares: Array


def generate(*, seed: int, suppliers: int = 4, plants: int = 8, depots: int = 8, customers: int = 12) -> Draft:
    """A network with these numbers of sites. `ABOUT` gives the ranges of its figures."""
    counts = {"suppliers": suppliers, "plants": plants, "depots": depots, "customers": customers}
    lane_count = sum(senders * receivers for senders, receivers in pairwise(counts.values()))
    check_counts(counts, rows=lane_count)
    random = np.random.default_rng(seed)
    places = {}
    for role, count in zip(ROLES, counts.values(), strict=True):
        places[role] = random.uniform(0, 1000, (count, 2)).round(1)
    quantity = random.uniform(500, 1500, customers).round()
    total_demand = float(quantity.sum())
    most_open = {"supplier": suppliers, "plant": math.ceil(0.6 * plants), "depot": math.ceil(0.6 * depots)}

    stages = {role: _facilities(random, role, places[role], total_demand, most) for role, most in most_open.items()}
    complaint_rate = random.uniform(0.01, 0.03, customers).round(4)
    customer_rows = _sites("customer", places["customer"], complaint_rate=complaint_rate)
    stages["customer"] = _Stage(customer_rows, quantity / total_demand)

    safe_demand = _SAFE_DEMAND * total_demand
    cap = _fixed_emissions(stages["plant"]) + _fixed_emissions(stages["depot"])
    lanes = []
    for senders, receivers in pairwise(stages.values()):
        stage_lanes, mean_emissions = _lanes(random, senders, receivers)
        lanes.append(stage_lanes)
        cap += safe_demand * mean_emissions
    supply = stages["supplier"]
    mean_training = float(supply.shares @ supply.sites["training_hours"].to_numpy())

    sites = pl.concat([stage.sites for stage in stages.values()], how="diagonal")
    status = pl.when(role="supplier").then(pl.lit("open"))
    demand = {"customer": customer_rows["site"], "quantity": quantity, "sd": (0.1 * quantity).round()}
    tables = {"sites": sites.with_columns(status=status), "lanes": pl.concat(lanes), "demand": pl.DataFrame(demand)}
    settings = {
        "model": "network",
        "carbon": {"policy": "tax-and-cap", "price": 100, "cap": math.ceil(cap)},
        "uncertainty": {"method": "chance", "confidence": _CONFIDENCE},
        "limits": {
            "max_plants": most_open["plant"],
            "max_depots": most_open["depot"],
            "training_hours": math.ceil(safe_demand * mean_training),
            "complaint_rate": 0.03,
        },
    }
    return Draft(tables, settings, ABOUT.format(seed=seed, **counts))


def _sites(role: str, places: Array, **columns: Array) -> pl.DataFrame:
    initial = role[0].upper()
    return site_rows(role, names(initial, len(places)), **coordinates(places), **columns)


def _facilities(random: np.random.Generator, role: str, places: Array, total_demand: float, most_open: int) -> _Stage:
    """The reference plan opens the largest, which are made large enough to serve the demand."""
    count = len(places)
    capacity = random.uniform(0.8, 1.2, count) * 2.3 * total_demand / count
    is_open = capacity >= np.sort(capacity)[-most_open]
    needed = _SAFE_DEMAND * total_demand / _SAFE_CAPACITY
    growth = max(1, needed / capacity[is_open].sum())
    capacity = np.ceil(capacity * growth)
    shares = capacity * is_open / capacity[is_open].sum()

    columns = {"capacity": capacity, "capacity_sd": (0.08 * capacity).round()}
    if role == "supplier":
        columns["unit_cost"] = random.uniform(20, 40, count).round(2)
        columns["training_hours"] = random.uniform(0.02, 0.045, count).round(4)
    else:
        columns["fixed_cost"] = (capacity * random.uniform(40, 60, count)).round()
        columns["fixed_emissions"] = (capacity * random.uniform(0.06, 0.14, count)).round(1)
    return _Stage(_sites(role, places, **columns), shares)


def _fixed_emissions(stage: _Stage) -> float:
    """Those of the sites that the reference plan opens."""
    emissions = stage.sites["fixed_emissions"].to_numpy()
    return float(emissions[stage.shares > 0].sum())


def _lanes(random: np.random.Generator, senders: _Stage, receivers: _Stage) -> tuple[pl.DataFrame, float]:
    """Every lane between two stages, and what a unit emits on them in the reference plan."""
    starts = senders.sites.select("x", "y").to_numpy()
    ends = receivers.sites.select("x", "y").to_numpy()
    length = cdist(starts, ends)
    cost = 5 + length * random.uniform(0.08, 0.12, length.shape)
    emissions = (length * random.uniform(8e-4, 12e-4, length.shape)).round(4)
    origins = senders.sites["site"].to_list()
    destinations = receivers.sites["site"].to_list()
    lanes = lane_rows(origins, destinations, unit_cost=cost.round(2), unit_emissions=emissions)
    return lanes, float(senders.shares @ emissions @ receivers.shares)
