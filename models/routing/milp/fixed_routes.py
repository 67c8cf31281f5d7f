"""Routes that are already decided, as part of the compact model. Explanations relax the other limits around them."""

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.routing.data.problem import Problem
from greenlane.models.routing.data.routes import Routes
from greenlane.models.routing.milp.delivery import Leg
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.matrix import weighted


class FixedRoutes:
    """A `RelaxableDelivery` whose figures are constants."""

    def __init__(
        self, problem: Problem, scenario: int, block: BlockData, is_open: list[NumericValue], routes: Routes
    ) -> None:
        self.problem = problem
        self.block = block
        self.routes = routes[routes.scenario == scenario]
        self.measures = self.routes.measure(problem)
        # Every figure multiplies this variable, so that no row is left without one.
        block.one = pyo.Var(bounds=(1, 1))

    def outflow(self, depot: int) -> NumericValue:
        """The quantity that leaves a depot."""
        loads = self.measures.load[self.routes.depot == depot]
        return self._constant(loads.sum())

    def charges(self, rates: Floats) -> dict[int, NumericValue]:
        """Each depot's cost or emissions at these vehicle rates."""
        by_route = self.routes.charge(self.measures.usage, rates)
        by_depot = np.bincount(self.routes.depot, by_route)
        return {depot: self._constant(amount) for depot, amount in enumerate(by_depot.tolist())}

    def rises(self) -> dict[Leg, NumericValue]:
        """What the freight charge of each loaded leg can rise by."""
        amounts = self.routes.rises(self.problem, self.measures.load_distance)
        tails, heads = self.routes.legs(self.routes.depot + self.problem.customers)
        rises = {}
        for route, position in np.argwhere(amounts > 0):
            leg = (int(tails[route, position]), int(heads[route, position]))
            rises[leg] = self._constant(amounts[route, position])
        return rises

    def departures(self, vehicle: int) -> NumericValue:
        """How many routes use a vehicle type."""
        return self._constant((self.routes.vehicle == vehicle).sum())

    def loads(self, vehicle: int) -> list[NumericValue]:
        """The load of each route of a vehicle type."""
        loads = self.measures.load[self.routes.vehicle == vehicle]
        return [self._constant(load) for load in loads.tolist()]

    def _constant(self, amount: float) -> NumericValue:
        return weighted([(float(amount), self.block.one)])
