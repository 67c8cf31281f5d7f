"""A set of routes as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from greenlane.models.routing.data.problem import Problem
from greenlane.models.solver.arrays import Flags, Floats, Ints

END = -1
"""Pads a route's stops to the width of the longest. The kernels also use it for a missing index."""

Route = tuple[int, int, int, Sequence[int]]
"""A scenario, a depot, a vehicle type, and the customers in driving order."""


class Measures(NamedTuple):
    """What each of some routes carries and drives."""

    load: Floats  # on leaving the depot
    usage: Floats  # route × the four quantities that a vehicle's rates apply to
    load_distance: Floats  # route × position: of the leg into each stop


@dataclass(frozen=True)
class Routes:
    """One row for each route."""

    scenario: Ints
    depot: Ints
    vehicle: Ints
    stops: Ints  # route × position

    def __len__(self) -> int:
        return len(self.depot)

    def __getitem__(self, rows: Ints | Flags) -> Routes:
        return Routes(
            scenario=self.scenario[rows],
            depot=self.depot[rows],
            vehicle=self.vehicle[rows],
            stops=self.stops[rows],
        )

    @staticmethod
    def empty() -> Routes:
        """A set without routes."""
        nothing = np.zeros(0, np.int64)
        return Routes(nothing, nothing, nothing, np.zeros((0, 1), np.int64))

    @staticmethod
    def from_list(routes: Sequence[Route]) -> Routes:
        """The arrays for routes that are given one by one."""
        width = max((len(customers) for *_, customers in routes), default=1)
        stops = np.full((len(routes), width), END)
        for row, (*_, customers) in enumerate(routes):
            stops[row, : len(customers)] = customers
        labels = np.array([route[:3] for route in routes], np.int64)
        scenario, depot, vehicle = labels.reshape(-1, 3).T
        return Routes(scenario, depot, vehicle, stops)

    @staticmethod
    def concatenate(parts: Sequence[Routes]) -> Routes:
        """All the routes of `parts`, in order, with no more padding than they need."""
        parts = [*parts, Routes.empty()]
        width = max(part.stops.shape[1] for part in parts)
        stops = np.full((sum(map(len, parts)), width), END)
        start = 0
        for part in parts:
            end = start + len(part)
            stops[start:end, : part.stops.shape[1]] = part.stops
            start = end
        longest = int((stops != END).any(axis=0).sum())
        return Routes(
            np.concatenate([part.scenario for part in parts]),
            np.concatenate([part.depot for part in parts]),
            np.concatenate([part.vehicle for part in parts]),
            stops[:, : max(1, longest)],
        )

    def moved_to(self, scenario: int) -> Routes:
        """The same routes, all in one scenario."""
        return replace(self, scenario=np.full(len(self), scenario))

    def for_scenario(self, scenario: int) -> Routes:
        """One scenario's routes, numbered as in `Problem.for_scenario`."""
        return self[self.scenario == scenario].moved_to(0)

    def distinct(self, *, in_any_order: bool = False) -> Routes:
        """The first of each group of equal routes, or of routes that differ only in the order of their stops."""
        stops = np.sort(self.stops) if in_any_order else self.stops
        rows = np.column_stack([self.scenario, self.depot, self.vehicle, stops])
        _, first = np.unique(rows, axis=0, return_index=True)
        return self[first]

    def legs(self, home: Ints) -> tuple[Ints, Ints]:
        """The tails and heads of every route's legs, with its `home` in place of its depot and of the padding."""
        stops = np.where(self.stops == END, home[:, None], self.stops)
        tails = np.column_stack([home, stops])
        heads = np.column_stack([stops, home])
        return tails, heads

    def measure(self, problem: Problem) -> Measures:
        """The loads and distances of the routes."""
        is_stop = self.stops != END
        demand = problem.demand[self.scenario[:, None], self.stops]
        drops = np.where(is_stop, demand, 0.0)
        aboard = drops[:, ::-1].cumsum(axis=1)[:, ::-1]
        lengths = problem.distance[self.legs(self.depot + problem.customers)]
        load_distance = aboard * lengths[:, :-1]
        empty_return = lengths[np.arange(len(self)), is_stop.sum(axis=1)]
        usage = [
            np.ones(len(self)),
            load_distance.sum(axis=1),
            lengths.sum(axis=1),
            empty_return,
        ]
        return Measures(aboard[:, 0], np.column_stack(usage), load_distance)

    def charge(self, usage: Floats, rates: Floats) -> Floats:
        """Each route's cost or emissions, from its measured `usage` and the four `rates` of each vehicle type."""
        return np.asarray((usage * rates[self.vehicle]).sum(axis=1))

    def rises(self, problem: Problem, load_distance: Floats) -> Floats:
        """What the freight charge on the leg into each stop can rise by, as route × position."""
        tails, _ = self.legs(self.depot + problem.customers)
        deviation = problem.delivery_risk.deviation[tails[:, :-1]]
        return problem.rates_at_risk[self.vehicle, None] * deviation * load_distance
