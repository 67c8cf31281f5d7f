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
from greenlane.models.network.infeasibility_checks import find_infeasibility
from greenlane.models.network.methods import FEATURES, FEW_SCENARIOS, obstacles_to, uses_large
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
    if stock_ceiling.TABLE in instance.tables:
        return stock_ceiling.solve_within_margin(instance, control, _solve)
    return _solve(instance, control)


def _solve(instance: Instance, control: Control) -> Plan:
    asked = instance.settings.solver.method
    if asked == "branch-and-efficiency":
        return branch_and_efficiency(instance, control, _solve)
    control.report(Progress("building"))
    network = Network(instance)
    method = "large" if uses_large(instance) else _fastest(network) if asked == "auto" else asked
    if reason := find_infeasibility(network) or count_infeasibility(network):
        return Plan(method, infeasible=True, reason=reason)
    try:
        if method == "milp":
            return milp(network, control)
        if method == "large":
            # Numba takes a while to import, and a small network does without it.
            from greenlane.models.network.large.method import large

            return large(network, control)
        if method == "greedy":
            return greedy(network, control)
        return _completed(decompose(method, network, control), network, control)
    except InfeasibleConstraintException:
        return Plan(method, infeasible=True)


def whole_model(instance: Instance) -> pyo.ConcreteModel:
    """The model for another solver, which has to forbid cycles from the start."""
    network = Network(instance)
    return Formulation(network, acyclic=tempted_products(network)).model


def _fastest(network: Network) -> str:
    settings = network.settings
    if (
        settings.solver.name != "highs"
        or settings.uncertainty.method != "stochastic"
        or obstacles_to("benders", network)
    ):
        return "milp"
    scenarios = network.instance["scenarios"].height
    if any(is_present(network) for is_present in FEATURES.values()):
        # Benders gains only where one scenario's model serves many.
        return "benders" if scenarios >= _MANY_IN_A_SET * len(scenario_sets(network.instance)) else "milp"
    is_assigning = network.instance["customers"]["single_source"].any() and not settings.uncertainty.is_committed
    is_small = scenarios < FEW_SCENARIOS or (
        is_assigning and scenarios * sum(period.arcs.height for period in network.periods) < _FEW_FLOWS
    )
    return "milp" if is_small and has_many_binaries(network) else "benders"


def _completed(plan: Plan, network: Network, control: Control) -> Plan:
    """The MILP takes over from a decomposition whose plan has a cycle, which no linear scenario can forbid.

    Under `auto` it also does if Benders ends early with a gap, as it can if costs differ very widely.
    """
    cycles = cycles_in(plan)
    if cycles and plan.decisions is not None:
        control = replace(control, start=as_start(plan.decisions))
        plan = Plan(plan.method, bound=plan.bound)
    elif (
        network.settings.solver.method != "auto"
        or plan.infeasible
        or not control.remaining()
        or within_gap(plan.objective, plan.bound, network.settings.solver.gap)
    ):
        return plan
    other = milp(network, control, cycles)
    better = min(other, plan, key=lambda each: math.inf if each.objective is None else each.objective)
    return replace(better, bound=max((each.bound for each in (plan, other) if each.bound is not None), default=None))
