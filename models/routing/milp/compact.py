"""The compact model in Pyomo: facilities, supply, protection and carbon, around each scenario's routes."""

from collections import defaultdict
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.carbon.block import add_carbon
from greenlane.models.carbon.scheme import Scheme
from greenlane.models.routing.data.problem import CLOSED, Problem
from greenlane.models.routing.data.routes import Routes
from greenlane.models.routing.data.solution import Solution
from greenlane.models.routing.milp.delivery import Delivery
from greenlane.models.routing.milp.worst_case import add_own_delivery_case, add_shared_delivery_case, add_worst_case
from greenlane.models.solver.arrays import Ints
from greenlane.models.solver.matrix import total, weighted

AnyDelivery = TypeVar("AnyDelivery", bound=Delivery)

AddDelivery = Callable[[Problem, int, BlockData, list[NumericValue]], AnyDelivery]
"""Adds a scenario's routes, given the problem, the scenario, its block, and whether each facility is open."""


class CompactModel(Generic[AnyDelivery]):
    """`model.chosen` is the design. Each block of `model.scenario` has its own routes, `throughput` and `supply`."""

    def __init__(self, problem: Problem, scheme: Scheme, add_delivery: AddDelivery[AnyDelivery]) -> None:
        model = pyo.ConcreteModel()
        self.problem = problem
        self.scheme = scheme
        self.model = model
        self.options_of = _group(problem.options.facility, problem.facilities)
        self.lanes_from = _group(problem.lanes.plant, problem.facilities)
        self.lanes_into = _group(problem.lanes.depot, problem.facilities)
        model.chosen = pyo.Var(range(len(problem.options.facility)), within=pyo.Binary)
        self.is_open = [total(model.chosen[option] for option in options) for options in self.options_of]
        self.one_option()
        self.open_count()
        model.scenario = pyo.Block(range(problem.scenarios))
        self.deliveries: list[AnyDelivery] = []
        for scenario, block in model.scenario.items():
            self.deliveries.append(add_delivery(problem, scenario, block, self.is_open))
        # The problem's constant has the rebates taken off, which the carbon block does itself.
        cost = problem.constant + sum(account.rebate for account in scheme.accounts.values())
        cost += weighted(zip(problem.options.fixed_cost.tolist(), model.chosen.values(), strict=True))
        for probability, delivery in zip(problem.probability.tolist(), self.deliveries, strict=True):
            cost += probability * self.add_operations(delivery)
        if problem.shared_protection:
            cost += self.add_shared_protection()
        model.cost = pyo.Objective(expr=cost)

    def one_option(self) -> None:
        """Σ chosen options ≤ 1, and = 1 where the site must open."""
        rows = self.model.one_option = pyo.ConstraintList()
        for is_open, must_open in zip(self.is_open, self.problem.must_open.tolist(), strict=True):
            rows.add((int(must_open), is_open, 1))

    def open_count(self) -> None:
        """least ≤ Σ open ≤ most for depots and for plants, and Σ depot capacity × chosen ≥ peak demand."""
        problem = self.problem
        rows = self.model.open_count = pyo.ConstraintList()
        roles = (
            (self.is_open[: problem.depots], problem.open_depots),
            (self.is_open[problem.depots :], problem.open_plants),
        )
        for is_open, (least, most) in roles:
            if is_open:
                rows.add(sum(is_open) >= least)
                rows.add(sum(is_open) <= most)
        is_depot = problem.options.facility < problem.depots
        capacities = (problem.effective_capacity * is_depot).tolist()
        depot_capacity = weighted(zip(capacities, self.model.chosen.values(), strict=True))
        rows.add(depot_capacity >= problem.peak_demand)

    def add_operations(self, delivery: AnyDelivery) -> NumericValue:
        """Complete the scenario of some routes, and return its cost."""
        problem = self.problem
        block = delivery.block
        lane_limits = np.minimum(problem.lanes.capacity, problem.peak_demand).tolist()
        block.throughput = pyo.Var(range(len(problem.options.facility)), within=pyo.NonNegativeReals)
        block.supply = pyo.Var(range(len(lane_limits)), bounds=lambda _, lane: (0, lane_limits[lane]))
        self.capacity(delivery)
        self.supply_balance(block)
        cost = weighted(zip(problem.options.unit_cost.tolist(), block.throughput.values(), strict=True))
        cost += weighted(zip(problem.lanes.unit_cost.tolist(), block.supply.values(), strict=True))
        cost += sum(delivery.charges(problem.fleet.cost).values())
        if not problem.shared_protection:
            cost += self.add_own_protection(delivery)
        block.carbon = pyo.Block()
        return cost + add_carbon(block.carbon, self.scheme, self.emissions(delivery))

    def capacity(self, delivery: AnyDelivery) -> None:
        """min_throughput × chosen ≤ throughput ≤ capacity × chosen, and Σ throughput = outflow."""
        problem = self.problem
        block = delivery.block
        rows = block.capacity = pyo.ConstraintList()
        for option, throughput in block.throughput.items():
            chosen = self.model.chosen[option]
            least = float(problem.options.min_throughput[option])
            most = float(problem.effective_capacity[option])
            rows.add(throughput <= most * chosen)
            if least:
                rows.add(throughput >= least * chosen)
        for facility in range(problem.facilities):
            if facility < problem.depots:
                outflow = delivery.outflow(facility)
            else:
                outflow = total(block.supply[lane] for lane in self.lanes_from[facility])
            rows.add(self._throughput(block, facility) == outflow)

    def supply_balance(self, block: BlockData) -> None:
        """Σ supply into a depot = its throughput, when there are plants."""
        rows = block.supply_balance = pyo.ConstraintList()
        if not self.problem.has_plants:
            return
        for depot in range(self.problem.depots):
            received = total(block.supply[lane] for lane in self.lanes_into[depot])
            rows.add(received == self._throughput(block, depot))

    def _throughput(self, block: BlockData, facility: int) -> NumericValue:
        return total(block.throughput[option] for option in self.options_of[facility])

    def add_own_protection(self, delivery: AnyDelivery) -> NumericValue:
        """Give one scenario its own worst cases, and return their cost."""
        supply_risk = self.problem.supply_risk
        delivery_risk = self.problem.delivery_risk
        block = delivery.block
        cost = 0.0
        if supply_risk.is_active:
            block.worst_supply = pyo.Block()
            cost += add_worst_case(block.worst_supply, supply_risk.budget, [self._supply_rises(block)])
        if delivery_risk.is_active:
            block.worst_delivery = pyo.Block()
            cost += add_own_delivery_case(block.worst_delivery, delivery_risk.budget, delivery.rises())
        return cost

    def add_shared_protection(self) -> NumericValue:
        """Add the worst cases that all scenarios of a probability above 0 share, and return their cost."""
        supply_risk = self.problem.supply_risk
        delivery_risk = self.problem.delivery_risk
        model = self.model
        possible = [self.deliveries[scenario] for scenario in np.flatnonzero(self.problem.probability > 0)]
        cost = 0.0
        if supply_risk.is_active:
            model.worst_supply = pyo.Block()
            by_lane = [self._supply_rises(delivery.block) for delivery in possible]
            cost += add_worst_case(model.worst_supply, supply_risk.budget, by_lane)
        if delivery_risk.is_active:
            model.worst_delivery = pyo.Block()
            by_leg = [delivery.rises() for delivery in possible]
            cost += add_shared_delivery_case(model.worst_delivery, delivery_risk.budget, by_leg)
        return cost

    def _supply_rises(self, block: BlockData) -> dict[int, NumericValue]:
        """What the freight charge of each lane can rise by in one scenario."""
        unit_rises = self.problem.lane_rise.tolist()
        return {lane: unit_rise * block.supply[lane] for lane, unit_rise in enumerate(unit_rises)}

    def emissions(self, delivery: AnyDelivery) -> dict[str, NumericValue]:
        """One scenario's emissions, by the name of each account that has a facility."""
        problem = self.problem
        options = problem.options
        lanes = problem.lanes
        block = delivery.block
        account_of = problem.carbon.account.tolist()
        terms = defaultdict(list)
        for depot, driving in delivery.charges(problem.fleet.emissions).items():
            terms[account_of[depot]].append(driving)
        for option, facility in enumerate(options.facility.tolist()):
            opening = float(options.fixed_emissions[option]) * self.model.chosen[option]
            handling = float(options.unit_emissions[option]) * block.throughput[option]
            terms[account_of[facility]] += [opening, handling]
        for lane, plant in enumerate(lanes.plant.tolist()):
            supplying = float(lanes.unit_emissions[lane]) * block.supply[lane]
            terms[account_of[plant]].append(supplying)
        names = list(self.scheme.accounts)
        return {names[account]: sum(terms[account]) for account in sorted(terms)}

    def suggest(self, design: Ints) -> None:
        """Give the solver a design to start from."""
        for option, chosen in self.model.chosen.items():
            chosen.set_value(int(option in design))

    def solution(self, objective: float, routes: Routes) -> Solution:
        """The plan of the solved model, given its routes."""
        design = np.full(self.problem.facilities, CLOSED)
        for option, chosen in self.model.chosen.items():
            if chosen.value > 0.5:
                design[self.problem.options.facility[option]] = option
        supply = []
        for delivery in self.deliveries:
            supply.append([flow.value or 0.0 for flow in delivery.block.supply.values()])
        return Solution(objective, design, routes, np.array(supply))


def _group(facility: Ints, facilities: int) -> list[list[int]]:
    """For each facility, the places in the array that name it."""
    return [np.flatnonzero(facility == index).tolist() for index in range(facilities)]
