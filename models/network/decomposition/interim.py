"""Sends a decomposition's best plan along with its progress, so that a solve that is cut short keeps it."""

from collections.abc import Callable

from greenlane.models.network.decomposition.stages import Solution
from greenlane.models.network.decomposition.template import Template
from greenlane.models.network.whole import cycles_in
from greenlane.models.solver.interim import InterimPlans
from greenlane.schemas.plan import Plan

# Given a search's best solution and its bound, in scaled units: the plan to send with its progress, if one is due.
PlanToSend = Callable[[Solution, float | None], Plan | None]


def send_nothing(solution: Solution, bound: float | None) -> None:
    """For a search whose solutions are no plans."""


class InterimSolutions:
    """A `PlanToSend` for the solutions of a template's stages."""

    def __init__(self, method: str, template: Template) -> None:
        self._method = method
        self._template = template
        self._interim = InterimPlans()
        self._latest: Solution | None = None
        self._objective: float | None = None

    def __call__(self, solution: Solution, bound: float | None) -> Plan | None:
        template = self._template
        if solution is not self._latest:
            # The search's own objective may be one with eased penalties.
            self._latest = solution
            self._objective = template.objective(solution)

        def write() -> Plan:
            return Plan(self._method, template.decisions(solution), self._objective, template.scaling.objective(bound))

        plan = self._interim.due(self._objective, write)
        # No linear scenario can forbid a cycle, and the audit would refuse a plan that has one.
        return None if plan is None or cycles_in(plan) else plan
