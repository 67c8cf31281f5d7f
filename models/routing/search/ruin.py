"""Moves that take a plan apart: string removal (Christiaens and Vanden Berghe, 2020), and moving a whole route."""

import numpy as np

from greenlane.models.routing.data.routes import END
from greenlane.models.routing.jit import inner
from greenlane.models.routing.search.evaluation import route_charge
from greenlane.models.routing.search.state import (
    LOAD,
    DesignData,
    RoutingData,
    Tours,
    Workspace,
    depot_stop,
    mark_changed,
    random_below,
    random_share,
    update_usage,
)
from greenlane.models.solver.arrays import Ints

_MEAN_REMOVED = 10.0
_LONGEST_STRING = 10.0
_SPLIT_CHANCE = 0.5  # that some stops in the middle of a string stay in their route
_END_OF_GAP_CHANCE = 0.1  # that this gap ends, at each further stop


@inner
def remove_strings(data: RoutingData, tours: Tours, workspace: Workspace, centre: int) -> int:
    """Move a string of stops from each of a few routes near a customer to `workspace.removed`. Returns how many."""
    routes = 0
    for vehicle in range(len(data.available)):
        routes += tours.vehicles_used[vehicle]
    max_length = min(_LONGEST_STRING, len(data.active) / routes)
    max_strings = 4 * _MEAN_REMOVED / (1 + max_length) - 1
    strings = int(random_share(workspace) * max_strings) + 1
    removed = 0
    for customer in data.neighbours[centre]:
        slot = tours.slot_of[customer]
        if slot == END or not mark_changed(workspace, slot):
            continue
        removed = _remove_string(tours, workspace, customer, max_length, removed)
        update_usage(data, tours, slot)
        strings -= 1
        if strings == 0:
            break
    return removed


@inner
def _remove_string(tours: Tours, workspace: Workspace, customer: int, max_length: float, removed: int) -> int:
    """Remove a string around a customer from its route. Takes and returns the count of removed customers."""
    slot = tours.slot_of[customer]
    size = tours.size[slot]
    anchor = 0
    while tours.stops[slot, anchor] != customer:
        anchor += 1
    drawn = int(random_share(workspace) * min(size, max_length))
    length = min(size, drawn + 1)
    gap_length = 0
    if 1 < length < size and random_share(workspace) < _SPLIT_CHANCE:
        gap_length = 1
        while length + gap_length < size and random_share(workspace) > _END_OF_GAP_CHANCE:
            gap_length += 1
    span = length + gap_length
    earliest = max(0, anchor - span + 1)
    latest = min(anchor, size - span)
    start = earliest + random_below(workspace, latest - earliest + 1)
    gap_start = start + 1 + random_below(workspace, length - 1)

    kept = 0
    for position in range(size):
        stop = tours.stops[slot, position]
        is_in_span = start <= position < start + span
        is_in_gap = gap_start <= position < gap_start + gap_length
        if is_in_span and not is_in_gap:
            workspace.removed[removed] = stop
            tours.slot_of[stop] = END
            removed += 1
        else:
            tours.stops[slot, kept] = stop
            kept += 1
    tours.size[slot] = kept
    if kept == 0:
        tours.vehicles_used[tours.vehicle[slot]] -= 1
    return removed


@inner
def move_route(data: RoutingData, design: DesignData, tours: Tours, workspace: Workspace, slot: int) -> None:
    """Base a route at the nearest of a few random depots, and enter its cycle where that is cheapest."""
    first = tours.stops[slot, 0]
    open_count = len(design.open_depots)
    new_depot = tours.depot[slot]
    nearest = np.inf
    for _ in range(1 + open_count // 3):
        depot = design.open_depots[random_below(workspace, open_count)]
        distance = data.distance_to[first, depot_stop(data, depot)]
        if distance < nearest:
            new_depot = depot
            nearest = distance
    tours.depot_load[tours.depot[slot]] -= tours.usage[slot, LOAD]
    tours.depot[slot] = new_depot
    tours.usage[slot, LOAD] = 0.0

    cycle = workspace.scratch_stops
    for position in range(tours.size[slot]):
        cycle[position] = tours.stops[slot, position]
    best_rotation = 0
    cheapest = np.inf
    for rotation in range(2 * tours.size[slot]):
        _rotate(data, tours, slot, cycle, rotation)
        cost = route_charge(data.cost, tours.vehicle[slot], tours, slot)
        if cost < cheapest:
            best_rotation = rotation
            cheapest = cost
    _rotate(data, tours, slot, cycle, best_rotation)


@inner
def _rotate(data: RoutingData, tours: Tours, slot: int, cycle: Ints, rotation: int) -> None:
    """Fill a slot with a cycle of stops. It starts at stop `rotation` // 2, and runs backwards if `rotation` is odd."""
    size = tours.size[slot]
    index = rotation // 2
    step = size - 1 if rotation % 2 else 1
    for position in range(size):
        tours.stops[slot, position] = cycle[index]
        index += step
        if index >= size:
            index -= size
    update_usage(data, tours, slot)
