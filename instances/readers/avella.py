"""The capacitated location files of Avella and Boccia (2009)."""

from greenlane.instances.arrays import location_tables
from greenlane.instances.draft import Draft
from greenlane.instances.numbers import Numbers


def read(numbers: Numbers) -> Draft:
    """The file holds the counts, the demands, the capacities, the fixed costs, and the cost of a unit on each lane."""
    customer_count = numbers.count("customers")
    depot_count = numbers.count("depots")
    demand = numbers.take("demands", customer_count)
    capacity = numbers.take("capacities", depot_count)
    fixed_cost = numbers.take("fixed costs", depot_count)
    unit_cost = numbers.take("costs", depot_count, customer_count)
    tables = location_tables(capacity, fixed_cost, demand, unit_cost * demand)
    return Draft(tables, {"model": "network"}, "Format and data: Avella and Boccia (2009). Demand may be split.")
