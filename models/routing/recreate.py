"""Moves that put a plan together: cheapest insertion, and the choice of vehicle for a route."""

import numpy as np

from greenlane.models.routing.jit import inner
from greenlane.models.routing.routes import END
from greenlane.models.routing.tours import (
    DEPOT,
    LOAD,
    VEHICLE,
    Desk,
    Network,
    Terrain,
    Tours,
    charge,
    measure,
    touch,
    uniform,
)

_NEIGHBOURS = 20
_BLINK = 0.03
"""The chance of overlooking a better position, which keeps insertion from repeating itself."""


@inner
def shuffle(terrain: Terrain, network: Network, desk: Desk, count: int) -> None:
    """Order the removed customers: at random, largest first, or by distance from the depots."""
    rule = uniform(desk) * 11
    for index in range(count):
        customer = desk.removed[index]
        key = np.inf
        if rule < 4:
            key = uniform(desk)
        elif rule < 8:
            key = -terrain.demand[customer]
        else:
            for depot in network.open:
                key = min(key, terrain.inbound[customer, len(terrain.demand) + depot])
            key = -key if rule < 10 else key
        place = index
        while place and desk.keys[place - 1] > key:
            desk.keys[place] = desk.keys[place - 1]
            desk.removed[place] = desk.removed[place - 1]
            place -= 1
        desk.keys[place] = key
        desk.removed[place] = customer


@inner
def _glimpse(desk: Desk, cost: float, least: float) -> float:
    """A position that is overlooked still serves if there is no other."""
    return cost if cost >= least or uniform(desk) > _BLINK else 1e300


@inner
def _handling(network: Network, tours: Tours, desk: Desk, depot: int, drop: float) -> float:
    """What it costs to pass `drop` more through a depot."""
    load = tours.depot_load[depot]
    shadow = desk.shadow[network.account[depot]]
    over = min(drop, max(load + drop - network.capacity[depot], 0.0))
    under = min(drop, max(network.least[depot] - load, 0.0))
    rate = network.unit_cost[depot] + shadow * network.unit_emissions[depot]
    return float(rate * drop + desk.penalty[DEPOT] * (over - under))


@inner
def _running(terrain: Terrain, tours: Tours, slot: int, vehicle: int, shadow: float) -> float:
    emitted = charge(terrain.emissions, vehicle, tours, slot)
    return charge(terrain.cost, vehicle, tours, slot) + shadow * emitted


@inner
def _shortlist(terrain: Terrain, tours: Tours, desk: Desk, customer: int) -> int:
    """The routes through a customer's neighbours, or every route when there are few."""
    count = 0
    if tours.in_use[-1] <= 8 or uniform(desk) < 0.02:
        for slot in range(tours.in_use[-1]):
            desk.shortlist[count] = slot
            count += tours.size[slot] > 0
        return count
    desk.marks[-1] += 1
    for rank in range(1, min(_NEIGHBOURS, terrain.near.shape[1])):
        slot = tours.slot_of[terrain.near[customer, rank]]
        if slot != END and desk.marks[slot] != desk.marks[-1]:
            desk.marks[slot] = desk.marks[-1]
            desk.shortlist[count] = slot
            count += 1
    return count


@inner
def insert(terrain: Terrain, network: Network, tours: Tours, desk: Desk, customer: int, alone: bool) -> None:
    """Put a customer where it adds least; in a new route if `alone` and a vehicle is free."""
    size = len(terrain.demand)
    drop = terrain.demand[customer]
    cost = terrain.cost
    emissions = terrain.emissions
    least = np.inf
    best_slot = END
    best_place = 0
    best_depot = END
    best_vehicle = END
    for vehicle in range(len(terrain.available)):
        if tours.in_use[vehicle] >= terrain.available[vehicle]:
            continue
        overload = desk.penalty[VEHICLE] * max(drop - terrain.payload[vehicle], 0.0)
        for depot in network.open:
            out = terrain.inbound[customer, size + depot]
            back = terrain.distance[customer, size + depot]
            added = overload + _handling(network, tours, desk, depot, drop) + cost[vehicle, 0]
            shadow = desk.shadow[network.account[depot]]
            added += (cost[vehicle, 1] + shadow * emissions[vehicle, 1]) * drop * out
            added += (cost[vehicle, 2] + shadow * emissions[vehicle, 2]) * (out + back)
            added += (cost[vehicle, 3] + shadow * emissions[vehicle, 3]) * back
            added = _glimpse(desk, added, least)
            if added < least:
                least = added
                best_depot = depot
                best_vehicle = vehicle

    listed = 0 if alone and best_depot != END else _shortlist(terrain, tours, desk, customer)
    index = 0
    # With nowhere to go after the shortlist, any route with a free stop will do.
    while index < listed or (best_vehicle == END and index < listed + tours.in_use[-1]):
        slot = desk.shortlist[index] if index < listed else index - listed
        index += 1
        stops = tours.size[slot]
        depot = tours.depot[slot]
        current = tours.vehicle[slot]
        if stops == 0 or stops == tours.stops.shape[1]:
            continue
        load = tours.usage[slot, LOAD]
        shadow = desk.shadow[network.account[depot]]
        base = _handling(network, tours, desk, depot, drop)
        base -= desk.penalty[VEHICLE] * max(load - terrain.payload[current], 0.0)
        for vehicle in range(len(terrain.available)):
            fixed = base + desk.penalty[VEHICLE] * max(load + drop - terrain.payload[vehicle], 0.0)
            if vehicle != current:
                fits = load + drop <= terrain.payload[current]
                if fits or tours.in_use[vehicle] >= terrain.available[vehicle]:
                    continue
                fixed += _running(terrain, tours, slot, vehicle, shadow)
                fixed -= _running(terrain, tours, slot, current, shadow)
            if fixed >= least:
                continue
            haul = cost[vehicle, 1] + shadow * emissions[vehicle, 1]
            flat = cost[vehicle, 2] + shadow * emissions[vehicle, 2]
            empty = cost[vehicle, 3] + shadow * emissions[vehicle, 3]
            here = size + depot
            driven = 0.0
            aboard = load
            for place in range(stops + 1):
                there = tours.stops[slot, place] if place < stops else size + depot
                leg = terrain.distance[here, there]
                into = terrain.inbound[customer, here]
                onward = terrain.distance[customer, there] - leg
                added = fixed + (flat + haul * aboard) * (into + onward) + haul * drop * (driven + into)
                if place == stops:
                    added += empty * onward
                else:
                    here = there
                    driven = driven + leg
                    aboard = aboard - terrain.demand[there]
                added = _glimpse(desk, added, least)
                if added < least:
                    least = added
                    best_slot = slot
                    best_place = place
                    best_vehicle = vehicle

    if best_slot == END:
        best_slot = 0
        while tours.size[best_slot]:
            best_slot += 1
        tours.depot[best_slot] = best_depot
        tours.in_use[-1] = max(tours.in_use[-1], best_slot + 1)
    else:
        tours.in_use[tours.vehicle[best_slot]] -= 1
    touch(desk, best_slot)
    tours.vehicle[best_slot] = best_vehicle
    tours.in_use[best_vehicle] += 1
    for place in range(tours.size[best_slot], best_place, -1):
        tours.stops[best_slot, place] = tours.stops[best_slot, place - 1]
    tours.stops[best_slot, best_place] = customer
    tours.size[best_slot] += 1
    measure(terrain, tours, best_slot)


@inner
def refit(terrain: Terrain, network: Network, tours: Tours, desk: Desk, slot: int) -> None:
    """Give a route the free vehicle type that suits it best."""
    shadow = desk.shadow[network.account[tours.depot[slot]]]
    least = np.inf
    tours.in_use[tours.vehicle[slot]] -= 1
    for vehicle in range(len(terrain.available)):
        if tours.in_use[vehicle] < terrain.available[vehicle]:
            over = max(tours.usage[slot, LOAD] - terrain.payload[vehicle], 0.0)
            cost = _running(terrain, tours, slot, vehicle, shadow) + desk.penalty[VEHICLE] * over
            if cost < least:
                least = cost
                tours.vehicle[slot] = vehicle
    tours.in_use[tours.vehicle[slot]] += 1
