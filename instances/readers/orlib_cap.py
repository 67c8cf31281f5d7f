"""OR-Library's capacitated warehouse location files."""

from greenlane.instances.arrays import location_tables
from greenlane.instances.draft import Draft
from greenlane.instances.numbers import Numbers


def read(numbers: Numbers) -> Draft:
    depot_count = numbers.count("depots")
    customer_count = numbers.count("customers")
    capacity, fixed_cost = numbers.take("depots", depot_count, 2).T
    customers = numbers.take("customers", customer_count, 1 + depot_count)
    tables = location_tables(capacity, fixed_cost, customers[:, 0], customers[:, 1:].T)
    return Draft(tables, {"model": "network"}, "Format and data: J. E. Beasley, OR-Library. Demand may be split.")
