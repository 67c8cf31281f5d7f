"""Moves that take a plan apart: string removal (Christiaens and Vanden Berghe, 2020), and moving a
whole route to another depot."""

import numpy as np

from greenlane.models.routing.jit import inner
from greenlane.models.routing.routes import END
from greenlane.models.routing.tours import (
    LOAD,
    Desk,
    Network,
    Terrain,
    Tours,
    below,
    charge,
    measure,
    touch,
    uniform,
)

_MEAN_REMOVED = 10.0
_LONGEST_STRING = 10.0


@inner
def remove_strings(terrain: Terrain, tours: Tours, desk: Desk, seed: int) -> int:
    """Cut a string of stops from each of a few routes near `seed`; returns how many stops."""
    routes = 0
    for vehicle in range(len(terrain.available)):
        routes += tours.in_use[vehicle]
    longest = min(_LONGEST_STRING, len(terrain.active) / routes)
    strings = int(uniform(desk) * (4 * _MEAN_REMOVED / (1 + longest) - 1)) + 1
    removed = 0
    for customer in terrain.near[seed]:
        slot = tours.slot_of[customer]
        if slot == END or not touch(desk, slot):
            continue
        size = tours.size[slot]
        place = 0
        while tours.stops[slot, place] != customer:
            place += 1
        length = min(size, int(uniform(desk) * min(size, longest)) + 1)
        spared = 0
        if 1 < length < size and uniform(desk) < 0.5:
            spared = 1
            while length + spared < size and uniform(desk) > 0.1:
                spared += 1
        span = length + spared
        earliest = max(0, place - span + 1)
        start = earliest + below(desk, min(place, size - span) - earliest + 1)
        gap = start + 1 + below(desk, length - 1)
        kept = 0
        for place in range(size):
            stop = tours.stops[slot, place]
            if start <= place < start + span and not gap <= place < gap + spared:
                desk.removed[removed] = stop
                tours.slot_of[stop] = END
                removed += 1
            else:
                tours.stops[slot, kept] = stop
                kept += 1
        tours.size[slot] = kept
        tours.in_use[tours.vehicle[slot]] -= kept == 0
        measure(terrain, tours, slot)
        strings -= 1
        if strings == 0:
            break
    return removed


@inner
def _arrange(terrain: Terrain, tours: Tours, desk: Desk, slot: int, turn: int) -> None:
    """Lay out `desk.spare` as a cycle from stop turn // 2, backwards if `turn` is odd."""
    size = tours.size[slot]
    index = turn // 2
    for place in range(size):
        tours.stops[slot, place] = desk.spare[index]
        index += size - 1 if turn % 2 else 1
        index -= size * (index >= size)
    measure(terrain, tours, slot)


@inner
def move_route(terrain: Terrain, network: Network, tours: Tours, desk: Desk, slot: int) -> None:
    """Base a route at one of the nearer depots, entering its cycle where that is cheapest."""
    first = tours.stops[slot, 0]
    depot = tours.depot[slot]
    nearest = np.inf
    for _ in range(1 + len(network.open) // 3):
        other = network.open[below(desk, len(network.open))]
        if terrain.inbound[first, len(terrain.demand) + other] < nearest:
            depot = other
            nearest = terrain.inbound[first, len(terrain.demand) + other]
    tours.depot_load[tours.depot[slot]] -= tours.usage[slot, LOAD]
    tours.depot[slot] = depot
    tours.usage[slot, LOAD] = 0.0
    for place in range(tours.size[slot]):
        desk.spare[place] = tours.stops[slot, place]
    best = 0
    cheapest = np.inf
    for turn in range(2 * tours.size[slot]):
        _arrange(terrain, tours, desk, slot, turn)
        cost = charge(terrain.cost, tours.vehicle[slot], tours, slot)
        if cost < cheapest:
            best = turn
            cheapest = cost
    _arrange(terrain, tours, desk, slot, best)
