"""Runs a decomposition method on a network, and turns its result into a plan."""

from dataclasses import replace

import numpy as np

from greenlane.models.network.data import Network
from greenlane.models.network.decomposition.benders import benders
from greenlane.models.network.decomposition.interim import InterimSolutions
from greenlane.models.network.decomposition.prices import constraint_prices
from greenlane.models.network.decomposition.primal import primal_decomposition
from greenlane.models.network.decomposition.template import Template
from greenlane.models.network.finishing import with_grace
from greenlane.models.solver.milp import solve_matrix
from greenlane.schemas.plan import Control, Plan

_FEW_SITES = 50


def has_many_binaries(network: Network) -> bool:
    """Whether the design needs the cuts and heuristics of HiGHS, which the Benders tree lacks."""
    candidates = 0
    for period in network.periods:
        if any(lane.is_switched for lane in period.ruled_lanes):
            return True
        candidates += sum(facility.status == "candidate" for facility in period.facilities.values())
    return candidates > _FEW_SITES


def decompose(method: str, network: Network, control: Control) -> Plan:
    """Solve by `benders` or `primal-decomposition`."""
    template = Template(network)
    scaled = template.scaling.reporting(control)
    to_send = InterimSolutions(method, template)
    if method == "benders":
        solver = network.settings.solver
        start = template.suggestion(control.start)
        thorough = has_many_binaries(network)
        found = benders(template.stages, solver, scaled, start, thorough=thorough, to_send=to_send)
    else:
        found = primal_decomposition(template, scaled, to_send)

    bound = template.scaling.objective(found.bound)
    if found.solution is not None:
        prices = constraint_prices(template, found.solution, with_grace(control))
        decisions = template.decisions(found.solution) | prices
        return Plan(method, decisions, template.objective(found.solution), bound)
    if found.infeasible:
        return _confirm_infeasible(method, template, control)
    return Plan(method, bound=bound, reason=found.reason)


def _confirm_infeasible(method: str, template: Template, control: Control) -> Plan:
    """Infeasibility is a claim, so the whole model has to agree."""
    whole = replace(template.stages, cvar_weight=0.0).extensive()
    feasibility = replace(whole, cost=np.zeros_like(whole.cost))
    if solve_matrix(feasibility, template.network.settings.solver, control).infeasible:
        return Plan(method, infeasible=True)
    return Plan(method, reason=f"{method} found no plan, which the milp method does not confirm; use that")
