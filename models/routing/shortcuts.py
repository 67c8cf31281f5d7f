"""Two cheaper forms of a scenario's routes in Pyomo, for explanations, where the arc model would be too weak."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from greenlane.models.routing.problem import Problem
from greenlane.models.routing.routes import Routes
from greenlane.models.solver.arrays import Flags, Floats
from greenlane.models.solver.matrix import total, weighted


class Given:
    """Routes that are already decided."""

    def __init__(self, problem: Problem, scenario: int, block: Any, opened: list[Any], routes: Routes) -> None:
        self.problem = problem
        self.block = block
        self.routes = routes[routes.scenario == scenario]
        self.load, self.usage, self.work = self.routes.measure(problem)
        # Fixed by its bounds, so that every row keeps a variable.
        block.driven = pyo.Var(bounds=(1, 1))

    def loaded(self, depot: int) -> Any:
        return self._times(self.load[self.routes.depot == depot].sum())

    def charge(self, rates: Floats) -> dict[int, Any]:
        amounts = np.bincount(self.routes.depot, (self.usage * rates[self.routes.vehicle]).sum(axis=1))
        return {depot: self._times(amount) for depot, amount in enumerate(amounts)}

    def freight(self) -> list[Any]:
        charges = self.work * self.problem.fleet.cost[self.routes.vehicle, 1:2]
        return [self._times(charge) for charge in charges[charges > 0]]

    def departures(self, vehicle: int) -> Any:
        return self._times((self.routes.vehicle == vehicle).sum())

    def loads(self, vehicle: int) -> list[Any]:
        return [self._times(load) for load in self.load[self.routes.vehicle == vehicle]]

    def _times(self, amount: Any) -> Any:
        return weighted([(float(amount), self.block.driven)])


class Packing:
    """Customers packed into vehicles and depots in no order, which decides every limit but those on emissions.

    A customer that fits a type without a count needs no place in a vehicle: it can have one to itself.
    """

    def __init__(self, problem: Problem, scenario: int, block: Any, opened: list[Any], counted: Flags) -> None:
        self.block = block
        self.drop = problem.demand[scenario].tolist()
        depots = range(problem.depots)
        roomy = problem.payload[~counted].max(initial=0)
        self.alone = [customer for customer, drop in enumerate(self.drop) if 0 < drop <= roomy]
        self.packed = [customer for customer, drop in enumerate(self.drop) if drop > roomy]
        self.vans = [
            (vehicle, number)
            for vehicle in np.flatnonzero(counted).tolist()
            for number in range(min(problem.fleet.count[vehicle], len(self.packed)))
        ]
        block.served = pyo.Var(self.alone, depots, within=pyo.Binary)
        block.rides = pyo.Var(self.packed, self.vans, within=pyo.Binary)
        block.based = pyo.Var(self.vans, depots, within=pyo.Binary)
        block.aboard = pyo.Var(self.vans, depots, within=pyo.NonNegativeReals)
        rows = block.packing = pyo.ConstraintList()
        for customer in self.alone:
            rows.add(total(block.served[customer, :]) == 1)
        for customer in self.packed:
            rows.add(total(block.rides[customer, van] for van in self.vans) == 1)
        for van in self.vans:
            carried = weighted((self.drop[customer], block.rides[customer, van]) for customer in self.packed)
            rows.add(carried == self._carried(van))
            used = total(block.based[van, depot] for depot in depots)
            # Vehicles of a type are alike, so they are used in order.
            rows.add(used <= (total(block.based[van[0], van[1] - 1, depot] for depot in depots) if van[1] else 1))
            for depot in depots:
                rows.add(self.block.aboard[van, depot] <= float(problem.payload[van[0]]) * block.based[van, depot])

    def _carried(self, van: tuple[int, int]) -> Any:
        return total(self.block.aboard[van[0], van[1], :])

    def loaded(self, depot: int) -> Any:
        alone = weighted((self.drop[customer], self.block.served[customer, depot]) for customer in self.alone)
        return alone + total(self.block.aboard[van, depot] for van in self.vans)

    def charge(self, rates: Floats) -> dict[int, Any]:
        return {}

    def freight(self) -> list[Any]:
        return []

    def departures(self, vehicle: int) -> Any:
        return total(based for (kind, _, _), based in self.block.based.items() if kind == vehicle)

    def loads(self, vehicle: int) -> list[Any]:
        return [self._carried(van) for van in self.vans if van[0] == vehicle]
