"""The location-routing files of Prins, Prodhon and Wolfler Calvo."""

import numpy as np
import polars as pl

from greenlane.instances.arrays import Array, coordinates, lane_rows, names, site_rows
from greenlane.instances.draft import Draft
from greenlane.instances.numbers import Numbers


def read(numbers: Numbers) -> Draft:
    """The file's closing flag says whether distances are exact, or whole numbers."""
    customer_count = numbers.count("customers")
    depot_count = numbers.count("depots")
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
        site_rows("depot", depots, **coordinates(at_depots), capacity=capacity, fixed_cost=opening_cost),
        site_rows("customer", customers, **coordinates(at_customers)),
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
        tables["distances"] = _whole_distances(depots + customers, np.vstack([at_depots, at_customers]))
        about += " A distance is 100 times the straight line, rounded up."
    return Draft(tables, {"model": "routing"}, about)


def _whole_distances(sites: list[str], places: Array) -> pl.DataFrame:
    """A row for each pair of sites, in one direction."""
    straight = np.linalg.norm(places[:, None] - places, axis=2)
    # The published values round up, although the set's own note says that costs are truncated.
    lengths = np.ceil(100 * straight - 1e-9)
    above_diagonal = np.triu(np.ones(lengths.shape, bool), 1)
    return lane_rows(sites, sites, distance=lengths).filter(above_diagonal.ravel())
