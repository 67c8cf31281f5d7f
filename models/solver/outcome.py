"""How a solve ended."""

from collections.abc import Callable
from dataclasses import dataclass

from greenlane.models.solver.arrays import Floats
from greenlane.schemas.instance import Frames
from greenlane.schemas.plan import Plan


@dataclass(frozen=True)
class Outcome:
    """The best solution found, and a lower bound on every solution. `infeasible` is set only when proven."""

    objective: float | None = None  # None when there is no solution
    bound: float | None = None
    infeasible: bool = False
    values: Floats | None = None

    def plan(self, method: str, decisions: Callable[[], Frames]) -> Plan:
        """The plan, reading the decisions only if there is a solution."""
        if self.objective is None:
            return Plan(method, bound=self.bound, infeasible=self.infeasible)
        return Plan(method, decisions(), self.objective, self.bound)
