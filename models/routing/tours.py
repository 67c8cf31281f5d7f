"""The arrays that the search works on, and the compiled steps that keep them consistent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from greenlane.models.routing.jit import inner
from greenlane.models.routing.routes import END, Routes
from greenlane.models.solver.arrays import Floats, Ints

LOAD, WORK, LENGTH, BACK = range(4)
"""The columns of `Tours.usage`. The last three line up with a vehicle's rates."""

VEHICLE, DEPOT, CARBON = range(3)
"""The limits that the search may break for a while, at a price."""


class Terrain(NamedTuple):
    """One scenario, whatever the design."""

    distance: Floats
    inbound: Floats  # the transpose, so that legs into a customer are adjacent in memory
    near: Ints  # for each customer: itself, then the others by distance
    demand: Floats
    active: Ints  # the customers with demand
    payload: Floats
    available: Ints  # vehicles of each type
    cost: Floats
    emissions: Floats
    risk: Floats
    budgets: Floats  # delivery, supply


class Network(NamedTuple):
    """One design, as each depot sees it with its supply folded in."""

    open: Ints
    capacity: Floats
    least: Floats
    unit_cost: Floats
    unit_emissions: Floats
    unit_risk: Floats
    account: Ints
    allowance: Floats  # of each account, less fixed emissions
    buy_limit: Floats
    premium: float
    fixed_cost: float


class Tours(NamedTuple):
    """Routes in numbered slots; an empty slot has size 0."""

    stops: Ints
    size: Ints
    depot: Ints
    vehicle: Ints
    usage: Floats
    slot_of: Ints
    depot_load: Floats
    in_use: Ints  # routes of each vehicle type, then the number of slots ever filled

    @staticmethod
    def empty(terrain: Terrain) -> Tours:
        size = len(terrain.demand)
        lightest = np.sort(terrain.demand[terrain.active]).cumsum()
        width = min(size, 2 * int(np.searchsorted(lightest, terrain.payload.max())) + 4)
        slots = min(size, int(terrain.available.sum()))
        return Tours(
            np.zeros((slots, width), np.int64),
            np.zeros(slots, np.int64),
            np.zeros(slots, np.int64),
            np.zeros(slots, np.int64),
            np.zeros((slots, 4)),
            np.full(size, END),
            np.zeros(len(terrain.distance) - size),
            np.zeros(len(terrain.payload) + 1, np.int64),
        )

    def copy(self) -> Tours:
        return Tours._make(array.copy() for array in self)

    def routes(self, scenario: int) -> Routes:
        filled = self.size > 0
        size = self.size[filled]
        stops = self.stops[filled, : size.max(initial=1)]
        stops = np.where(np.arange(stops.shape[1]) < size[:, None], stops, END)
        return Routes(np.full(len(size), scenario), self.depot[filled], self.vehicle[filled], stops)


class Desk(NamedTuple):
    """Working memory."""

    random: np.ndarray[tuple[int], np.dtype[np.uint64]]
    penalty: Floats  # per unit beyond each limit
    excess: Floats  # of the tours last appraised
    shadow: Floats  # what insertion pays for each account's emissions
    emitted: Floats
    touched: Ints  # slots changed in this iteration, then how many
    removed: Ints
    keys: Floats
    marks: Ints
    shortlist: Ints
    spare: Ints


@inner
def uniform(desk: Desk) -> float:
    """A SplitMix64 draw from [0, 1): the seed alone decides it, whatever else the process runs."""
    desk.random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = desk.random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) / 2.0**53


@inner
def below(desk: Desk, limit: int) -> int:
    return int(uniform(desk) * limit)


@inner
def touch(desk: Desk, slot: int) -> bool:
    """Note that a slot is about to change; false if that was known."""
    count = desk.touched[-1]
    for place in range(count):
        if desk.touched[place] == slot:
            return False
    desk.touched[count] = slot
    desk.touched[-1] = count + 1
    return True


@inner
def measure(terrain: Terrain, tours: Tours, slot: int) -> None:
    """Bring a slot's usage and its depot's load up to date."""
    home = len(terrain.demand) + tours.depot[slot]
    here = home
    load = 0.0
    work = 0.0
    length = 0.0
    back = 0.0
    for place in range(tours.size[slot]):
        stop = tours.stops[slot, place]
        length += terrain.distance[here, stop]
        load += terrain.demand[stop]
        work += terrain.demand[stop] * length
        tours.slot_of[stop] = slot
        here = stop
    if here != home:
        back = terrain.distance[here, home]
    tours.depot_load[tours.depot[slot]] += load - tours.usage[slot, LOAD]
    tours.usage[slot, LOAD] = load
    tours.usage[slot, WORK] = work
    tours.usage[slot, LENGTH] = length + back
    tours.usage[slot, BACK] = back


@inner
def charge(rates: Floats, vehicle: int, tours: Tours, slot: int) -> float:
    """A slot's cost or emissions at one vehicle type's rates."""
    total = rates[vehicle, 0]
    for column in range(WORK, BACK + 1):
        total += rates[vehicle, column] * tours.usage[slot, column]
    return float(total)


@inner
def copy_slots(source: Tours, target: Tours, slots: Ints, count: int | np.int64) -> None:
    """Copy the first `count` of `slots`, or every slot if `count` is negative, and the totals."""
    for index in range(count if count >= 0 else max(source.in_use[-1], target.in_use[-1])):
        slot = slots[index] if count >= 0 else index
        target.size[slot] = source.size[slot]
        target.depot[slot] = source.depot[slot]
        target.vehicle[slot] = source.vehicle[slot]
        for column in range(4):
            target.usage[slot, column] = source.usage[slot, column]
        for place in range(source.size[slot]):
            target.stops[slot, place] = source.stops[slot, place]
            target.slot_of[source.stops[slot, place]] = slot
    for depot in range(len(source.depot_load)):
        target.depot_load[depot] = source.depot_load[depot]
    for vehicle in range(len(source.in_use)):
        target.in_use[vehicle] = source.in_use[vehicle]


@inner
def _largest(values: Floats, count: int, budget: float) -> float:
    """The sum of the `budget` largest of the first `count` values, which it destroys."""
    total = 0.0
    while budget > 0 and count > 0:
        top = 0
        for index in range(1, count):
            if values[index] > values[top]:
                top = index
        total += min(budget, 1.0) * values[top]
        budget = budget - 1
        count = count - 1
        values[top] = values[count]
    return total


@inner
def protection(terrain: Terrain, network: Network, tours: Tours, desk: Desk) -> float:
    """What both robust budgets add."""
    legs = 0
    for slot in range(tours.in_use[-1] if terrain.budgets[0] > 0 else 0):
        here = len(terrain.demand) + tours.depot[slot]
        load = tours.usage[slot, LOAD]
        for place in range(tours.size[slot]):
            stop = tours.stops[slot, place]
            desk.keys[legs] = terrain.risk[tours.vehicle[slot]] * load * terrain.distance[here, stop]
            here = stop
            load = load - terrain.demand[stop]
            legs = legs + 1
    total = _largest(desk.keys, legs, terrain.budgets[0])
    for index, depot in enumerate(network.open):
        desk.keys[index] = network.unit_risk[depot] * tours.depot_load[depot]
    return total + _largest(desk.keys, len(network.open), terrain.budgets[1])


@inner
def appraise(terrain: Terrain, network: Network, tours: Tours, desk: Desk) -> float:
    """The cost of the tours before `protection`. How far they break limits goes to `desk.excess`."""
    accounts = len(network.allowance)
    cost = network.fixed_cost
    overload = 0.0
    imbalance = 0.0
    beyond = 0.0
    for account in range(accounts):
        desk.emitted[account] = 0.0
    for slot in range(tours.in_use[-1]):
        if tours.size[slot]:
            vehicle = tours.vehicle[slot]
            cost += charge(terrain.cost, vehicle, tours, slot)
            overload += max(tours.usage[slot, LOAD] - terrain.payload[vehicle], 0.0)
            if accounts:
                emitted = charge(terrain.emissions, vehicle, tours, slot)
                desk.emitted[network.account[tours.depot[slot]]] += emitted
    for depot in network.open:
        load = tours.depot_load[depot]
        cost += network.unit_cost[depot] * load
        imbalance += max(load - network.capacity[depot], network.least[depot] - load, 0.0)
        if accounts:
            desk.emitted[network.account[depot]] += network.unit_emissions[depot] * load
    for account in range(accounts):
        bought = max(desk.emitted[account] - network.allowance[account], 0.0)
        cost += network.premium * bought
        beyond += max(bought - network.buy_limit[account], 0.0)
    desk.excess[VEHICLE] = overload
    desk.excess[DEPOT] = imbalance
    desk.excess[CARBON] = beyond
    return float(cost)
