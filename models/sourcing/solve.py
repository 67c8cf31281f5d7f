"""Builds the sourcing model, and minimises its cost or pursues its goals."""

from typing import Any

from pyomo.common.gc_manager import PauseGC

from greenlane.models.carbon.accounts import NETWORK
from greenlane.models.sourcing.formulation import Formulation
from greenlane.models.sourcing.goal_programming import GoalProgram
from greenlane.models.sourcing.layout import Layout
from greenlane.models.sourcing.methods import minimise
from greenlane.models.sourcing.solution import Solution
from greenlane.models.sourcing.weightless import with_least_costs
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress


def load(instance: Instance) -> None:
    """Nothing here is compiled."""


def solve(instance: Instance, control: Control) -> Plan:
    control.report(Progress("building"))
    layout = Layout(instance)
    solver = instance.settings.solver
    if reason := _unavoidable_excess(layout):
        return Plan("milp" if solver.method == "auto" else solver.method, infeasible=True, reason=reason)
    # The model is millions of small objects that all stay in use; collecting meanwhile makes the time superlinear.
    with PauseGC():
        formulation = Formulation(layout)
        if control.start is not None:
            formulation.suggest(control.start)
        if instance.settings.goals.enabled:
            return GoalProgram(formulation, control).solve()
        outcome, method = minimise(formulation, solver, control)
        if outcome.objective is None:
            return outcome.plan(method, dict)
        solution = with_least_costs(Solution.read(formulation), control)
        return Plan(method, solution.decisions(), solution.cost, outcome.bound)


def whole_model(instance: Instance) -> Any:
    return Formulation(Layout(instance)).model


def _unavoidable_excess(layout: Layout) -> str | None:
    """Demand can always wait, so only emissions that buying nothing still causes can make the model infeasible."""
    least = Solution.idle(layout).emitted
    ceiling = layout.scheme.accounts[NETWORK].ceiling
    worst = int(least.argmax())
    if least[worst] <= ceiling * (1 + 1e-9):
        return None
    cause = "the kept orders and the initial stock emit" if layout.is_kept else "holding the initial stock emits"
    where = f" in scenario {name}" if (name := layout.scenarios[worst]) else ""
    return f"{cause} {least[worst]:,.6g}{where} even if nothing is bought, and at most {ceiling:,.6g} may be emitted"
