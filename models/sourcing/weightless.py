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
    layout = plan.layout
    weightless = layout.probability == 0
    if not weightless.any():
        return plan
    formulation = Formulation(layout)
    is_free = (layout.order_cost + layout.order_emissions)[:, ~weightless].sum(axis=1) == 0
    for order, is_placed, may_add in zip(formulation.order, plan.placed.tolist(), is_free.tolist(), strict=True):
        order.bounds = (int(is_placed), int(is_placed or may_add))
    unmet_weight = layout.settings.robust.unmet_weight or 0.0
    costs = [
        formulation.scenario_costs[scenario] + unmet_weight * total(formulation.unmet[:, scenario])
        for scenario in np.flatnonzero(weightless)
    ]
    formulation.model.objective.set_value(sum(costs))
    brief = Control(max(control.deadline, time.monotonic() + _GRACE_SECONDS), control.threads)
    if solve_milp(formulation.model, layout.settings.solver, brief).objective is None:
        return plan
    return plan.taking(Solution.read(formulation), weightless)
