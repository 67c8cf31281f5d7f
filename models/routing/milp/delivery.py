"""What the compact model needs from one scenario's routes, however they are modelled."""

from typing import Protocol

from pyomo.core.base.block import BlockData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.solver.arrays import Floats

Leg = tuple[int, int]
"""The stop that a leg leaves, and the customer that it leads to."""


class Delivery(Protocol):
    """One scenario's routes. Their variables and rows are in the scenario's `block`."""

    block: BlockData

    def outflow(self, depot: int) -> NumericValue:
        """The quantity that leaves a depot."""

    def charges(self, rates: Floats) -> dict[int, NumericValue]:
        """Cost or emissions at these vehicle rates, each part keyed by a depot whose account answers for it."""

    def rises(self) -> dict[Leg, NumericValue]:
        """What the freight charge of each loaded leg can rise by. It is 0 for a leg that is not driven."""


class RelaxableDelivery(Delivery, Protocol):
    """Routes on which an explanation can relax the limits of the fleet."""

    def departures(self, vehicle: int) -> NumericValue:
        """How many routes use a vehicle type."""

    def loads(self, vehicle: int) -> list[NumericValue]:
        """The load of each route of a vehicle type."""
