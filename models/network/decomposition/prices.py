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

# The constraint, item, period, scenario and shadow price.
_Price = tuple[str, str, str, str, float | None]


def constraint_prices(template: Template, solution: Solution, control: Control) -> dict[str, pl.DataFrame]:
    """The table `constraint_prices`, as the whole model gives it, for the scenarios that there is time to price."""
    if not any(placement.scenario.user_rows for placement in template.placements):
        return {}
    stages = template.stages
    weights = stages.weights(stages.costs(solution))
    unit = cost_unit(stages)
    prices: list[_Price] = []
    with suppress(OutOfTime):
        for number in range(len(stages.blocks)):
            own_weights = weights[stages.block_of == number]
            # If time runs out, the list keeps the prices that it has been given.
            prices.extend(_block_prices(template, number, solution.first, own_weights, unit, control))
    return price_table(prices)


def _block_prices(
    template: Template, number: int, first: Floats, weights: Floats, unit: float, control: Control
) -> Iterator[_Price]:
    """The prices in each scenario of one block. `weights` are what their costs count for in the objective."""
    placement = template.placements[number]
    block = template.stages.blocks[number]
    places = _places(template, placement)
    dual_units = unit * template.scaling.money / template.scaling.row[placement.rows]
    all_duals = _duals(block, unit, first, sorted(set(places.values())), control)
    scenarios = zip(placement.members.names, block.probability, weights, all_duals, strict=True)
    for name, probability, weight, duals in scenarios:
        if not probability:
            continue
        shadow_prices = duals * dual_units * weight / probability
        for row in placement.scenario.user_rows:
            place = places.get(placement.scenario.index(row.key, row.period))
            price = 0.0 if place is None else float(shadow_prices[place])
            yield row.constraint, row.item, row.period, name, None if np.isnan(price) else price


def _places(template: Template, placement: Placement) -> dict[object, int]:
    """Where each of the user's rows stands in a block, by its Pyomo index."""
    places = {}
    for place, row in enumerate(placement.rows):
        constraint = template.matrix.constraints[row]
        if constraint.parent_component().local_name in USER_FAMILIES:
            places[constraint.index()] = place
    return places


def _duals(block: Block, unit: float, first: Floats, places: list[int], control: Control) -> Iterator[Floats]:
    """For each scenario, the size of these rows' duals after relaxing each a little. NaN where it is unknown."""
    lower = np.zeros(len(block.cost))
    lp = WarmLp(block.cost / unit, lower, block.upper, block.rows, (block.row_lower, block.row_upper))
    shift = block.by_design @ first
    variable_bounds = block.variable_bounds
    allowed = variable_bounds.factor * first[variable_bounds.switch]

    def solve(row_lower: Floats, row_upper: Floats) -> Floats:
        lp.set_sides(row_lower, row_upper)
        if lp.solve(control):
            return np.abs(lp.duals())
        return np.full(len(shift), np.nan)

    for row_lower, row_upper, upper in zip(*block.bounds(block.demand), strict=True):
        np.minimum.at(upper, variable_bounds.column, allowed)
        lp.set_bounds(lower, upper)
        duals = solve(row_lower - shift, row_upper - shift)
        for place in places:
            if duals[place] > 0:
                relaxed_upper = row_upper - shift
                relaxed_upper[place] += STEP
                duals[place] = solve(row_lower - shift, relaxed_upper)[place]
        yield duals
