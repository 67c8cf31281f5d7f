"""Penalties that dwarf every other cost, such as a shortage cost of 1e9, which make Benders cuts too steep.

A smaller penalty gives a relaxation, so a solution of the eased stages that pays none is optimal for the true ones.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from greenlane.models.network.decomposition.stages import Block, Stages
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.warm import unit_of

# With the most that each column can cost in order of size, those above a leap of this factor are penalties.
_LEAP = 2.0**12
# Penalties are first cut to the lowest multiple of the largest ordinary cost, and while they are paid, to the next.
_MULTIPLES = (2.0**5, 2.0**12, 2.0**16)
# The dearest cost that an LP gets, in its own unit.
_DEAREST = 2.0**30


def easings(stages: Stages) -> Iterator[Stages]:
    """The stages with ever larger penalties, short of the true ones."""
    ordinary = _largest_ordinary(stages)
    dearest = max(_most_paid(block).max() for block in stages.blocks)
    for multiple in _MULTIPLES:
        ceiling = multiple * ordinary
        if ceiling < dearest:
            blocks = [_eased(block, ceiling) for block in stages.blocks]
            yield replace(stages, blocks=blocks)


def cost_unit(stages: Stages) -> float:
    """The unit of money for the scenario LPs: one that suits the ordinary costs, if the penalties allow."""
    ordinary = _largest_ordinary(stages)
    ordinary_costs = [block.cost[_most_paid(block) <= ordinary] for block in stages.blocks]
    unit = unit_of(np.concatenate(ordinary_costs))
    usable_costs = np.concatenate([block.cost[block.upper > 0] for block in stages.blocks])
    dearest = usable_costs.max(initial=unit)
    least_exponent = np.ceil(np.log2(dearest / _DEAREST))
    return max(unit, float(2**least_exponent))


def _most_paid(block: Block) -> Floats:
    """The most that each column can cost. One without a bound is taken to be as large as the largest with one."""
    is_bounded = np.isfinite(block.upper)
    largest_bound = block.upper[is_bounded].max(initial=1.0)
    return block.cost * np.where(is_bounded, block.upper, largest_bound)


def _largest_ordinary(stages: Stages) -> float:
    """The cost below the widest leap; infinite if there is no leap. The first stage's costs are all ordinary."""
    dearest_design = np.abs(stages.first.cost).max(initial=0.0)
    most_paid = [_most_paid(block) for block in stages.blocks]
    sizes = np.unique(np.concatenate([[dearest_design], *most_paid]))
    sizes = sizes[(sizes >= dearest_design) & (sizes > 0)]
    leaps = sizes[1:] / sizes[:-1]
    if leaps.max(initial=0.0) <= _LEAP:
        return np.inf
    return float(sizes[leaps.argmax()])


def _eased(block: Block, ceiling: float) -> Block:
    """The block with its costs lowered so that no column can cost more than `ceiling`."""
    share = ceiling / np.maximum(_most_paid(block), ceiling)
    return replace(block, cost=block.cost * share)
