"""The compact model in Pyomo: facilities, supply and carbon here, and each scenario's routes in `arcs`."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from greenlane.models.carbon.block import add_carbon
from greenlane.models.carbon.scheme import Scheme
from greenlane.models.routing.arcs import Arcs
from greenlane.models.routing.problem import CLOSED, Budget, Problem
from greenlane.models.routing.routes import Incumbent, Routes, Solution
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.matrix import total, weighted
from greenlane.models.solver.milp import solve_milp
from greenlane.schemas.plan import Control
from greenlane.schemas.settings import Solver


def arc_model(problem: Problem, scheme: Scheme) -> "Compact[Arcs]":
    return Compact(problem, scheme, partial(Arcs, by_site=scheme.by_site))


def solve_arcs(
    problem: Problem, scheme: Scheme, solver: Solver, control: Control, start: tuple[Ints, Routes] | None
) -> Incumbent:
    with PauseGC():
        compact = arc_model(problem, scheme)
    if start is not None:
        compact.suggest(start[0])
    outcome = solve_milp(compact.model, solver, control)
    solution = None
    if outcome.objective is not None:
        solution = compact.solution(outcome.objective, Routes.join([arcs.routes() for arcs in compact.deliveries]))
    bound = -np.inf if outcome.bound is None else outcome.bound
    return Incumbent(solution=solution, bound=np.inf if outcome.infeasible else bound)


class Delivery(Protocol):
    """One scenario's routes, however they are modelled."""

    block: Any

    def loaded(self, depot: int) -> Any:
        """What leaves a depot."""

    def charge(self, rates: Floats) -> dict[int, Any]:
        """Cost or emissions at these vehicle rates, by a depot whose account answers for them."""

    def freight(self) -> list[Any]:
        """The load-dependent cost of the leg into each customer."""


Routed = TypeVar("Routed", bound=Delivery)


class Compact(Generic[Routed]):
    """`deliver` is given the problem, a scenario, its block, and whether each facility is open."""

    def __init__(
        self, problem: Problem, scheme: Scheme, deliver: Callable[[Problem, int, Any, list[Any]], Routed]
    ) -> None:
        self.problem = problem
        self.scheme = scheme
        self.model = model = pyo.ConcreteModel()
        self.options_of = [np.flatnonzero(problem.options.facility == f).tolist() for f in range(problem.facilities)]
        model.chosen = pyo.Var(range(len(problem.room)), within=pyo.Binary)
        self.open = [total(model.chosen[option] for option in options) for options in self.options_of]
        self.one_option()
        self.open_count()
        model.scenario = pyo.Block(range(problem.scenarios))
        self.deliveries = [deliver(problem, s, block, self.open) for s, block in model.scenario.items()]
        # The carbon block takes off the rebates itself.
        cost = problem.constant + sum(account.rebate for account in scheme.accounts.values())
        cost += weighted(zip(problem.options.fixed_cost.tolist(), model.chosen.values(), strict=True))
        for weight, delivery in zip(problem.probability.tolist(), self.deliveries, strict=True):
            cost += weight * self.operations(delivery.block, delivery)
        model.cost = pyo.Objective(expr=cost)

    def one_option(self) -> None:
        """Σ chosen options ≤ 1, and = 1 where the site must open."""
        rows = self.model.one_option = pyo.ConstraintList()
        for opened, forced in zip(self.open, self.problem.must_open.tolist(), strict=True):
            rows.add((int(forced), opened, 1))

    def open_count(self) -> None:
        """least ≤ Σ open ≤ most for depots and for plants, and Σ depot capacity × chosen ≥ peak demand."""
        problem = self.problem
        depots = self.problem.depots
        rows = self.model.open_count = pyo.ConstraintList()
        for sites, (least, most) in (
            (self.open[:depots], problem.open_depots),
            (self.open[depots:], problem.open_plants),
        ):
            if sites:
                rows.add(sum(sites) >= least)
                rows.add(sum(sites) <= most)
        rooms = (problem.room * (problem.options.facility < depots)).tolist()
        rows.add(weighted(zip(rooms, self.model.chosen.values(), strict=True)) >= problem.peak)

    def operations(self, block: Any, delivery: Routed) -> Any:
        """Complete one scenario, and return its cost."""
        problem = self.problem
        options = self.problem.options
        lanes = self.problem.lanes
        block.throughput = pyo.Var(range(len(problem.room)), within=pyo.NonNegativeReals)
        block.supply = pyo.Var(
            range(len(lanes.plant)), bounds=lambda _, lane: (0, min(lanes.capacity[lane], problem.peak))
        )
        self.capacity(block, delivery)
        self.supply_balance(block)
        freight = [rate * block.supply[lane] for lane, rate in enumerate(lanes.unit_cost.tolist())]
        block.worst_supply = pyo.Block()
        block.worst_delivery = pyo.Block()
        block.carbon = pyo.Block()
        return (
            weighted(zip(options.unit_cost.tolist(), block.throughput.values(), strict=True))
            + sum(freight)
            + sum(delivery.charge(problem.fleet.cost).values())
            + _worst_freight(block.worst_supply, problem.supply_risk, freight)
            + _worst_freight(block.worst_delivery, problem.delivery_risk, delivery.freight())
            + add_carbon(block.carbon, self.scheme, self.emissions(block, delivery))
        )

    def capacity(self, block: Any, delivery: Routed) -> None:
        """min_throughput × chosen ≤ throughput ≤ capacity × chosen, and Σ throughput = outflow."""
        problem = self.problem
        chosen = self.model.chosen
        rows = block.capacity = pyo.ConstraintList()
        for option, throughput in block.throughput.items():
            rows.add(throughput <= float(problem.room[option]) * chosen[option])
            if problem.options.min_throughput[option]:
                rows.add(throughput >= float(problem.options.min_throughput[option]) * chosen[option])
        for site, options in enumerate(self.options_of):
            shipped = total(block.supply[lane] for lane in np.flatnonzero(problem.lanes.plant == site).tolist())
            sent = delivery.loaded(site) if site < problem.depots else shipped
            rows.add(total(block.throughput[option] for option in options) == sent)

    def supply_balance(self, block: Any) -> None:
        """Σ supply into a depot = its throughput, when there are plants."""
        problem = self.problem
        rows = block.supply_balance = pyo.ConstraintList()
        for depot in range(problem.depots if problem.has_plants else 0):
            received = total(block.supply[lane] for lane in np.flatnonzero(problem.lanes.depot == depot).tolist())
            rows.add(received == total(block.throughput[option] for option in self.options_of[depot]))

    def emissions(self, block: Any, delivery: Routed) -> dict[str, Any]:
        problem = self.problem
        options = self.problem.options
        lanes = self.problem.lanes
        by_site = list(delivery.charge(problem.fleet.emissions).items())
        for option, site in enumerate(options.facility.tolist()):
            by_site.append((site, float(options.fixed_emissions[option]) * self.model.chosen[option]))
            by_site.append((site, float(options.unit_emissions[option]) * block.throughput[option]))
        by_site += [(int(lanes.plant[lane]), float(lanes.unit_emissions[lane]) * x) for lane, x in block.supply.items()]
        return {
            name: sum(amount for site, amount in by_site if problem.carbon.account[site] == index)
            for index, name in enumerate(self.scheme.accounts)
            if index in problem.carbon.account
        }

    def suggest(self, design: Ints) -> None:
        for option, chosen in self.model.chosen.items():
            chosen.set_value(int(option in design))

    def solution(self, objective: float, routes: Routes) -> Solution:
        design = np.full(self.problem.facilities, CLOSED)
        for option, chosen in self.model.chosen.items():
            if chosen.value > 0.5:
                design[self.problem.options.facility[option]] = option
        supply = np.array(
            [[lane.value or 0.0 for lane in delivery.block.supply.values()] for delivery in self.deliveries]
        )
        return Solution(objective, design, routes, supply)


def _worst_freight(block: Any, budget: Budget, charges: list[Any]) -> Any:
    """deviation × freight ≤ threshold + excess, at a cost of budget × threshold + Σ excess."""
    if not budget or not charges:
        return 0.0
    block.threshold = pyo.Var(within=pyo.NonNegativeReals)
    block.excess = pyo.Var(range(len(charges)), within=pyo.NonNegativeReals)
    block.worst_freight = pyo.Constraint(
        range(len(charges)), rule=lambda _, leg: budget.deviation * charges[leg] <= block.threshold + block.excess[leg]
    )
    return budget.legs * block.threshold + total(block.excess.values())
