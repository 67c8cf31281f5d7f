"""The two-stage location files of Fernandes et al. (2014)."""

import polars as pl

from greenlane.instances.arrays import lane_rows, names, site_rows
from greenlane.instances.draft import Draft
from greenlane.instances.numbers import Numbers


def read(numbers: Numbers) -> Draft:
    """The file holds the counts, the demands, the plants, their lanes, the depots and theirs."""
    plant_count = numbers.count("plants")
    depot_count = numbers.count("depots")
    customer_count = numbers.count("customers")
    demand = numbers.take("demands", customer_count)
    plant_capacity, plant_cost = numbers.take("plants", plant_count, 2).T
    supply = numbers.take("costs from plants", plant_count, depot_count)
    depot_capacity, depot_cost = numbers.take("depots", depot_count, 2).T
    delivery = numbers.take("costs from depots", depot_count, customer_count)
    plants = names("P", plant_count)
    depots = names("D", depot_count)
    customers = names("C", customer_count)
    sites = [
        site_rows("plant", plants, capacity=plant_capacity, fixed_cost=plant_cost),
        site_rows("depot", depots, capacity=depot_capacity, fixed_cost=depot_cost),
        site_rows("customer", customers),
    ]
    lanes = [
        lane_rows(plants, depots, unit_cost=supply),
        lane_rows(depots, customers, unit_cost=delivery),
    ]
    tables = {
        "sites": pl.concat(sites, how="diagonal"),
        "lanes": pl.concat(lanes),
        "demand": pl.DataFrame({"customer": customers, "quantity": demand}),
    }
    return Draft(tables, {"model": "network"}, "Format and data: Fernandes et al. (2014). Flows may be split.")
