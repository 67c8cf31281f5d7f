"""The location-routing files of Prins, Prodhon and Wolfler Calvo."""

import numpy as np
import polars as pl

from greenlane.instances.arrays import lane_rows, names, site_rows
from greenlane.instances.draft import Draft
from greenlane.instances.numbers import Numbers


def read(numbers: Numbers) -> Draft:
    customer_count, depot_count = map(numbers.count, ("customers", "depots"))
    at_depots = numbers.take("depot coordinates", depot_count, 2, signed=True)
    at_customers = numbers.take("customer coordinates", customer_count, 2, signed=True)
    payload = numbers.take("vehicle capacity", 1)
    capacity = numbers.take("depot capacities", depot_count)
    demand = numbers.take("demands", customer_count)
    opening_cost = numbers.take("opening costs", depot_count)
    route_cost = numbers.take("cost of a route", 1)
    (real_costs,) = numbers.take("closing flag", 1)
    if real_costs not in (0, 1):
        raise numbers.fault(f"ends with the flag {real_costs:g}, not 0 or 1")
    depots = names("D", depot_count)
    customers = names("C", customer_count)
    sites = [
        site_rows("depot", depots, x=at_depots[:, 0], y=at_depots[:, 1], capacity=capacity, fixed_cost=opening_cost),
        site_rows("customer", customers, x=at_customers[:, 0], y=at_customers[:, 1]),
    ]
    tables = {
        "sites": pl.concat(sites, how="diagonal"),
        "demand": pl.DataFrame({"customer": customers, "quantity": demand}),
        "vehicles": pl.DataFrame(
            {"vehicle": ["truck"], "capacity": payload, "fixed_cost": route_cost, "distance_cost": 1.0}
        ),
    }
    about = "Format and data: Prins, Prodhon and Wolfler Calvo. The fleet is unlimited."
    if not real_costs:
        places = np.vstack([at_depots, at_customers])
        # The published values round up, although the set's own note says that costs are truncated.
        lengths = np.ceil(100 * np.linalg.norm(places[:, None] - places, axis=2) - 1e-9)
        pairs = lane_rows(depots + customers, depots + customers, distance=lengths)
        tables["distances"] = pairs.filter(np.triu(np.ones(lengths.shape, bool), 1).ravel())
        about += " A distance is 100 times the straight line, rounded up."
    return Draft(tables, {"model": "routing"}, about)
