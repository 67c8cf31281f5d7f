"""Routes as a packing of customers into vehicles and depots, for explanations, where arcs would be too slow."""

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.routing.data.problem import Problem
from greenlane.models.routing.milp.delivery import Leg
from greenlane.models.solver.arrays import Flags, Floats
from greenlane.models.solver.matrix import total, weighted

# A vehicle type, and a number among those of that type. Pyomo does not always flatten a named tuple in an index.
_Vehicle = tuple[int, int]


class Packing:
    """A `RelaxableDelivery` whose stops have no order. That is enough to decide every limit but those on emissions.

    `is_counted` flags the vehicle types that have a count. A customer that fits one of the others needs no place in a
    vehicle, since it can have one to itself.
    """

    def __init__(
        self, problem: Problem, scenario: int, block: BlockData, is_open: list[NumericValue], is_counted: Flags
    ) -> None:
        demand = problem.demand[scenario]
        largest_uncounted = problem.payload[~is_counted].max(initial=0)
        self.problem = problem
        self.block = block
        self.drop = demand.tolist()
        self.depots = range(problem.depots)
        needs_place = demand > largest_uncounted
        self.served_alone = np.flatnonzero((demand > 0) & ~needs_place).tolist()
        self.packed = np.flatnonzero(needs_place).tolist()
        self.vehicles: list[_Vehicle] = []
        for kind in np.flatnonzero(is_counted).tolist():
            useful = min(problem.fleet.count[kind], len(self.packed))
            self.vehicles += [(kind, number) for number in range(useful)]
        block.served = pyo.Var(self.served_alone, self.depots, within=pyo.Binary)
        block.rides = pyo.Var(self.packed, self.vehicles, within=pyo.Binary)
        block.based = pyo.Var(self.vehicles, self.depots, within=pyo.Binary)
        block.aboard = pyo.Var(self.vehicles, self.depots, within=pyo.NonNegativeReals)
        block.packing = pyo.ConstraintList()
        self.visit_once()
        self.vehicle_loads()

    def visit_once(self) -> None:
        """A customer has one depot, if it is served alone, or else one vehicle."""
        block = self.block
        for customer in self.served_alone:
            depots = [block.served[customer, depot] for depot in self.depots]
            block.packing.add(total(depots) == 1)
        for customer in self.packed:
            vehicles = [block.rides[customer, vehicle] for vehicle in self.vehicles]
            block.packing.add(total(vehicles) == 1)

    def vehicle_loads(self) -> None:
        """A vehicle carries its customers' demand, within its capacity, from one depot at most."""
        block = self.block
        rows = block.packing
        for vehicle in self.vehicles:
            kind, number = vehicle
            rides = {customer: block.rides[customer, vehicle] for customer in self.packed}
            rows.add(self._demand_of(rides) == self._load(vehicle))
            # Vehicles of a type are alike, so they are used in order.
            previous = (kind, number - 1)
            may_be_used = self._is_used(previous) if number else 1
            rows.add(self._is_used(vehicle) <= may_be_used)
            payload = float(self.problem.payload[kind])
            for depot in self.depots:
                is_based = block.based[vehicle, depot]
                rows.add(block.aboard[vehicle, depot] <= payload * is_based)

    def _demand_of(self, is_included: dict[int, VarData]) -> NumericValue:
        """The demand of the customers whose binary is 1."""
        return weighted((self.drop[customer], binary) for customer, binary in is_included.items())

    def _load(self, vehicle: _Vehicle) -> NumericValue:
        return total(self.block.aboard[vehicle, depot] for depot in self.depots)

    def _is_used(self, vehicle: _Vehicle) -> NumericValue:
        return total(self.block.based[vehicle, depot] for depot in self.depots)

    def outflow(self, depot: int) -> NumericValue:
        """The quantity that leaves a depot."""
        block = self.block
        served = {customer: block.served[customer, depot] for customer in self.served_alone}
        packed = total(block.aboard[vehicle, depot] for vehicle in self.vehicles)
        return self._demand_of(served) + packed

    def charges(self, rates: Floats) -> dict[int, NumericValue]:
        """None, since a packing drives no legs."""
        return {}

    def rises(self) -> dict[Leg, NumericValue]:
        """None, since a packing drives no legs."""
        return {}

    def departures(self, vehicle: int) -> NumericValue:
        """How many vehicles of a type are used."""
        return total(based for (kind, _, _), based in self.block.based.items() if kind == vehicle)

    def loads(self, vehicle: int) -> list[NumericValue]:
        """The load of each vehicle of a type."""
        return [self._load((kind, number)) for kind, number in self.vehicles if kind == vehicle]
