"""A location-routing problem as plain arrays, which is all that the algorithms see."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from greenlane.models.solver.arrays import Flags, Floats, Ints

CLOSED = -1
"""A design holds an option's index for each facility, or this."""

SLACK = 1e-9
"""Relative room on a capacity, so that 0.1 + 0.2 fits into 0.3."""


@dataclass(frozen=True)
class Options:
    """The ways to open a facility. A closed site has none."""

    facility: Ints
    capacity: Floats
    min_throughput: Floats
    fixed_cost: Floats
    unit_cost: Floats
    fixed_emissions: Floats
    unit_emissions: Floats


@dataclass(frozen=True)
class Lanes:
    """Supply lanes. Both ends are facility indices."""

    plant: Ints
    depot: Ints
    unit_cost: Floats
    unit_emissions: Floats
    capacity: Floats


@dataclass(frozen=True)
class Fleet:
    """Vehicle types. Rates are per route, per load × distance, per distance and per empty return."""

    capacity: Floats
    count: Ints
    cost: Floats
    emissions: Floats


@dataclass(frozen=True)
class Carbon:
    """Any carbon policy in one form.

    Every unit emitted costs `price`. An account pays `premium` on top for each unit beyond its
    `allowance`, and may exceed it by `buy_limit` at most.
    """

    account: Ints
    allowance: Floats
    buy_limit: Floats
    price: float = 0.0
    premium: float = 0.0

    @cached_property
    def kinked(self) -> Flags:
        """The accounts whose cost is not simply `price` × emitted."""
        return np.isfinite(self.allowance) & (np.isfinite(self.buy_limit) | (self.premium > 0))

    @cached_property
    def steepest(self) -> float:
        """The most that one more unit can cost beyond `price`."""
        if np.isfinite(self.buy_limit[self.kinked]).any():
            return np.inf
        return self.premium if self.kinked.any() else 0.0


@dataclass(frozen=True)
class Budget:
    """Up to `legs` freight charges rise by the share `deviation` at once."""

    legs: float = 0.0
    deviation: float = 0.0

    def __bool__(self) -> bool:
        return self.legs > 0 and self.deviation > 0


@dataclass(frozen=True)
class Problem:
    """Facilities are numbered depots first; `distance` is indexed customers first, then depots."""

    distance: Floats
    demand: Floats  # scenario × customer; a customer with none is not visited
    probability: Floats
    must_open: Flags
    options: Options
    lanes: Lanes
    fleet: Fleet
    carbon: Carbon
    open_depots: tuple[int, int]
    open_plants: tuple[int, int]
    delivery_risk: Budget
    supply_risk: Budget
    constant: float  # the part of the cost that no decision changes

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
        return self.fleet.cost + self.carbon.price * self.fleet.emissions

    @cached_property
    def risk_rates(self) -> Floats:
        """What each vehicle type's charge per load × distance can rise by."""
        return self.fleet.cost[:, 1] * (self.delivery_risk.deviation if self.delivery_risk else 0.0)

    @cached_property
    def opening_cost(self) -> Floats:
        return self.options.fixed_cost + self.carbon.price * self.options.fixed_emissions

    @cached_property
    def handling_cost(self) -> Floats:
        return self.options.unit_cost + self.carbon.price * self.options.unit_emissions

    @cached_property
    def lane_cost(self) -> Floats:
        return self.lanes.unit_cost + self.carbon.price * self.lanes.unit_emissions

    @cached_property
    def peak(self) -> float:
        """Total demand in the busiest scenario."""
        return float(self.demand.sum(axis=1).max())

    @cached_property
    def room(self) -> Floats:
        """Option capacities, made finite."""
        return np.minimum(self.options.capacity, self.peak)

    @cached_property
    def payload(self) -> Floats:
        """Vehicle capacities, made finite."""
        return np.minimum(self.fleet.capacity, self.peak) * (1 + SLACK)

    @cached_property
    def cost_unit(self) -> float:
        """Roughly the cost of serving one customer; it scales tolerances and temperatures."""
        reach = float(self.distance[self.customers :, : self.customers].mean()) / 2
        trip = np.array([1.0, reach * self.demand.mean(), reach, reach / 2])
        rates = (self.route_rates @ trip).min() or self.carbon.premium * (self.fleet.emissions @ trip).min()
        return float(rates or np.abs(self.opening_cost).max(initial=0) / self.customers or 1.0)

    @cached_property
    def ceiling(self) -> float:
        """More than any plan costs: a lower bound that reaches it proves there is no plan."""
        far = self.distance.max()
        stops = self.customers
        extra = self.carbon.premium
        options = self.options
        lanes = self.lanes
        driving = np.array([1.0, far * self.peak, 2 * far, far]) * stops
        routes = (self.route_rates + extra * self.fleet.emissions) @ driving
        supply = self.lane_cost + extra * lanes.unit_emissions
        handling = self.handling_cost + extra * options.unit_emissions
        return self.cost_unit + float(
            np.abs(self.opening_cost + extra * options.fixed_emissions).sum()
            + 2 * self.peak * handling.max(initial=0)
            + self.peak * supply.max(initial=0) * (1 + self.supply_risk.deviation)
            + routes.max() * (1 + self.delivery_risk.deviation)
            + self.constant
        )

    def fewest_routes(self, scenario: int) -> int:
        vehicles = np.repeat(self.payload, self.fleet.count)
        return fewest(vehicles, self.demand[scenario].sum())

    def keeping(self, design: Ints) -> Problem:
        """The same problem with only the design's options, renumbered, and all of them open."""
        kept = design[design != CLOSED]
        options = Options(**{name: column[kept] for name, column in vars(self.options).items()})
        return replace(self, options=options, must_open=design != CLOSED)

    def within(self, scenario: int) -> Problem:
        """One scenario, taken as certain."""
        return replace(self, demand=self.demand[[scenario]], probability=np.ones(1))


def fewest(capacities: Floats, total: float) -> int:
    """How many of the capacities it takes to hold the total; one more than all if they cannot."""
    held = np.concatenate([[0.0], np.sort(capacities)[::-1].cumsum()])
    return int(np.searchsorted(held, total * (1 - SLACK)))
