"""Sets of routes, and complete solutions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from greenlane.models.routing.problem import CLOSED, Problem
from greenlane.models.solver.arrays import Array, Floats, Ints

END = -1
"""Pads a route's stops to the width of the longest."""


@dataclass(frozen=True)
class Routes:
    """One row for each route."""

    scenario: Ints
    depot: Ints
    vehicle: Ints
    stops: Ints

    def __len__(self) -> int:
        return len(self.depot)

    def __getitem__(self, rows: Array) -> Routes:
        return Routes(self.scenario[rows], self.depot[rows], self.vehicle[rows], self.stops[rows])

    @staticmethod
    def none() -> Routes:
        empty = np.zeros(0, np.int64)
        return Routes(empty, empty, empty, np.zeros((0, 1), np.int64))

    @staticmethod
    def listed(routes: Sequence[tuple[int, int, int, Sequence[int]]]) -> Routes:
        """From (scenario, depot, vehicle, stops) tuples."""
        stops = np.full((len(routes), max((len(route[3]) for route in routes), default=1)), END)
        for row, route in zip(stops, routes, strict=True):
            row[: len(route[3])] = route[3]
        scenario, depot, vehicle = np.array([r[:3] for r in routes], np.int64).reshape(-1, 3).T
        return Routes(scenario, depot, vehicle, stops)

    @staticmethod
    def join(parts: Sequence[Routes]) -> Routes:
        parts = [*parts, Routes.none()]
        stops = np.full((sum(map(len, parts)), max(part.stops.shape[1] for part in parts)), END)
        start = 0
        for part in parts:
            stops[start : start + len(part), : part.stops.shape[1]] = part.stops
            start += len(part)
        return Routes(
            np.concatenate([part.scenario for part in parts]),
            np.concatenate([part.depot for part in parts]),
            np.concatenate([part.vehicle for part in parts]),
            stops[:, : max(1, int((stops != END).any(axis=0).sum()))],
        )

    def moved_to(self, scenario: int) -> Routes:
        return replace(self, scenario=np.full(len(self), scenario))

    def of(self, scenario: int) -> Routes:
        """One scenario's routes, numbered as in `Problem.within`."""
        return self[self.scenario == scenario].moved_to(0)

    def distinct(self) -> Routes:
        rows = np.column_stack([self.scenario, self.depot, self.vehicle, self.stops])
        return self[np.unique(rows, axis=0, return_index=True)[1]]

    def arcs(self, home: Ints) -> tuple[Ints, Ints]:
        """Tails and heads of every leg, with each route's `home` in place of depot and padding."""
        inner = np.where(self.stops == END, home[:, None], self.stops)
        return np.column_stack([home, inner]), np.column_stack([inner, home])

    def measure(self, problem: Problem) -> tuple[Floats, Floats, Floats]:
        """Each route's load, the four quantities that `Fleet` rates apply to, and the load ×
        distance of the leg into each stop."""
        visited = self.stops != END
        drops = np.where(visited, problem.demand[self.scenario[:, None], self.stops], 0.0)
        aboard = drops[:, ::-1].cumsum(axis=1)[:, ::-1]
        legs = problem.distance[self.arcs(self.depot + problem.customers)]
        work = aboard * legs[:, :-1]
        back = legs[np.arange(len(self)), visited.sum(axis=1)]
        usage = np.column_stack([np.ones(len(self)), work.sum(axis=1), legs.sum(axis=1), back])
        return aboard[:, 0], usage, work


@dataclass(frozen=True)
class Solution:
    """A feasible plan and its exact cost."""

    objective: float
    design: Ints
    routes: Routes
    supply: Floats  # scenario × lane

    def emitted(self, problem: Problem) -> Floats:
        """Emissions by scenario and carbon account."""
        routes = self.routes
        options = problem.options
        lanes = problem.lanes
        load, usage, _ = routes.measure(problem)
        sent, moved = np.zeros((2, problem.facilities, problem.scenarios))
        np.add.at(sent, (routes.depot, routes.scenario), load)
        np.add.at(moved, (routes.depot, routes.scenario), (usage * problem.fleet.emissions[routes.vehicle]).sum(axis=1))
        np.add.at(sent, lanes.plant, self.supply.T)
        np.add.at(moved, lanes.plant, (self.supply * lanes.unit_emissions).T)
        opened = self.design != CLOSED
        chosen = self.design[opened, None]
        moved[opened] += options.fixed_emissions[chosen] + options.unit_emissions[chosen] * sent[opened]
        emitted = np.zeros((len(problem.carbon.allowance), problem.scenarios))
        np.add.at(emitted, problem.carbon.account, moved)
        return emitted.T


@dataclass
class Incumbent:
    """The best solution and the best valid bound so far, shared by the phases of a method."""

    report: Callable[[float, float], None] = field(default=lambda objective, bound: None)
    solution: Solution | None = None
    bound: float = -np.inf

    @property
    def objective(self) -> float:
        return np.inf if self.solution is None else self.solution.objective

    def offer(self, solution: Solution | None) -> None:
        if solution is not None and solution.objective < self.objective:
            self.solution = solution
            self.report(self.objective, self.bound)

    def prove(self, bound: float) -> None:
        if min(bound, self.objective) > self.bound:
            self.bound = min(bound, self.objective)
            self.report(self.objective, self.bound)
