"""Turns a solution of the whole model into the plan to report."""

import time
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from greenlane.models.network.builder import Part
from greenlane.models.network.decisions import read_decisions
from greenlane.models.network.decomposition.stages import tail_weights
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.prices import constraint_prices
from greenlane.models.solver.arrays import Flags, Floats
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.milp import solve_matrix
from greenlane.schemas.plan import Control, Plan
from greenlane.schemas.settings import Solver

# A plan in hand is worth this much past the deadline to finish.
_GRACE_SECONDS = 3.0
_MOST_ROUNDS = 20
# A scenario with less than this share of the likeliest one's probability hardly shows in the objective.
_UNLIKELY = 1e-3


def with_grace(control: Control) -> Control:
    """A quiet control that has a little time left, even past the deadline."""
    return replace(control, deadline=max(control.deadline, time.monotonic() + _GRACE_SECONDS), report=lambda _: None)


def finished_plan(
    method: str, formulation: Formulation, matrix: Matrix, values: Floats, bound: float | None, control: Control
) -> Plan:
    """The plan for these values of the compiled model's columns."""
    control = with_grace(control)
    values = _tidied(formulation, matrix, values, control)
    values = _with_unlikely_scenarios_settled(formulation, matrix, values, control)
    prices = constraint_prices(formulation, matrix, values, with_grace(control))
    matrix.load(values)
    decisions = read_decisions(formulation) | prices
    return Plan(method, decisions, _objective(formulation, matrix, values), bound)


def _parts(formulation: Formulation) -> list[Part]:
    return [part for scenario in formulation.scenarios for part in (scenario, *scenario.periods)]


def _tidied(formulation: Formulation, matrix: Matrix, values: Floats, control: Control) -> Floats:
    """A search that stops at a gap can leave a spare trip or a dearer tier. Drop those, and route the rest again."""
    tidiers = [tidy for part in _parts(formulation) for tidy in part.tidiers]
    for _ in range(_MOST_ROUNDS if tidiers else 0):
        matrix.load(values)
        for tidy in tidiers:
            tidy()
        whole = np.round(matrix.held())
        if np.array_equal(whole[matrix.integer], np.round(values[matrix.integer])):
            break
        rest = replace(matrix.fixing(matrix.integer, whole), integer=np.zeros_like(matrix.integer))
        routed = solve_matrix(rest, Solver(), with_grace(control)).values
        if routed is None:
            break
        values = routed
    return values


def _with_unlikely_scenarios_settled(
    formulation: Formulation, matrix: Matrix, values: Floats, control: Control
) -> Floats:
    """Run each scenario that the objective all but ignores at its own least cost."""
    probabilities = formulation.network.instance["scenarios"]["probability"].to_numpy()
    unlikely = np.flatnonzero(probabilities < _UNLIKELY * probabilities.max())
    if not unlikely.size:
        return values
    column = {id(variable): number for number, variable in enumerate(matrix.variables)}
    cost = np.zeros(len(values))
    is_free: Flags = np.zeros(len(values), dtype=bool)
    for number in unlikely:
        scenario = formulation.scenarios[number]
        own = [variable for part in (scenario, *scenario.periods) for variable in part.own_variables]
        is_free[[column[id(variable)] for variable in own if id(variable) in column]] = True
        linear = generate_standard_repn(formulation.scenario_costs[number])
        for factor, variable in zip(linear.linear_coefs, linear.linear_vars, strict=True):
            if id(variable) in column:
                cost[column[id(variable)]] += factor
    touched = np.flatnonzero(np.diff(matrix.rows[:, np.flatnonzero(is_free)].indptr))
    rest = replace(matrix.fixing(~is_free, values), cost=cost * is_free, offset=0.0, integer=matrix.integer & is_free)
    rest = replace(rest.part(touched, np.arange(len(values))), variables=matrix.variables)
    settled = solve_matrix(rest, Solver(gap=formulation.network.settings.solver.gap), control, values).values
    return values if settled is None else _tidied(formulation, rest, settled, control)


def _objective(formulation: Formulation, matrix: Matrix, values: Floats) -> float:
    network = formulation.network
    uncertainty = network.settings.uncertainty
    if not uncertainty.risk_weight:
        return float(matrix.cost @ values + matrix.offset)
    # The model's own terms for risk are not exact once a scenario has been settled by itself.
    costs = np.array([pyo.value(cost) for cost in formulation.scenario_costs])
    probabilities = network.instance["scenarios"]["probability"].to_numpy()
    tail = tail_weights(costs, probabilities, uncertainty.cvar_level)
    weights = (1 - uncertainty.risk_weight) * probabilities + uncertainty.risk_weight * tail
    return float(pyo.value(formulation.first_stage_cost) + weights @ costs)
