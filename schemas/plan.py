"""What passes into and out of a solve, whatever the model."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from greenlane.schemas.instance import Frames


@dataclass(frozen=True)
class Progress:
    """What a solve is doing, the cost of its best plan so far, and its lower bound."""

    phase: str
    incumbent: float | None = None
    bound: float | None = None
    # The best plan so far, with a bound that is valid for the whole problem. It is kept if the solve is cut short.
    plan: "Plan | None" = None


@dataclass(frozen=True)
class Control:
    """The time, cores and hints that a solve may use."""

    deadline: float  # on the time.monotonic() clock
    threads: int = 1
    # Result tables of a similar run. Only a hint: it may name unknown sites or be infeasible here.
    start: Frames | None = None
    report: Callable[[Progress], None] = field(default=lambda progress: None)

    def remaining(self) -> float:
        """The seconds left until the deadline."""
        return max(0.0, self.deadline - time.monotonic())

    def part(self, share: float, phase: str) -> "Control":
        """A share of the remaining time, for a side problem whose figures are not the plan's."""
        deadline = time.monotonic() + share * self.remaining()
        return replace(self, deadline=deadline, report=lambda _: self.report(Progress(phase)))


@dataclass(frozen=True)
class Plan:
    """A solver's claim, not yet audited. `decisions` is None when there is no plan."""

    method: str
    decisions: Frames | None = None
    objective: float | None = None
    bound: float | None = None  # valid for the whole problem, or None
    infeasible: bool = False  # only when proven
    reason: str | None = None
    tables: Frames = field(
        default_factory=dict
    )  # results that need no audit: the feasibility relaxation, if infeasible


@dataclass(frozen=True)
class Audit:
    """A plan's figures, recomputed from the inputs and the decisions, and every rule that it breaks."""

    tables: Frames  # named as the SQL views; the amounts in `costs` sum to the objective
    emissions: float
    violations: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # for the user, on a plan that is sound

    @property
    def objective(self) -> float:
        return float(self.tables["costs"]["amount"].sum())


def relative_gap(objective: float, bound: float | None, size: float = 0.0) -> float | None:
    """(objective − bound) / |objective|, taking a difference at the level of rounding as none.

    Where costs and earnings cancel, rounding is a share of their `size`, not of the objective.
    """
    if bound is None:
        return None
    if objective - bound <= 1e-9 * max(size, abs(objective)):
        return 0.0
    return (objective - bound) / abs(objective) if objective else None


def within_gap(objective: float | None, bound: float | None, gap: float) -> bool:
    """Whether there is a plan, and a bound that proves it to this gap."""
    if objective is None:
        return False
    reached = relative_gap(objective, bound)
    return reached is not None and reached <= gap
