"""Chooses and runs a method for the network model."""

import math
from dataclasses import replace
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC

from greenlane.models.network.decomposition.benders import benders
from greenlane.models.network.decomposition.primal import primal_decomposition
from greenlane.models.network.decomposition.template import Template
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.greedy import greedy
from greenlane.models.network.layout import Layout
from greenlane.models.network.obstacles import find_obstacle
from greenlane.models.solver.milp import solve_milp
from greenlane.models.traceability.efficiency import branch_and_efficiency
from greenlane.models.traceability.obstacles import count_obstacle
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress, within_gap

_FEW_SCENARIOS = 5
_FEW_FLOWS = 10_000
_FEW_SITES = 50


def solve(instance: Instance, control: Control) -> Plan:
    if instance.settings.solver.method == "branch-and-efficiency":
        return branch_and_efficiency(instance, control, solve)
    control.report(Progress("building"))
    layout = Layout(instance)
    method = _fastest(layout) if instance.settings.solver.method == "auto" else instance.settings.solver.method
    if reason := find_obstacle(layout) or count_obstacle(layout):
        return Plan(method, infeasible=True, reason=reason)
    try:
        if method == "milp":
            return _milp(layout, control)
        if method == "greedy":
            return greedy(layout, control)
        plan = _decompose(method, layout, control)
        return _finish(plan, layout, control) if instance.settings.solver.method == "auto" else plan
    except InfeasibleConstraintException:
        return Plan(method, infeasible=True)


def whole_model(instance: Instance) -> Any:
    return Formulation(Layout(instance)).model


def _fastest(layout: Layout) -> str:
    settings, scenarios = layout.settings, layout.instance["scenarios"].height
    if settings.solver.name != "highs" or settings.uncertainty.method != "stochastic":
        return "milp"
    assigning = settings.demand.single_source and not settings.uncertainty.is_committed
    small = scenarios < _FEW_SCENARIOS or (assigning and scenarios * layout.arcs.height < _FEW_FLOWS)
    return "milp" if small and _has_many_binaries(layout) else "benders"


def _has_many_binaries(layout: Layout) -> bool:
    """Whether the design needs the cuts and heuristics of HiGHS, which the Benders tree lacks."""
    return bool(layout.switched.height) or layout.facilities.filter(status="candidate").height > _FEW_SITES


def _finish(plan: Plan, layout: Layout, control: Control) -> Plan:
    """Benders can end early with a gap if costs differ by many orders of magnitude. The MILP then takes over."""
    if plan.infeasible or not control.remaining() or within_gap(plan.objective, plan.bound, layout.settings.solver.gap):
        return plan
    other = _milp(layout, control)
    better = min(other, plan, key=lambda each: math.inf if each.objective is None else each.objective)
    return replace(better, bound=max((each.bound for each in (plan, other) if each.bound is not None), default=None))


def _milp(layout: Layout, control: Control) -> Plan:
    # Building makes millions of small objects and frees none; collecting meanwhile makes it superlinear.
    with PauseGC():
        formulation = Formulation(layout)
    if control.start is not None:
        formulation.suggest(control.start)
    outcome = solve_milp(formulation.model, layout.settings.solver, control, formulation.optional)
    return outcome.plan("milp", formulation.decisions)


def _decompose(method: str, layout: Layout, control: Control) -> Plan:
    template = Template(layout)
    if method == "benders":
        start = template.suggestion(control.start)
        found = benders(template.stages, layout.settings.solver, control, start, thorough=_has_many_binaries(layout))
    else:
        found = primal_decomposition(template, control)
    if found.solution is None:
        return Plan(method, bound=found.bound, infeasible=found.infeasible, reason=found.reason)
    return Plan(method, template.decisions(*found.solution), template.stages.objective(*found.solution), found.bound)
