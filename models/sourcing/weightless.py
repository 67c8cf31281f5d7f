"""Scenarios of probability 0, whose costs the objective leaves to chance."""

import time

import numpy as np

from greenlane.models.solver.matrix import total
from greenlane.models.solver.milp import solve_milp
from greenlane.models.sourcing.formulation import Formulation
from greenlane.models.sourcing.solution import Solution
from greenlane.schemas.plan import Control

# With the orders held this is little more than an LP, and worth this much past the deadline.
_GRACE_SECONDS = 10.0


def with_least_costs(plan: Solution, control: Control) -> Solution:
    """The plan with each such scenario as cheap as its orders allow. It may add orders that cost the others nothing."""
    index = plan.index
    weightless = index.probability == 0
    if not weightless.any():
        return plan
    formulation = Formulation(index)
    order_charges = index.order_cost + index.order_emissions
    is_free = order_charges[:, ~weightless].sum(axis=1) == 0
    may_be_placed = plan.placed | is_free
    for position, order in enumerate(formulation.order):
        order.setlb(int(plan.placed[position]))
        order.setub(int(may_be_placed[position]))

    unmet_weight = index.settings.robust.unmet_weight or 0.0
    costs = []
    for scenario in np.flatnonzero(weightless):
        unmet = total(formulation.unmet[:, scenario])
        costs.append(formulation.scenario_costs[scenario] + unmet_weight * unmet)
    formulation.model.objective.set_value(sum(costs))

    deadline = max(control.deadline, time.monotonic() + _GRACE_SECONDS)
    brief = Control(deadline, control.threads)
    if solve_milp(formulation.model, index.settings.solver, brief).objective is None:
        return plan
    return plan.taking(Solution.read(formulation), weightless)
