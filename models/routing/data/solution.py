"""Complete solutions, and the best one that a method has found so far."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from greenlane.models.routing.data.problem import CLOSED, Problem
from greenlane.models.routing.data.routes import Routes
from greenlane.models.solver.arrays import Floats, Ints


class WarmStart(NamedTuple):
    """An earlier plan to start from. It need not be feasible or complete."""

    design: Ints
    routes: Routes


@dataclass(frozen=True)
class Solution:
    """A feasible plan and its exact cost."""

    objective: float
    design: Ints
    routes: Routes
    supply: Floats  # scenario × lane

    def emitted(self, problem: Problem) -> Floats:
        """Emissions as scenario × carbon account."""
        by_account = np.zeros((len(problem.carbon.allowance), problem.scenarios))
        np.add.at(by_account, problem.carbon.account, self._emitted_by_facility(problem))
        return by_account.T

    def _emitted_by_facility(self, problem: Problem) -> Floats:
        """Emissions as facility × scenario. Transport counts for the facility that sends it."""
        routes = self.routes
        options = problem.options
        lanes = problem.lanes
        load, usage, _ = routes.measure(problem)
        departures = (routes.depot, routes.scenario)

        sent = np.zeros((problem.facilities, problem.scenarios))
        np.add.at(sent, departures, load)
        np.add.at(sent, lanes.plant, self.supply.T)

        emitted = np.zeros_like(sent)
        np.add.at(emitted, departures, routes.charge(usage, problem.fleet.emissions))
        np.add.at(emitted, lanes.plant, (self.supply * lanes.unit_emissions).T)
        is_open = self.design != CLOSED
        chosen = self.design[is_open, None]
        handling = options.unit_emissions[chosen] * sent[is_open]
        emitted[is_open] += options.fixed_emissions[chosen] + handling
        return emitted


@dataclass
class Incumbent:
    """The best solution and the best valid bound so far, shared by the phases of a method.

    `report` is called with the objective and the bound whenever one improves. An infinite bound means no plan exists.
    """

    report: Callable[[float, float], None] = field(default=lambda objective, bound: None)
    solution: Solution | None = None
    bound: float = -np.inf

    @property
    def objective(self) -> float:
        """The best solution's cost; infinite if there is none."""
        return np.inf if self.solution is None else self.solution.objective

    def offer(self, solution: Solution | None) -> None:
        """Keep a solution if it is the best so far."""
        if solution is not None and solution.objective < self.objective:
            self.solution = solution
            self.report(self.objective, self.bound)

    def raise_bound(self, bound: float) -> None:
        """Keep a valid lower bound if it is the best so far."""
        bound = min(bound, self.objective)
        if bound > self.bound:
            self.bound = bound
            self.report(self.objective, self.bound)
