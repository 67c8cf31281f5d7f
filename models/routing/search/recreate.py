"""Moves that put a plan together: cheapest insertion, and the choice of vehicle for a route."""

import numpy as np

from greenlane.models.routing.data.problem import PER_DISTANCE, PER_LOAD_DISTANCE, PER_RETURN, PER_ROUTE
from greenlane.models.routing.data.routes import END
from greenlane.models.routing.jit import inner
from greenlane.models.routing.search.evaluation import overload, route_charge
from greenlane.models.routing.search.state import (
    DEPOT_LIMIT,
    LOAD,
    VEHICLE_LIMIT,
    DesignData,
    RoutingData,
    Tours,
    Workspace,
    depot_stop,
    mark_changed,
    random_share,
    update_usage,
)

_NEIGHBOURS = 20  # whose routes an insertion tries
_FEW_ROUTES = 8  # up to this many, it tries them all
_TRY_ALL_CHANCE = 0.02  # that it tries them all anyway

_BLINK_CHANCE = 0.03
"""The chance of overlooking a better position, which keeps insertion from repeating itself."""

_OVERLOOKED = 1e300
"""The cost of an overlooked position. It is finite, so that the position still serves if there is no other."""


@inner
def order_removed(data: RoutingData, design: DesignData, workspace: Workspace, count: int) -> None:
    """Sort the removed customers: at random, largest first, furthest first or nearest first, with odds 4:4:2:1."""
    keys = workspace.scratch_keys
    removed = workspace.removed
    rule = random_share(workspace) * 11
    for index in range(count):
        customer = removed[index]
        if rule < 4:
            key = random_share(workspace)
        elif rule < 8:
            key = -data.demand[customer]
        else:
            nearest = np.inf
            for depot in design.open_depots:
                nearest = min(nearest, data.distance_to[customer, depot_stop(data, depot)])
            key = -nearest if rule < 10 else nearest
        # An insertion sort, as there are few.
        place = index
        while place and keys[place - 1] > key:
            keys[place] = keys[place - 1]
            removed[place] = removed[place - 1]
            place -= 1
        keys[place] = key
        removed[place] = customer


@inner
def insert(
    data: RoutingData, design: DesignData, tours: Tours, workspace: Workspace, customer: int, alone: bool
) -> None:
    """Put a customer where it adds least; in a new route if `alone` and a vehicle is free."""
    drop = data.demand[customer]
    penalty = workspace.penalty[VEHICLE_LIMIT]
    least, new_depot, best_vehicle = _cheapest_new_route(data, design, tours, workspace, customer)
    best_slot = END
    best_position = 0
    candidates = 0
    if not alone or new_depot == END:
        candidates = _list_candidates(data, tours, workspace, customer)

    for index in range(candidates + tours.slots_used[0]):
        # With nowhere to go after the candidates, any route with space for a stop will do.
        if index >= candidates and best_vehicle != END:
            break
        slot = workspace.candidates[index] if index < candidates else index - candidates
        if tours.size[slot] == 0 or tours.size[slot] == tours.stops.shape[1]:
            continue
        depot = tours.depot[slot]
        current = tours.vehicle[slot]
        load = tours.usage[slot, LOAD]
        shadow_price = workspace.shadow_price[design.account[depot]]
        base = _handling_cost(design, tours, workspace, depot, drop)
        base -= penalty * overload(data, current, load)
        for vehicle in range(len(data.available)):
            added = base + penalty * overload(data, vehicle, load + drop)
            if vehicle != current:
                # Another vehicle type is tried only where the route outgrows its own.
                if load + drop <= data.payload[current] or not _is_free(data, tours, vehicle):
                    continue
                added += _driving_cost(data, tours, slot, vehicle, shadow_price)
                added -= _driving_cost(data, tours, slot, current, shadow_price)
            if added >= least:
                continue
            rates = _rates(data, vehicle, shadow_price)
            least, position = _cheapest_position(data, tours, workspace, slot, customer, rates, added, least)
            if position != END:
                best_slot = slot
                best_position = position
                best_vehicle = vehicle

    if best_slot == END:
        best_slot = _open_slot(tours, new_depot)
    else:
        tours.vehicles_used[tours.vehicle[best_slot]] -= 1
    mark_changed(workspace, best_slot)
    tours.vehicle[best_slot] = best_vehicle
    tours.vehicles_used[best_vehicle] += 1
    for position in range(tours.size[best_slot], best_position, -1):
        tours.stops[best_slot, position] = tours.stops[best_slot, position - 1]
    tours.stops[best_slot, best_position] = customer
    tours.size[best_slot] += 1
    update_usage(data, tours, best_slot)


@inner
def choose_vehicle(data: RoutingData, design: DesignData, tours: Tours, workspace: Workspace, slot: int) -> None:
    """Give a route the free vehicle type that suits it best."""
    account = design.account[tours.depot[slot]]
    shadow_price = workspace.shadow_price[account]
    load = tours.usage[slot, LOAD]
    least = np.inf
    tours.vehicles_used[tours.vehicle[slot]] -= 1
    for vehicle in range(len(data.available)):
        if not _is_free(data, tours, vehicle):
            continue
        cost = _driving_cost(data, tours, slot, vehicle, shadow_price)
        cost += workspace.penalty[VEHICLE_LIMIT] * overload(data, vehicle, load)
        if cost < least:
            least = cost
            tours.vehicle[slot] = vehicle
    tours.vehicles_used[tours.vehicle[slot]] += 1


@inner
def _cheapest_new_route(
    data: RoutingData, design: DesignData, tours: Tours, workspace: Workspace, customer: int
) -> tuple[float, int, int]:
    """The cost, depot and vehicle type of the best route to this customer alone; `END` if no vehicle is free."""
    drop = data.demand[customer]
    least = np.inf
    best_depot = END
    best_vehicle = END
    for vehicle in range(len(data.available)):
        if not _is_free(data, tours, vehicle):
            continue
        penalty = workspace.penalty[VEHICLE_LIMIT] * overload(data, vehicle, drop)
        for depot in design.open_depots:
            home = depot_stop(data, depot)
            outward = data.distance_to[customer, home]
            back = data.distance[customer, home]
            shadow_price = workspace.shadow_price[design.account[depot]]
            per_load_distance, per_distance, per_return = _rates(data, vehicle, shadow_price)
            cost = penalty + _handling_cost(design, tours, workspace, depot, drop)
            cost += data.cost[vehicle, PER_ROUTE]
            cost += per_load_distance * drop * outward
            cost += per_distance * (outward + back)
            cost += per_return * back
            cost = _blink(workspace, cost, least)
            if cost < least:
                least = cost
                best_depot = depot
                best_vehicle = vehicle
    return least, best_depot, best_vehicle


@inner
def _cheapest_position(
    data: RoutingData,
    tours: Tours,
    workspace: Workspace,
    slot: int,
    customer: int,
    rates: tuple[float, float, float],
    base: float,
    least: float,
) -> tuple[float, int]:
    """The cost and position of the best insertion into a route; `least` and `END` if none costs less than `least`.

    `base` is the part of the cost that is the same at every position.
    """
    per_load_distance, per_distance, per_return = rates
    drop = data.demand[customer]
    size = tours.size[slot]
    home = depot_stop(data, tours.depot[slot])
    best_position = END
    here = home
    driven = 0.0
    aboard = tours.usage[slot, LOAD]
    for position in range(size + 1):
        there = tours.stops[slot, position] if position < size else home
        old_leg = data.distance[here, there]
        leg_in = data.distance_to[customer, here]
        change_after = data.distance[customer, there] - old_leg
        # The goods for later stops make the detour, and the new drop rides all the way from the depot.
        detour_cost = (per_distance + per_load_distance * aboard) * (leg_in + change_after)
        drop_cost = per_load_distance * drop * (driven + leg_in)
        cost = base + detour_cost + drop_cost
        if position == size:
            cost += per_return * change_after
        else:
            here = there
            driven += old_leg
            aboard -= data.demand[there]
        cost = _blink(workspace, cost, least)
        if cost < least:
            least = cost
            best_position = position
    return least, best_position


@inner
def _list_candidates(data: RoutingData, tours: Tours, workspace: Workspace, customer: int) -> int:
    """Fill `workspace.candidates` with the routes through a customer's neighbours, or with all. Returns how many."""
    count = 0
    if tours.slots_used[0] <= _FEW_ROUTES or random_share(workspace) < _TRY_ALL_CHANCE:
        for slot in range(tours.slots_used[0]):
            workspace.candidates[count] = slot
            count += tours.size[slot] > 0
        return count
    workspace.list_number[0] += 1
    list_number = workspace.list_number[0]
    for rank in range(1, min(_NEIGHBOURS, data.neighbours.shape[1])):
        slot = tours.slot_of[data.neighbours[customer, rank]]
        if slot != END and workspace.last_listed[slot] != list_number:
            workspace.last_listed[slot] = list_number
            workspace.candidates[count] = slot
            count += 1
    return count


@inner
def _open_slot(tours: Tours, depot: int) -> int:
    """Base the first empty slot at a depot, and return it."""
    slot = 0
    while tours.size[slot]:
        slot += 1
    tours.depot[slot] = depot
    tours.slots_used[0] = max(tours.slots_used[0], slot + 1)
    return slot


@inner
def _blink(workspace: Workspace, cost: float, least: float) -> float:
    """The cost of a position, unless it would be the best so far and is overlooked."""
    if cost >= least or random_share(workspace) > _BLINK_CHANCE:
        return cost
    return _OVERLOOKED


@inner
def _is_free(data: RoutingData, tours: Tours, vehicle: int) -> bool:
    return bool(tours.vehicles_used[vehicle] < data.available[vehicle])


@inner
def _rates(data: RoutingData, vehicle: int, shadow_price: float) -> tuple[float, float, float]:
    """A vehicle type's rates for load × distance, distance and empty return, with emissions at the shadow price."""
    cost = data.cost
    emissions = data.emissions
    return (
        cost[vehicle, PER_LOAD_DISTANCE] + shadow_price * emissions[vehicle, PER_LOAD_DISTANCE],
        cost[vehicle, PER_DISTANCE] + shadow_price * emissions[vehicle, PER_DISTANCE],
        cost[vehicle, PER_RETURN] + shadow_price * emissions[vehicle, PER_RETURN],
    )


@inner
def _driving_cost(data: RoutingData, tours: Tours, slot: int, vehicle: int, shadow_price: float) -> float:
    """What a route costs with a vehicle type, with emissions at the shadow price."""
    emitted = route_charge(data.emissions, vehicle, tours, slot)
    return route_charge(data.cost, vehicle, tours, slot) + shadow_price * emitted


@inner
def _handling_cost(design: DesignData, tours: Tours, workspace: Workspace, depot: int, drop: float) -> float:
    """What it costs to pass `drop` more through a depot, with the change in its penalties."""
    load = tours.depot_load[depot]
    shadow_price = workspace.shadow_price[design.account[depot]]
    rate = design.unit_cost[depot] + shadow_price * design.unit_emissions[depot]
    above_capacity = max(load + drop - design.capacity[depot], 0.0)
    below_minimum = max(design.min_throughput[depot] - load, 0.0)
    added_excess = min(drop, above_capacity) - min(drop, below_minimum)
    return float(rate * drop + workspace.penalty[DEPOT_LIMIT] * added_excess)
