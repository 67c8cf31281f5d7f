"""Turns a solution of the whole model into the plan to report."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from greenlane.models.network.builder import Part
from greenlane.models.network.coefficients import Columns
from greenlane.models.network.decisions import read_decisions
from greenlane.models.network.decomposition.stages import tail_weights
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.prices import constraint_prices
from greenlane.models.network.scenario import Scenario
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.milp import solve_matrix
from greenlane.schemas.plan import Control, Plan
from greenlane.schemas.settings import Solver

# A plan in hand may take this long past the deadline to finish.
_GRACE_SECONDS = 3.0
_MOST_ROUNDS = 20
# A scenario with less than this share of the likeliest one's probability hardly shows in the objective.
_UNLIKELY = 1e-3


def with_grace(control: Control) -> Control:
    """A quiet control that has a little time left, even past the deadline."""
    deadline = max(control.deadline, time.monotonic() + _GRACE_SECONDS)
    return replace(control, deadline=deadline, report=lambda _: None)


def finished_plan(
    method: str,
    formulation: Formulation,
    matrix: Matrix,
    values: Floats,
    bound: float | None,
    control: Control,
) -> Plan:
    """The plan for these values of the compiled model's columns."""
    control = with_grace(control)
    values = _cleaned(formulation, matrix, values, control)
    values = _with_unlikely_scenarios_optimised(formulation, matrix, values, control)
    prices = constraint_prices(formulation, matrix, values, with_grace(control))
    matrix.load(values)
    decisions = read_decisions(formulation) | prices
    return Plan(method, decisions, _objective(formulation, matrix, values), bound)


def _parts(scenario: Scenario) -> list[Part]:
    return [scenario, *scenario.periods]


def _cleaned(formulation: Formulation, matrix: Matrix, values: Floats, control: Control) -> Floats:
    """A search that stops at a gap can leave a spare trip or a dearer tier. Drop those, and route the rest again."""
    cleanups: list[Callable[[], None]] = []
    for scenario in formulation.scenarios:
        for part in _parts(scenario):
            cleanups += part.cleanups
    if not cleanups:
        return values

    is_integer = matrix.integer
    for _ in range(_MOST_ROUNDS):
        matrix.load(values)
        for clean_up in cleanups:
            clean_up()
        rounded = np.round(matrix.held())
        if np.array_equal(rounded[is_integer], np.round(values[is_integer])):
            break
        linear = replace(matrix.fixing(is_integer, rounded), integer=np.zeros_like(is_integer))
        routed = solve_matrix(linear, Solver(), with_grace(control)).values
        if routed is None:
            break
        values = routed
    return values


def _with_unlikely_scenarios_optimised(
    formulation: Formulation, matrix: Matrix, values: Floats, control: Control
) -> Floats:
    """Run each scenario that the objective all but ignores at its own least cost."""
    network = formulation.network
    probabilities = network.instance["scenarios"]["probability"].to_numpy()
    unlikely = np.flatnonzero(probabilities < _UNLIKELY * probabilities.max())
    if not unlikely.size:
        return values

    columns = Columns(matrix)
    is_free = np.zeros(len(values), dtype=bool)
    for number in unlikely:
        for part in _parts(formulation.scenarios[number]):
            is_free[columns.present(part.own_variables)] = True
    cost, _ = columns.coefficients(sum(formulation.scenario_costs[number] for number in unlikely))

    subproblem = replace(
        matrix.fixing(~is_free, values),
        cost=cost * is_free,
        offset=0.0,
        integer=matrix.integer & is_free,
    )
    free_columns = matrix.rows[:, np.flatnonzero(is_free)]
    their_rows = np.flatnonzero(np.diff(free_columns.indptr))
    subproblem = subproblem.part(their_rows, np.arange(len(values)))
    subproblem = replace(subproblem, variables=matrix.variables)
    solver = Solver(gap=network.settings.solver.gap)
    optimised = solve_matrix(subproblem, solver, control, values).values
    if optimised is None:
        return values
    return _cleaned(formulation, subproblem, optimised, control)


def _objective(formulation: Formulation, matrix: Matrix, values: Floats) -> float:
    network = formulation.network
    uncertainty = network.settings.uncertainty
    risk_weight = uncertainty.risk_weight
    if not risk_weight:
        return float(matrix.cost @ values + matrix.offset)
    # The model's own terms for risk are not exact once a scenario has been optimised by itself.
    costs = np.array([pyo.value(cost) for cost in formulation.scenario_costs])
    probabilities = network.instance["scenarios"]["probability"].to_numpy()
    tail = tail_weights(costs, probabilities, uncertainty.cvar_level)
    weights = (1 - risk_weight) * probabilities + risk_weight * tail
    return float(pyo.value(formulation.first_stage_cost) + weights @ costs)
