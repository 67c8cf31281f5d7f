"""What tours cost, and how far they break the limits."""

from greenlane.models.routing.data.problem import PER_ROUTE
from greenlane.models.routing.jit import inner
from greenlane.models.routing.search.state import (
    CARBON_LIMIT,
    DEPOT_LIMIT,
    LOAD,
    LOAD_DISTANCE,
    RETURN,
    VEHICLE_LIMIT,
    DesignData,
    RoutingData,
    Tours,
    Workspace,
    depot_stop,
)
from greenlane.models.solver.arrays import Floats


@inner
def route_charge(rates: Floats, vehicle: int, tours: Tours, slot: int) -> float:
    """A slot's cost or emissions at one vehicle type's rates."""
    total = rates[vehicle, PER_ROUTE]
    for column in range(LOAD_DISTANCE, RETURN + 1):
        total += rates[vehicle, column] * tours.usage[slot, column]
    return float(total)


@inner
def overload(data: RoutingData, vehicle: int, load: float) -> float:
    """How much of a load does not fit into a vehicle type."""
    return float(max(load - data.payload[vehicle], 0.0))


@inner
def nominal_cost(data: RoutingData, design: DesignData, tours: Tours, workspace: Workspace) -> float:
    """The cost of the tours without protection or penalties. It also fills `workspace.excess` and `.emitted`."""
    accounts = len(design.allowance)
    emitted = workspace.emitted
    for account in range(accounts):
        emitted[account] = 0.0
    cost = design.fixed_cost

    vehicle_excess = 0.0
    for slot in range(tours.slots_used[0]):
        if not tours.size[slot]:
            continue
        vehicle = tours.vehicle[slot]
        cost += route_charge(data.cost, vehicle, tours, slot)
        vehicle_excess += overload(data, vehicle, tours.usage[slot, LOAD])
        if accounts:
            account = design.account[tours.depot[slot]]
            emitted[account] += route_charge(data.emissions, vehicle, tours, slot)

    depot_excess = 0.0
    for depot in design.open_depots:
        load = tours.depot_load[depot]
        cost += design.unit_cost[depot] * load
        above_capacity = load - design.capacity[depot]
        below_minimum = design.min_throughput[depot] - load
        depot_excess += max(above_capacity, below_minimum, 0.0)
        if accounts:
            emitted[design.account[depot]] += design.unit_emissions[depot] * load

    carbon_excess = 0.0
    for account in range(accounts):
        bought = max(emitted[account] - design.allowance[account], 0.0)
        cost += design.premium * bought
        carbon_excess += max(bought - design.buy_limit[account], 0.0)

    workspace.excess[VEHICLE_LIMIT] = vehicle_excess
    workspace.excess[DEPOT_LIMIT] = depot_excess
    workspace.excess[CARBON_LIMIT] = carbon_excess
    return float(cost)


@inner
def protection_cost(data: RoutingData, design: DesignData, tours: Tours, workspace: Workspace) -> float:
    """What the worst case adds to the freight charges of delivery and of supply."""
    rises = workspace.scratch_keys
    legs = 0
    if data.delivery_budget > 0:
        for slot in range(tours.slots_used[0]):
            rate = data.rate_at_risk[tours.vehicle[slot]]
            here = depot_stop(data, tours.depot[slot])
            load = tours.usage[slot, LOAD]
            for position in range(tours.size[slot]):
                stop = tours.stops[slot, position]
                unit_rise = rate * data.deviation[here]
                rises[legs] = unit_rise * load * data.distance[here, stop]
                legs += 1
                load -= data.demand[stop]
                here = stop
    delivery = _sum_of_largest(rises, legs, data.delivery_budget)

    for index, depot in enumerate(design.open_depots):
        rises[index] = design.unit_rise[depot] * tours.depot_load[depot]
    supply = _sum_of_largest(rises, len(design.open_depots), data.supply_budget)
    return delivery + supply


@inner
def _sum_of_largest(values: Floats, count: int, budget: float) -> float:
    """The sum of the `budget` largest of the first `count` values, which it destroys. `budget` may be fractional."""
    total = 0.0
    while budget > 0 and count > 0:
        largest = 0
        for index in range(1, count):
            if values[index] > values[largest]:
                largest = index
        total += min(budget, 1.0) * values[largest]
        budget -= 1
        count -= 1
        values[largest] = values[count]
    return total
