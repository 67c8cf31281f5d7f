"""Runs a decomposition method on a network, and turns its result into a plan."""

from dataclasses import replace

import numpy as np

from greenlane.models.network.data import Network
from greenlane.models.network.decomposition.benders import benders
from greenlane.models.network.decomposition.prices import constraint_prices
from greenlane.models.network.decomposition.primal import primal_decomposition
from greenlane.models.network.decomposition.template import Template
from greenlane.models.network.finishing import with_grace
from greenlane.models.solver.milp import solve_matrix
from greenlane.schemas.plan import Control, Plan

_FEW_SITES = 50


def has_many_binaries(network: Network) -> bool:
    """Whether the design needs the cuts and heuristics of HiGHS, which the Benders tree lacks."""
    candidates = sum(each.status == "candidate" for period in network.periods for each in period.facilities.values())
    return candidates > _FEW_SITES or any(lane.is_switched for period in network.periods for lane in period.ruled_lanes)


def decompose(method: str, network: Network, control: Control) -> Plan:
    template = Template(network)
    solver = network.settings.solver
    scaled = template.scaling.reporting(control)
    if method == "benders":
        start = template.suggestion(control.start)
        found = benders(template.stages, solver, scaled, start, thorough=has_many_binaries(network))
    else:
        found = primal_decomposition(template, scaled)
    bound = template.scaling.objective(found.bound)
    if found.solution is not None:
        objective = template.scaling.objective(template.stages.objective(found.solution))
        prices = constraint_prices(template, found.solution, with_grace(control))
        return Plan(method, template.decisions(found.solution) | prices, objective, bound)
    if not found.infeasible:
        return Plan(method, bound=bound, reason=found.reason)
    # Infeasibility is a claim, so the whole model has to agree.
    whole = replace(template.stages, cvar_weight=0.0).extensive()
    check = solve_matrix(replace(whole, cost=np.zeros_like(whole.cost)), solver, control)
    doubt = None if check.infeasible else f"{method} found no plan, which the milp method does not confirm; use that"
    return Plan(method, infeasible=check.infeasible, reason=doubt)
