"""The shadow prices of the user's constraints in a decomposed plan, from each scenario's own linear program."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import polars as pl

from greenlane.models.network.decomposition.penalties import cost_unit
from greenlane.models.network.decomposition.stages import Block, Solution
from greenlane.models.network.decomposition.template import USER_FAMILIES, Placement, Template
from greenlane.models.network.prices import STEP, price_table
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.warm import OutOfTime, WarmLp
from greenlane.schemas.plan import Control


def constraint_prices(template: Template, solution: Solution, control: Control) -> dict[str, pl.DataFrame]:
    """The table `constraint_prices`, as the whole model gives it, for the scenarios that there is time to price."""
    if not any(placement.scenario.user_rows for placement in template.placements):
        return {}
    stages = template.stages
    weights = stages.weights(stages.costs(solution))
    unit = cost_unit(stages)
    rows = []
    with suppress(OutOfTime):
        for number, (placement, block) in enumerate(zip(template.placements, stages.blocks, strict=True)):
            places = _places(template, placement)
            worth = unit * template.scaling.money / template.scaling.row[placement.rows]
            duals = _duals(block, unit, solution.first, sorted(set(places.values())), control)
            own_weights = weights[stages.block_of == number]
            members = zip(placement.members.names, block.probability, own_weights, duals, strict=True)
            for name, probability, weight, dual in members:
                for row in placement.scenario.user_rows if probability else ():
                    place = places.get(placement.scenario.index(row.key, row.period))
                    price = 0.0 if place is None else float(dual[place] * worth[place] * weight / probability)
                    rows.append((row.constraint, row.item, row.period, name, None if np.isnan(price) else price))
    return price_table(rows)


def _places(template: Template, placement: Placement) -> dict[object, int]:
    """Where each of the user's rows stands in a block, by its Pyomo index."""
    constraints = (template.matrix.constraints[row] for row in placement.rows)
    return {
        row.index(): place
        for place, row in enumerate(constraints)
        if row.parent_component().local_name in USER_FAMILIES
    }


def _duals(block: Block, unit: float, first: Floats, places: list[int], control: Control) -> Iterator[Floats]:
    """For each scenario, the size of these rows' duals after relaxing each a little. NaN where it is unknown."""
    nothing = np.zeros(len(block.cost))
    lp = WarmLp(block.cost / unit, nothing, block.upper, block.rows, (block.row_lower, block.row_upper))
    shift = block.by_design @ first
    for row_lower, row_upper, upper in zip(*block.bounds(block.demand), strict=True):
        np.minimum.at(upper, block.gates.column, block.gates.factor * first[block.gates.switch])
        lp.set_bounds(nothing, upper)
        lp.set_sides(row_lower - shift, row_upper - shift)
        duals = np.abs(lp.duals()) if lp.solve(control) else np.full(len(shift), np.nan)
        for place in places:
            if duals[place] > 0:
                lp.set_sides(row_lower - shift, row_upper - shift + STEP * (np.arange(len(shift)) == place))
                duals[place] = abs(lp.duals()[place]) if lp.solve(control) else np.nan
        yield duals
