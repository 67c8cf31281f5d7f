"""Chooses and runs a method for the network model."""

import math
from dataclasses import replace

import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException

from greenlane.models.network import stock_ceiling
from greenlane.models.network.data import Network
from greenlane.models.network.decomposition.decompose import decompose, has_many_binaries
from greenlane.models.network.families.cycles import tempted_products
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.greedy import greedy
from greenlane.models.network.greedy_forward import greedy_forward
from greenlane.models.network.infeasibility_checks import find_infeasibility
from greenlane.models.network.methods import FEATURES, FEW_SCENARIOS, has_single_sourcing, obstacles_to, uses_large
from greenlane.models.network.scenario_sets import scenario_sets
from greenlane.models.network.traceability.efficiency import branch_and_efficiency
from greenlane.models.network.traceability.infeasibility_checks import count_infeasibility
from greenlane.models.network.whole import as_start, cycles_in, milp
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress, within_gap

_FEW_FLOWS = 10_000
_MANY_IN_A_SET = 10


def load(instance: Instance) -> None:
    """Compile the hot loops of `large`, if this is their first use."""
    if uses_large(instance):
        from greenlane.models.network.large.kernels import compile_kernels

        compile_kernels()


def solve(instance: Instance, control: Control) -> Plan:
    """The best plan that the instance's method finds in the time that `control` allows."""
    if stock_ceiling.TABLE in instance.tables:
        return stock_ceiling.solve_within_margin(instance, control, _solve)
    return _solve(instance, control)


def _solve(instance: Instance, control: Control) -> Plan:
    if instance.settings.solver.method == "branch-and-efficiency":
        return branch_and_efficiency(instance, control, _solve)
    control.report(Progress("building"))
    network = Network(instance)
    method = _choose_method(network)
    if reason := find_infeasibility(network) or count_infeasibility(network):
        return Plan(method, infeasible=True, reason=reason)
    try:
        return _run(method, network, control)
    except InfeasibleConstraintException:
        return Plan(method, infeasible=True)


def _run(method: str, network: Network, control: Control) -> Plan:
    if method == "milp":
        return milp(network, control)
    if method == "large":
        # Numba takes a while to import, and a small network does without it.
        from greenlane.models.network.large.method import large

        return large(network, control)
    if method == "greedy":
        return greedy(network, control)
    if method == "greedy-forward":
        return greedy_forward(network, control)
    return _finish_by_milp(decompose(method, network, control), network, control)


def whole_model(instance: Instance) -> pyo.ConcreteModel:
    """The model for another solver, which has to forbid cycles from the start."""
    network = Network(instance)
    return Formulation(network, acyclic=tempted_products(network)).model


def _choose_method(network: Network) -> str:
    """The method that the settings name, or under `auto` the one that is likely to be fastest."""
    if uses_large(network.instance):
        return "large"
    if network.settings.solver.method != "auto":
        return network.settings.solver.method
    return "benders" if _benders_is_faster(network) else "milp"


def _benders_is_faster(network: Network) -> bool:
    settings = network.settings
    if settings.solver.name != "highs" or settings.uncertainty.method != "stochastic":
        return False
    if obstacles_to("benders", network):
        return False
    scenarios = network.instance["scenarios"].height
    if any(is_present(network) for is_present in FEATURES.values()):
        # Benders gains only where one scenario's model serves many.
        return scenarios >= _MANY_IN_A_SET * len(scenario_sets(network.instance))

    is_small = scenarios < FEW_SCENARIOS
    if not is_small and has_single_sourcing(network) and not settings.uncertainty.is_committed:
        arcs = sum(period.arcs.height for period in network.periods)
        is_small = scenarios * arcs < _FEW_FLOWS
    return not (is_small and has_many_binaries(network))


def _finish_by_milp(plan: Plan, network: Network, control: Control) -> Plan:
    """The MILP takes over from a decomposition whose plan has a cycle, which no linear scenario can forbid.

    Under `auto` it also does if Benders ends early with a gap, as it can if costs differ very widely.
    """
    solver = network.settings.solver
    cycles = cycles_in(plan)
    if cycles and plan.decisions is not None:
        control = replace(control, start=as_start(plan.decisions))
        plan = Plan(plan.method, bound=plan.bound)
    else:
        is_proven = plan.infeasible or within_gap(plan.objective, plan.bound, solver.gap)
        if is_proven or solver.method != "auto" or not control.remaining():
            return plan
    milp_plan = milp(network, control, cycles)
    cheaper = min(milp_plan, plan, key=_cost)
    bounds = [bound for bound in (plan.bound, milp_plan.bound) if bound is not None]
    return replace(cheaper, bound=max(bounds, default=None))


def _cost(plan: Plan) -> float:
    return math.inf if plan.objective is None else plan.objective
