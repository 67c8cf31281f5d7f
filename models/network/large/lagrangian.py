"""The bound that a set of duals gives on the whole problem.

With every row priced into the objective, each column goes to whichever of its ends is cheaper. A gate also collects
what its deliveries would gain, since opening it lets each of them serve its whole order.
"""

from dataclasses import dataclass

import numpy as np

from greenlane.models.network.large.deliveries import price
from greenlane.models.network.large.point import Box
from greenlane.models.network.large.program import Program
from greenlane.models.solver.arrays import Floats, Ints

# Of the terms that are summed. Duals of an infeasible box grow without limit, and their rounding with them.
_ROUNDING = 1e-13
_PROOF = 1e-9


@dataclass(frozen=True)
class Evaluation:
    bound: float
    prices: Floats  # of the ports
    reduced: Floats  # of the core's columns, with the gains of the gates
    gains: Floats  # the sum of each gate's negative reduced costs
    gainers: Ints  # how many deliveries have one


def evaluate(program: Program, box: Box, duals: Floats, *, with_costs: bool = True) -> Evaluation:
    """Price every delivery that `box` allows."""
    prices = program.port_prices(duals, with_costs=with_costs)
    may_open = program.is_gate & (box.upper > 0)
    no_margins = np.zeros(len(program.deliveries.orders.quantity))
    gains, gainers, _ = price(program.deliveries, prices, may_open, np.zeros_like(may_open), no_margins, 0)
    reduced = with_costs * program.cost - program.by_column @ duals + gains
    terms = np.concatenate([_least(duals, program.row_lower, program.row_upper), _least(reduced, box.lower, box.upper)])
    bound = with_costs * program.offset + terms.sum() - _ROUNDING * np.abs(terms).sum()
    return Evaluation(float(bound), prices, reduced, gains, gainers)


def proves_infeasible(program: Program, box: Box, duals: Floats) -> bool:
    """Whether the duals show that `box` holds no solution: with all costs 0, their bound is above 0."""
    size = (program.sizes_by_column @ np.abs(duals)) @ program.size
    return bool(evaluate(program, box, duals, with_costs=False).bound > _PROOF * size)


def _least(prices: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least of each price × x, for x between these ends."""
    return prices * np.where(prices > 0, lower, np.where(prices < 0, upper, 0.0))
