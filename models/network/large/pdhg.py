"""Steps of the primal-dual hybrid gradient method, in the reflected Halpern form of Lu and Yang (2024).

The rows share ≤ gate would be nearly all of the program, so they are not rows here: each step projects onto them.
"""

from typing import NamedTuple

import numpy as np

from greenlane.models.network.large.deliveries import Positions
from greenlane.models.routing.jit import compiled, inner
from greenlane.models.solver.arrays import Floats

# The distance from the starting point is measured at every so many steps.
_MEASURE_EVERY = 8
_PROJECTION_PASSES = 30


class Restricted(NamedTuple):
    """A linear program in compressed-column form. Core columns come first, then deliveries, gate by gate."""

    cost: Floats
    start: Positions
    row: Positions
    coefficient: Floats
    lower: Floats  # of the core columns
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    gate: Positions
    first_delivery: Positions  # of each gate, with one more entry for the end


@compiled
def take_steps(
    program: Restricted, values: Floats, duals: Floats, value_step: Floats, dual_step: Floats, count: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """The values and duals after `count` steps, and how far each strayed from where it began."""
    cost, start, row, coefficient, lower, upper, row_lower, row_upper, gates, first_delivery = program
    point = values.copy()
    prices = duals.copy()
    next_point = values.copy()
    next_prices = duals.copy()
    value_travel = np.zeros(len(values))
    dual_travel = np.zeros(len(duals))
    activity = np.zeros(len(duals))
    inertia = 1 / value_step
    wanting = np.empty(len(values), np.uint32)
    for step in range(count):
        pull = 1 / (step + 2)
        for column in range(len(cost)):
            reduced = cost[column]
            for entry in range(start[column], start[column + 1]):
                reduced -= coefficient[entry] * prices[row[entry]]
            next_point[column] = point[column] - value_step[column] * reduced
        for group in range(len(gates)):
            gate = gates[group]
            shares = range(first_delivery[group], first_delivery[group + 1])
            _project(next_point, inertia, gate, shares, point[gate], lower[gate], upper[gate], wanting)
        for column in range(len(lower)):
            next_point[column] = min(max(next_point[column], lower[column]), upper[column])

        for column in range(len(cost)):
            reflected = 2 * next_point[column] - point[column]
            point[column] = reflected + pull * (values[column] - reflected)
            if reflected:
                for entry in range(start[column], start[column + 1]):
                    activity[row[entry]] += coefficient[entry] * reflected
        for index in range(len(duals)):
            shortfall = prices[index] + dual_step[index] * (row_lower[index] - activity[index])
            excess = prices[index] + dual_step[index] * (row_upper[index] - activity[index])
            next_prices[index] = max(shortfall, 0.0) + min(excess, 0.0)
            reflected = 2 * next_prices[index] - prices[index]
            prices[index] = reflected + pull * (duals[index] - reflected)
            activity[index] = 0.0

        if (count - 1 - step) % _MEASURE_EVERY == 0:
            _note_travel(value_travel, next_point, values)
            _note_travel(dual_travel, next_prices, duals)
    return next_point, next_prices, value_travel, dual_travel


@inner
def _project(
    point: Floats,
    inertia: Floats,
    gate: int,
    shares: range,
    guess: float,
    least: float,
    most: float,
    wanting: Positions,
) -> None:
    """Move a gate and its shares to the nearest point with 0 ≤ share ≤ gate.

    The gate settles at the weighted mean of itself and the shares above it, which Newton's method finds from `guess`.
    """
    level = least
    if least < most:
        count = 0
        for column in shares:
            wanting[count] = column
            count += point[column] > 0
        level = max(guess, 0.0)
        above_before = -1
        for _ in range(_PROJECTION_PASSES):
            moment = point[gate] * inertia[gate]
            mass = inertia[gate]
            above = 0
            for index in range(count):
                column = wanting[index]
                is_above = point[column] > level
                moment += is_above * point[column] * inertia[column]
                mass += is_above * inertia[column]
                above += is_above
            mean = min(max(moment / mass, least), most)
            if above == above_before or mean == level:
                break
            above_before = above
            level = mean
    point[gate] = level
    for column in shares:
        point[column] = min(max(point[column], 0.0), level)


@inner
def _note_travel(travel: Floats, now: Floats, before: Floats) -> None:
    for index in range(len(travel)):
        travel[index] = max(travel[index], abs(now[index] - before[index]))
