"""A location-routing problem as plain arrays, which is all that the methods see."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from greenlane.models.solver.arrays import Flags, Floats, Ints

CLOSED = -1
"""A design is an array with the index of each facility's option, or this where the facility is closed."""

CAPACITY_TOLERANCE = 1e-9
"""The share by which a load may exceed a capacity, so that 0.1 + 0.2 fits into 0.3."""

PER_ROUTE, PER_LOAD_DISTANCE, PER_DISTANCE, PER_RETURN = range(4)
"""A vehicle type's four rates: for each route, unit of load × distance, unit of distance, and of empty return."""


@dataclass(frozen=True)
class Options:
    """The ways to open a facility, one entry for each."""

    facility: Ints
    capacity: Floats
    min_throughput: Floats
    fixed_cost: Floats
    unit_cost: Floats
    fixed_emissions: Floats
    unit_emissions: Floats


@dataclass(frozen=True)
class Lanes:
    """The supply lanes, one entry for each. Both ends are facility indices."""

    plant: Ints
    depot: Ints
    unit_cost: Floats
    unit_emissions: Floats
    capacity: Floats


@dataclass(frozen=True)
class Fleet:
    """The vehicle types, one row for each. `cost` and `emissions` have a column for each of the four rates."""

    capacity: Floats
    count: Ints
    cost: Floats
    emissions: Floats


@dataclass(frozen=True)
class Carbon:
    """Any carbon policy in one form.

    Every unit emitted costs `price`. An account pays `premium` on top for each unit beyond its `allowance`, and may
    exceed it by `buy_limit` at most.
    """

    account: Ints  # of each facility
    allowance: Floats
    buy_limit: Floats
    price: float = 0.0
    premium: float = 0.0

    @cached_property
    def is_nonlinear(self) -> Flags:
        """Whether each account's cost is other than `price` × emitted, so that it needs a row of its own."""
        excess_matters = np.isfinite(self.buy_limit) | (self.premium > 0)
        return np.isfinite(self.allowance) & excess_matters

    @cached_property
    def max_premium(self) -> float:
        """The most that one more unit emitted can cost beyond `price`; infinite under a hard limit."""
        if not self.is_nonlinear.any():
            return 0.0
        has_hard_limit = np.isfinite(self.buy_limit[self.is_nonlinear]).any()
        return np.inf if has_hard_limit else self.premium


@dataclass(frozen=True)
class FreightRisk:
    """Up to `budget` freight charges rise at once, each by the share that `deviation` gives for it."""

    budget: float
    deviation: Floats

    @property
    def is_active(self) -> bool:
        """Whether any charge can rise."""
        return self.budget > 0 and bool(self.deviation.any())


@dataclass(frozen=True)
class Problem:
    """Facilities are numbered depots first, then plants. Stops are numbered customers first, then depots."""

    distance: Floats  # stop × stop
    demand: Floats  # scenario × customer; a customer with none is not visited
    probability: Floats
    must_open: Flags
    options: Options
    lanes: Lanes
    fleet: Fleet
    carbon: Carbon
    open_depots: tuple[int, int]  # the fewest and the most
    open_plants: tuple[int, int]
    delivery_risk: FreightRisk  # with a deviation for the legs that leave each stop
    supply_risk: FreightRisk  # with a deviation for each lane
    constant: float  # the part of the cost that no decision changes
    shared_protection: bool = False  # one worst case for all scenarios, which only the MILP can state

    @property
    def scenarios(self) -> int:
        return len(self.demand)

    @property
    def customers(self) -> int:
        return int(self.demand.shape[1])

    @property
    def depots(self) -> int:
        return len(self.distance) - self.customers

    @property
    def facilities(self) -> int:
        return len(self.must_open)

    @property
    def has_plants(self) -> bool:
        return self.facilities > self.depots

    @cached_property
    def route_rates(self) -> Floats:
        """Each vehicle type's four rates, with the carbon price included."""
        return self.fleet.cost + self.carbon.price * self.fleet.emissions

    @cached_property
    def rates_at_risk(self) -> Floats:
        """Each vehicle type's charge for load × distance that a deviation applies to; 0 without protection."""
        return self.fleet.cost[:, PER_LOAD_DISTANCE] * self.delivery_risk.is_active

    @cached_property
    def opening_cost(self) -> Floats:
        """Each option's fixed cost, with the carbon price included."""
        return self.options.fixed_cost + self.carbon.price * self.options.fixed_emissions

    @cached_property
    def handling_cost(self) -> Floats:
        """Each option's unit cost, with the carbon price included."""
        return self.options.unit_cost + self.carbon.price * self.options.unit_emissions

    @cached_property
    def lane_cost(self) -> Floats:
        """Each lane's unit cost, with the carbon price included."""
        return self.lanes.unit_cost + self.carbon.price * self.lanes.unit_emissions

    @cached_property
    def lane_rise(self) -> Floats:
        """What each lane's unit cost can rise by."""
        return self.supply_risk.deviation * self.lanes.unit_cost

    @cached_property
    def total_demand(self) -> Floats:
        """The demand of each scenario, over all customers."""
        return np.asarray(self.demand.sum(axis=1))

    @cached_property
    def peak_demand(self) -> float:
        """Total demand in the busiest scenario."""
        return float(self.total_demand.max())

    @cached_property
    def mean_drop(self) -> float:
        """What a visit delivers on average."""
        return float(self.demand[self.demand > 0].mean())

    @cached_property
    def effective_capacity(self) -> Floats:
        """Each option's capacity, made finite."""
        return np.minimum(self.options.capacity, self.peak_demand)

    @cached_property
    def largest_capacity(self) -> Floats:
        """The effective capacity of each facility's largest option."""
        largest = np.zeros(self.facilities)
        np.maximum.at(largest, self.options.facility, self.effective_capacity)
        return largest

    @cached_property
    def payload(self) -> Floats:
        """Each vehicle type's capacity, made finite and with its tolerance."""
        return np.minimum(self.fleet.capacity, self.peak_demand) * (1 + CAPACITY_TOLERANCE)

    @cached_property
    def cost_unit(self) -> float:
        """Roughly the cost of serving one customer, and never 0. It scales tolerances and temperatures."""
        trip = self.typical_trip(float(self.demand.mean()))
        driving = (self.route_rates @ trip).min()
        credits = self.carbon.premium * (self.fleet.emissions @ trip).min()
        opening = np.abs(self.opening_cost).max(initial=0) / self.customers
        return float(driving or credits or opening or 1.0)

    @cached_property
    def cost_ceiling(self) -> float:
        """More than any plan costs: a lower bound that reaches it proves that there is no plan."""
        premium = self.carbon.premium
        peak = self.peak_demand
        longest = self.distance.max()
        worst_usage = np.array([1.0, longest * peak, 2 * longest, longest]) * self.customers
        driving = (self.route_rates + premium * self.fleet.emissions) @ worst_usage
        opening = self.opening_cost + premium * self.options.fixed_emissions
        handling = self.handling_cost + premium * self.options.unit_emissions
        supply = self.lane_cost + premium * self.lanes.unit_emissions
        supply_factor = 1 + self.supply_risk.deviation.max(initial=0)
        delivery_factor = 1 + self.delivery_risk.deviation.max()
        return self.cost_unit + float(
            np.abs(opening).sum()
            + 2 * peak * handling.max(initial=0)
            + peak * supply.max(initial=0) * supply_factor
            + driving.max() * delivery_factor
            + self.constant
        )

    def typical_trip(self, drop: float) -> Floats:
        """The four quantities that rates apply to, on a typical trip that delivers `drop` to one customer."""
        from_depots = self.distance[self.customers :, : self.customers]
        length = float(from_depots.mean()) / 2
        return np.array([1.0, length * drop, length, length / 2])

    def fewest_routes(self, scenario: int) -> int:
        """How many vehicles it takes to hold a scenario's demand."""
        payloads = np.repeat(self.payload, self.fleet.count)
        return fewest_to_hold(payloads, self.demand[scenario].sum())

    def with_design(self, design: Ints) -> Problem:
        """The same problem with only the design's options, renumbered, and all of them open."""
        is_open = design != CLOSED
        chosen = design[is_open]
        columns = {name: column[chosen] for name, column in vars(self.options).items()}
        return replace(self, options=Options(**columns), must_open=is_open)

    def for_scenario(self, scenario: int) -> Problem:
        """One scenario, taken as certain."""
        return replace(self, demand=self.demand[[scenario]], probability=np.ones(1), shared_protection=False)

    def without_protection(self) -> Problem:
        """The same problem at nominal freight charges."""
        return replace(
            self,
            delivery_risk=FreightRisk(0.0, np.zeros_like(self.delivery_risk.deviation)),
            supply_risk=FreightRisk(0.0, np.zeros_like(self.supply_risk.deviation)),
            shared_protection=False,
        )


def fewest_to_hold(capacities: Floats, total: float) -> int:
    """How many of the capacities it takes to hold the total; one more than all if they cannot."""
    largest_first = np.sort(capacities)[::-1]
    held = np.concatenate([[0.0], largest_first.cumsum()])
    return int(np.searchsorted(held, total * (1 - CAPACITY_TOLERANCE)))
