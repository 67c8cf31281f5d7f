"""OR-Library's capacitated warehouse location files."""

from greenlane.instances.arrays import location_tables
from greenlane.instances.draft import Draft
from greenlane.instances.numbers import Numbers


def read(numbers: Numbers) -> Draft:
    """The file holds the counts, the depots, and each customer's demand with the costs of serving all of it."""
    depot_count = numbers.count("depots")
    customer_count = numbers.count("customers")
    capacity, fixed_cost = numbers.take("depots", depot_count, 2).T
    customers = numbers.take("customers", customer_count, 1 + depot_count)
    demand = customers[:, 0]
    whole_cost = customers[:, 1:].T
    tables = location_tables(capacity, fixed_cost, demand, whole_cost)
    return Draft(tables, {"model": "network"}, "Format and data: J. E. Beasley, OR-Library. Demand may be split.")
