"""The arrays that the search kernels work on, and the compiled steps that keep them consistent.

Kernels take named tuples of arrays. A tuple cannot change, so a counter is an array with one element.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenlane.models.routing.data.problem import Problem
from greenlane.models.routing.data.routes import END, Routes
from greenlane.models.routing.jit import inner
from greenlane.models.solver.arrays import Floats, Ints

LOAD, LOAD_DISTANCE, DISTANCE, RETURN = range(4)
"""The columns of `Tours.usage`. The last three line up with a vehicle's rates."""

VEHICLE_LIMIT, DEPOT_LIMIT, CARBON_LIMIT = range(3)
"""The kinds of limit that the search may break for a while, at a penalty."""

LIMIT_KINDS = 3

_MAX_NEIGHBOURS = 200


class RoutingData(NamedTuple):
    """One scenario, whatever the design."""

    distance: Floats  # stop × stop
    distance_to: Floats  # the transpose, so that the legs into a customer are adjacent in memory
    neighbours: Ints  # for each customer: itself, then the others by distance
    demand: Floats
    active: Ints  # the customers with demand
    payload: Floats
    available: Ints  # vehicles of each type
    cost: Floats  # vehicle type × its four rates, with the carbon price included
    emissions: Floats
    rate_at_risk: Floats  # of each vehicle type
    deviation: Floats  # of the legs that leave each stop
    delivery_budget: float
    supply_budget: float


def routing_data(problem: Problem) -> list[RoutingData]:
    """The data of each scenario."""
    customers = problem.customers
    distance_to = problem.distance.T.copy()
    round_trip = (problem.distance + distance_to)[:customers, :customers]
    np.fill_diagonal(round_trip, -1)
    neighbours = np.argsort(round_trip, axis=1, kind="stable")[:, :_MAX_NEIGHBOURS].copy()
    delivery = problem.delivery_risk
    supply = problem.supply_risk
    return [
        RoutingData(
            distance=problem.distance,
            distance_to=distance_to,
            neighbours=neighbours,
            demand=demand,
            active=np.flatnonzero(demand > 0),
            payload=problem.payload,
            available=problem.fleet.count,
            cost=problem.route_rates,
            emissions=problem.fleet.emissions,
            rate_at_risk=problem.rates_at_risk,
            deviation=delivery.deviation,
            delivery_budget=float(delivery.budget) if delivery.is_active else 0.0,
            supply_budget=float(supply.budget) if supply.is_active else 0.0,
        )
        for demand in problem.demand
    ]


class DesignData(NamedTuple):
    """One design, as each depot sees it with its supply folded in."""

    open_depots: Ints
    capacity: Floats
    min_throughput: Floats
    unit_cost: Floats
    unit_emissions: Floats
    unit_rise: Floats  # what the supply of one unit can cost more
    account: Ints  # of each facility
    allowance: Floats  # of each account, less its fixed emissions; empty if carbon only has a price
    buy_limit: Floats
    premium: float
    fixed_cost: float


class Tours(NamedTuple):
    """Routes that can be changed in place. Each is in a numbered slot, and an empty slot has size 0."""

    stops: Ints  # slot × position
    size: Ints
    depot: Ints
    vehicle: Ints
    usage: Floats
    slot_of: Ints  # for each customer; `END` while it is in no route
    depot_load: Floats
    vehicles_used: Ints  # of each type
    slots_used: Ints  # a counter: no later slot has ever held a route

    @staticmethod
    def empty(data: RoutingData) -> Tours:
        """No routes, and space for as many and as long ones as a good plan could need."""
        customers = len(data.demand)
        depots = len(data.distance) - customers
        lightest_loads = np.sort(data.demand[data.active]).cumsum()
        most_stops = int(np.searchsorted(lightest_loads, data.payload.max()))
        # A route may be overloaded for a while.
        width = min(customers, 2 * most_stops + 4)
        slots = min(customers, int(data.available.sum()))
        return Tours(
            stops=np.zeros((slots, width), np.int64),
            size=np.zeros(slots, np.int64),
            depot=np.zeros(slots, np.int64),
            vehicle=np.zeros(slots, np.int64),
            usage=np.zeros((slots, 4)),
            slot_of=np.full(customers, END),
            depot_load=np.zeros(depots),
            vehicles_used=np.zeros(len(data.payload), np.int64),
            slots_used=np.zeros(1, np.int64),
        )

    def copy(self) -> Tours:
        """The same tours in arrays of their own."""
        return Tours._make(array.copy() for array in self)

    def routes(self, scenario: int) -> Routes:
        """The filled slots, as the routes of a scenario."""
        is_filled = self.size > 0
        size = self.size[is_filled]
        width = size.max(initial=1)
        is_stop = np.arange(width) < size[:, None]
        return Routes(
            scenario=np.full(len(size), scenario),
            depot=self.depot[is_filled],
            vehicle=self.vehicle[is_filled],
            stops=np.where(is_stop, self.stops[is_filled, :width], END),
        )


class Workspace(NamedTuple):
    """What the search adapts as it goes, and its scratch space, so that no step allocates memory."""

    random_state: NDArray[np.uint64]
    penalty: Floats  # for each unit beyond each kind of limit
    shadow_price: Floats  # what insertion pays for each account's emissions
    excess: Floats  # over each kind of limit, in the tours last evaluated
    emitted: Floats  # by each account, in the tours last evaluated
    changed: Ints  # the slots changed in this iteration
    changed_count: Ints
    removed: Ints  # the customers that wait to be inserted
    candidates: Ints  # the slots in which to try an insertion
    last_listed: Ints  # for each slot, the number of the last list of candidates that held it
    list_number: Ints
    scratch_keys: Floats
    scratch_stops: Ints

    @staticmethod
    def create(data: RoutingData, design: DesignData, slots: int, penalty: Floats, seed: int) -> Workspace:
        """A workspace for tours with this many slots."""
        stops = len(data.distance)
        accounts = len(design.allowance)
        return Workspace(
            random_state=np.array([seed], np.uint64),
            penalty=penalty.copy(),
            shadow_price=np.zeros(design.account.max() + 1 + accounts),
            excess=np.zeros(LIMIT_KINDS),
            emitted=np.zeros(accounts),
            changed=np.zeros(slots, np.int64),
            changed_count=np.zeros(1, np.int64),
            removed=np.zeros(stops, np.int64),
            candidates=np.zeros(slots + 1, np.int64),
            last_listed=np.zeros(slots, np.int64),
            list_number=np.zeros(1, np.int64),
            scratch_keys=np.zeros(stops),
            scratch_stops=np.zeros(stops, np.int64),
        )


@inner
def random_share(workspace: Workspace) -> float:
    """A SplitMix64 draw from [0, 1): the seed alone decides it, whatever else the process runs."""
    workspace.random_state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = workspace.random_state[0]
    bits ^= bits >> np.uint64(30)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    top_53_bits = np.int64(bits >> np.uint64(11))
    return float(top_53_bits) / 2.0**53


@inner
def random_below(workspace: Workspace, limit: int) -> int:
    """A random integer from 0 to `limit` − 1."""
    return int(random_share(workspace) * limit)


@inner
def mark_changed(workspace: Workspace, slot: int) -> bool:
    """Note that a slot is about to change; false if it has changed in this iteration already."""
    count = workspace.changed_count[0]
    for index in range(count):
        if workspace.changed[index] == slot:
            return False
    workspace.changed[count] = slot
    workspace.changed_count[0] = count + 1
    return True


@inner
def depot_stop(data: RoutingData, depot: int) -> int:
    """A depot's index among the stops."""
    return len(data.demand) + depot


@inner
def update_usage(data: RoutingData, tours: Tours, slot: int) -> None:
    """Bring a slot's usage, its customers' `slot_of` and its depot's load up to date."""
    depot = tours.depot[slot]
    home = depot_stop(data, depot)
    here = home
    load = 0.0
    load_distance = 0.0
    driven = 0.0
    for position in range(tours.size[slot]):
        stop = tours.stops[slot, position]
        driven += data.distance[here, stop]
        load += data.demand[stop]
        load_distance += data.demand[stop] * driven
        tours.slot_of[stop] = slot
        here = stop
    empty_return = 0.0 if here == home else data.distance[here, home]
    tours.depot_load[depot] += load - tours.usage[slot, LOAD]
    tours.usage[slot, LOAD] = load
    tours.usage[slot, LOAD_DISTANCE] = load_distance
    tours.usage[slot, DISTANCE] = driven + empty_return
    tours.usage[slot, RETURN] = empty_return


@inner
def _copy_slot(source: Tours, target: Tours, slot: int) -> None:
    target.size[slot] = source.size[slot]
    target.depot[slot] = source.depot[slot]
    target.vehicle[slot] = source.vehicle[slot]
    for column in range(4):
        target.usage[slot, column] = source.usage[slot, column]
    for position in range(source.size[slot]):
        stop = source.stops[slot, position]
        target.stops[slot, position] = stop
        target.slot_of[stop] = slot


@inner
def _copy_totals(source: Tours, target: Tours) -> None:
    for depot in range(len(source.depot_load)):
        target.depot_load[depot] = source.depot_load[depot]
    for vehicle in range(len(source.vehicles_used)):
        target.vehicles_used[vehicle] = source.vehicles_used[vehicle]
    target.slots_used[0] = source.slots_used[0]


@inner
def copy_all(source: Tours, target: Tours) -> None:
    """Make `target` equal to `source`."""
    for slot in range(max(source.slots_used[0], target.slots_used[0])):
        _copy_slot(source, target, slot)
    _copy_totals(source, target)


@inner
def copy_changed(source: Tours, target: Tours, workspace: Workspace) -> None:
    """Make `target` equal to `source`, if they differ only in the slots changed in this iteration."""
    for index in range(workspace.changed_count[0]):
        _copy_slot(source, target, workspace.changed[index])
    _copy_totals(source, target)
