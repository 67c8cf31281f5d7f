"""Four-stage networks with uncertain capacity and demand, after Kumar and Kumar (2024)."""

import math
from itertools import pairwise

import numpy as np
import polars as pl
from scipy.spatial.distance import cdist

from greenlane.instances.arrays import lane_rows, names, site_rows
from greenlane.instances.counts import check_counts
from greenlane.instances.draft import Draft

SIZES = {
    f"chance-{n}": {"suppliers": n, "plants": 2 * n, "depots": 2 * n, "customers": 3 * n} for n in (4, *range(10, 21))
}
# At this confidence the sd of 10% adds 13% to demand, and that of 8% takes 10% from capacity.
_CONFIDENCE = 0.9
_SURE_DEMAND = 1.13
_SURE_CAPACITY = 0.89

ABOUT = """
A random network after Kumar and Kumar (2024), from seed {seed}.

It has {suppliers} suppliers, {plants} plants, {depots} depots and {customers} customers.

From the paper: the four stages with every lane between neighbouring ones, suppliers that are always available, normal
capacities and demands, a carbon tax with a cap, limits on open plants and depots, on training and on complaints, and
the named sizes from chance-10 up (its Table 4). It prints no data, so every value is ours:

- sites uniform on a square of 1,000; demand U(500, 1500) with an sd of 10%; a confidence of 0.9;
- each role can carry about 2.3 times the demand, shared out by U(0.8, 1.2), with an sd of 8%;
- at most 60% of plants and of depots open; capacities are raised together if those could not serve the demand;
- fixed cost U(40, 60) and fixed emissions U(0.06, 0.14) for each unit of capacity; a supplier's unit cost U(20, 40);
- a lane costs 5 plus U(0.08, 0.12) and emits U(0.0008, 0.0012) for each unit of distance; a tax of 100;
- training hours U(0.02, 0.045) and complaints U(0.01, 0.03) a unit, with 0.03 complaints allowed;
- the cap and the training limit are what a plan needs that spreads all flow over the largest sites by capacity.
"""


def generate(*, seed: int, suppliers: int = 4, plants: int = 8, depots: int = 8, customers: int = 12) -> Draft:
    counts = {"suppliers": suppliers, "plants": plants, "depots": depots, "customers": customers}
    check_counts(counts, rows=sum(first * second for first, second in pairwise(counts.values())))
    draw = np.random.default_rng(seed).uniform
    layers = {role[:-1]: names(role[0].upper(), count) for role, count in counts.items()}
    places = {role: draw(0, 1000, (len(sites), 2)).round(1) for role, sites in layers.items()}
    quantity = draw(500, 1500, customers).round()
    sure = _SURE_DEMAND * float(quantity.sum())
    most = {"supplier": suppliers, "plant": math.ceil(0.6 * plants), "depot": math.ceil(0.6 * depots)}

    # `shares` describe the plan that sets the limits.
    shares = {"customer": quantity / quantity.sum()}
    sites = []
    cap = 0.0
    hours = 0.0
    for role, allowed in most.items():
        count = len(layers[role])
        place = places[role]
        capacity = draw(0.8, 1.2, count) * 2.3 * quantity.sum() / count
        largest = capacity >= np.sort(capacity)[-allowed]
        capacity = np.ceil(capacity * max(1, sure / _SURE_CAPACITY / capacity[largest].sum()))
        shares[role] = capacity * largest / capacity[largest].sum()
        columns = {"x": place[:, 0], "y": place[:, 1], "capacity": capacity, "capacity_sd": (0.08 * capacity).round()}
        if role == "supplier":
            columns |= {"unit_cost": draw(20, 40, count).round(2), "training_hours": draw(0.02, 0.045, count).round(4)}
            hours = sure * float(shares[role] @ columns["training_hours"])
        else:
            columns["fixed_cost"] = (capacity * draw(40, 60, count)).round()
            columns["fixed_emissions"] = (capacity * draw(0.06, 0.14, count)).round(1)
            cap += float(columns["fixed_emissions"][largest].sum())
        sites.append(site_rows(role, layers[role], **columns))
    x, y = places["customer"].T
    sites.append(
        site_rows("customer", layers["customer"], x=x, y=y, complaint_rate=draw(0.01, 0.03, customers).round(4))
    )

    lanes = []
    for origin, destination in pairwise(layers):
        length = cdist(places[origin], places[destination])
        cost = (5 + length * draw(0.08, 0.12, length.shape)).round(2)
        emissions = (length * draw(8e-4, 12e-4, length.shape)).round(4)
        lanes.append(lane_rows(layers[origin], layers[destination], unit_cost=cost, unit_emissions=emissions))
        cap += sure * float(shares[origin] @ emissions @ shares[destination])
    status = pl.when(pl.col("role") == "supplier").then(pl.lit("open"))
    tables = {
        "sites": pl.concat(sites, how="diagonal").with_columns(status=status),
        "lanes": pl.concat(lanes),
        "demand": pl.DataFrame({"customer": layers["customer"], "quantity": quantity, "sd": (0.1 * quantity).round()}),
    }
    settings = {
        "model": "network",
        "carbon": {"policy": "tax-and-cap", "price": 100, "cap": math.ceil(cap)},
        "uncertainty": {"method": "chance", "confidence": _CONFIDENCE},
        "limits": {
            "max_plants": most["plant"],
            "max_depots": most["depot"],
            "training_hours": math.ceil(hours),
            "complaint_rate": 0.03,
        },
    }
    return Draft(tables, settings, ABOUT.format(seed=seed, **counts))
