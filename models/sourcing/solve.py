"""Builds the sourcing model, and minimises its cost or pursues its goals."""

from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel

from greenlane.models.carbon.accounts import NETWORK
from greenlane.models.sourcing.formulation import Formulation
from greenlane.models.sourcing.goal_programming import GoalProgram
from greenlane.models.sourcing.index import SourcingIndex
from greenlane.models.sourcing.methods import minimise
from greenlane.models.sourcing.solution import Solution
from greenlane.models.sourcing.weightless import with_least_costs
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress


def load(instance: Instance) -> None:
    """Nothing here is compiled."""


def solve(instance: Instance, control: Control) -> Plan:
    """The cheapest plan or, with goals, the one with the best score."""
    control.report(Progress("building"))
    index = SourcingIndex(instance)
    solver = instance.settings.solver
    if reason := _unavoidable_excess(index):
        method = "milp" if solver.method == "auto" else solver.method
        return Plan(method, infeasible=True, reason=reason)
    # The model is millions of small objects that all stay in use; collecting meanwhile makes the time superlinear.
    with PauseGC():
        formulation = Formulation(index)
        if control.start is not None:
            formulation.suggest(control.start)
        if instance.settings.goals.enabled:
            return GoalProgram(formulation, control).solve()
        outcome, method = minimise(formulation, solver, control)
        if outcome.objective is None:
            return outcome.plan(method, dict)
        solution = with_least_costs(Solution.read(formulation), control)
        return Plan(method, solution.decisions(), solution.cost, outcome.bound)


def whole_model(instance: Instance) -> ConcreteModel:
    """The Pyomo model that `milp` solves."""
    return Formulation(SourcingIndex(instance)).model


def _unavoidable_excess(index: SourcingIndex) -> str | None:
    """Demand can always wait, so only emissions that buying nothing still causes can make the model infeasible."""
    least = Solution.idle(index).emitted
    ceiling = index.scheme.accounts[NETWORK].ceiling
    worst = int(least.argmax())
    if least[worst] <= ceiling * (1 + 1e-9):
        return None
    cause = "the kept orders and the initial stock emit" if index.is_kept else "holding the initial stock emits"
    scenario = index.scenarios[worst]
    where = f" in scenario {scenario}" if scenario else ""
    unavoidable = f"{cause} {least[worst]:,.6g}{where} even if nothing is bought"
    return f"{unavoidable}, and at most {ceiling:,.6g} may be emitted"
