"""The `greedy-forward` method: the greedy algorithm of Kumar and Kumar (2024), section 5."""

import numpy as np

from greenlane.models.network.data import Network
from greenlane.models.network.finishing import finished_plan
from greenlane.models.network.forward_allocation import DeadEndError, ForwardAllocation
from greenlane.models.network.whole import build
from greenlane.models.solver.milp import solve_matrix
from greenlane.schemas.plan import Control, Plan, Progress

METHOD = "greedy-forward"
_REMEDY = "the milp method finds a plan or proves that there is none"


def greedy_forward(network: Network, control: Control) -> Plan:
    """The greedy flows, unchanged, with the cheapest options and carbon account that they allow.

    The paper's steps do not look at the carbon cap, the social limits or a least throughput. Flows that break one of
    them are no plan.
    """
    control.report(Progress("allocating"))
    try:
        flows = ForwardAllocation(network).allocate()
    except DeadEndError as error:
        return Plan(METHOD, reason=f"in the forward allocation {error}; {_REMEDY}")

    formulation, matrix = build(network)
    (scenario,) = formulation.scenarios
    (operations,) = scenario.periods
    quantity_of = {id(variable): flows.get(arc.lane, 0.0) for arc, variable, _ in operations.flows}
    values = np.array([quantity_of.get(id(variable), np.nan) for variable in matrix.variables])
    with_these_flows = matrix.fixing(~np.isnan(values), values)
    outcome = solve_matrix(with_these_flows, network.settings.solver, control.part(1.0, "opening sites"))
    if outcome.values is not None:
        return finished_plan(METHOD, formulation, matrix, outcome.values, None, control)
    if outcome.infeasible:
        return Plan(METHOD, reason=f"the forward allocation breaks a limit that its steps do not look at; {_REMEDY}")
    return Plan(METHOD)
