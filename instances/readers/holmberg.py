"""The single-source location files of Holmberg, Rönnqvist and Yuan (1999)."""

from greenlane.instances.arrays import location_tables
from greenlane.instances.draft import Draft
from greenlane.instances.numbers import Numbers


def read(numbers: Numbers) -> Draft:
    """The file holds the counts, the depots, the demands, and the cost of serving each customer's whole demand."""
    depot_count = numbers.count("depots")
    customer_count = numbers.count("customers")
    capacity, fixed_cost = numbers.take("depots", depot_count, 2).T
    demand = numbers.take("demands", customer_count)
    whole_cost = numbers.take("costs", depot_count, customer_count)
    tables = location_tables(capacity, fixed_cost, demand, whole_cost)
    about = "Format and data: Holmberg, Rönnqvist and Yuan (1999). Each customer has one source."
    return Draft(tables, {"model": "network", "demand.single_source": True}, about)
