"""Protection against rising freight charges, in the dual form of Bertsimas and Sim.

The sum of the `budget` largest rises is the least budget × threshold + Σ excess with rise ≤ threshold + excess.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeVar

import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.routing.milp.delivery import Leg
from greenlane.models.solver.matrix import total

Key = TypeVar("Key")


def add_worst_case(block: BlockData, budget: float, scenarios: Sequence[Mapping[Key, NumericValue]]) -> NumericValue:
    """rise ≤ threshold + excess for each charge in each of the scenarios, which share the threshold and the excesses.

    Returns the cost of the worst case: with several scenarios, each charge counts with its largest rise in any.
    """
    keys = list(dict.fromkeys(key for rises in scenarios for key in rises))
    if not keys:
        return 0.0
    block.threshold = pyo.Var(within=pyo.NonNegativeReals)
    block.excess = pyo.Var(keys, within=pyo.NonNegativeReals)
    rows = block.worst_freight = pyo.ConstraintList()
    for rises in scenarios:
        for key, rise in rises.items():
            rows.add(rise <= block.threshold + block.excess[key])
    return budget * block.threshold + total(block.excess.values())


def add_own_delivery_case(block: BlockData, budget: float, rises: Mapping[Leg, NumericValue]) -> NumericValue:
    """One scenario's worst case for delivery. One loaded leg enters each customer, so a row for each is enough."""
    by_customer = {}
    for customer, legs in _legs_into(rises).items():
        by_customer[customer] = sum(rises[leg] for leg in legs)
    return add_worst_case(block, budget, [by_customer])


def add_shared_delivery_case(
    block: BlockData, budget: float, scenarios: Sequence[Mapping[Leg, NumericValue]]
) -> NumericValue:
    """The worst case for delivery that the scenarios share. They may reach a customer differently, so it is by leg."""
    cost = add_worst_case(block, budget, scenarios)
    # Without these rows the LP spreads a load thinly over many legs, each below the threshold. They hold for whole
    # routes, because only one of the legs into a customer is driven.
    rows = block.one_leg_in = pyo.ConstraintList()
    for rises in scenarios:
        for legs in _legs_into(rises).values():
            rise = sum(rises[leg] for leg in legs)
            excess = total(block.excess[leg] for leg in legs)
            rows.add(rise <= block.threshold + excess)
    return cost


def _legs_into(rises: Mapping[Leg, NumericValue]) -> dict[int, list[Leg]]:
    legs = defaultdict(list)
    for tail, customer in rises:
        legs[customer].append((tail, customer))
    return legs
