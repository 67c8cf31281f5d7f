"""Chooses and runs a method for the network model."""

from pyomo.common.gc_manager import PauseGC

from greenlane.models.network.formulation import Formulation
from greenlane.models.network.layout import Layout
from greenlane.models.network.obstacles import find_obstacle
from greenlane.models.solver.milp import solve_milp
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress


def solve(instance: Instance, control: Control) -> Plan:
    control.report(Progress("building"))
    layout = Layout(instance)
    if reason := find_obstacle(layout):
        return Plan("milp", infeasible=True, reason=reason)
    # Building makes millions of small objects and frees none; collecting meanwhile makes it superlinear.
    with PauseGC():
        formulation = Formulation(layout)
    if control.start is not None:
        formulation.suggest(control.start)
    outcome = solve_milp(formulation.model, instance.settings.solver, control, formulation.optional)
    return outcome.plan("milp", formulation.decisions)
