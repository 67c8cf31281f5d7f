"""Runs a model's method in a worker process, within the time limit."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from greenlane.models import catalogue
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.plan import Control, Plan, Progress
from greenlane.schemas.problems import GreenlaneError
from greenlane.schemas.settings import Settings
from greenlane.tasks.worker import WorkerError, WorkerTimeoutError, pool

T = TypeVar("T")
Reporter = Callable[[Progress], None]


@dataclass(frozen=True)
class Attempt:
    """A finished solve. `failed` marks an error, whose message is the plan's reason."""

    plan: Plan
    seconds: float
    failed: bool = False


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def load_solver() -> None:
    """Import what solving needs, so that an idle worker is ready and no run's time includes it."""
    import scipy.sparse  # noqa: F401

    catalogue.step("network", "solve")


def solve(instance: Instance, start: Frames | None = None, report: Reporter | None = None) -> Attempt:
    """Solve in a worker. Never raises for a fault in the solver: that is a failed attempt."""
    began = time.monotonic()
    try:
        with pool.borrow() as worker:
            return worker.call(solve_here, instance, start, cores(), timeout=patience(instance.settings), report=report)
    except WorkerError as error:
        return lost(instance.settings, error, time.monotonic() - began)


def examine(what: str, function: Callable[..., T], instance: Instance, *arguments: Any) -> T:
    """Run `function(instance, *arguments, control)` in a worker, with the solver's time and cores."""
    try:
        with pool.borrow() as worker:
            found: T = worker.call(
                _examine, function, instance, arguments, cores(), timeout=patience(instance.settings)
            )
            return found
    except WorkerError as error:
        raise GreenlaneError(f"{what} failed: {error}.") from None


def _examine(
    function: Callable[..., T], instance: Instance, arguments: tuple[Any, ...], free_cores: int, report: Reporter
) -> T:
    return function(instance, *arguments, _control(instance.settings, free_cores, None, report))


def _control(settings: Settings, free_cores: int, start: Frames | None, report: Reporter) -> Control:
    return Control(time.monotonic() + settings.solver.time_limit, settings.solver.threads or free_cores, start, report)


def patience(settings: Settings) -> float:
    """How long to wait before stopping a worker. Methods keep the time limit themselves; this is for one that hangs."""
    return 1.2 * settings.solver.time_limit + 60


def lost(settings: Settings, error: WorkerError, seconds: float) -> Attempt:
    plan = Plan(settings.solver.method, reason=str(error))
    return Attempt(plan, seconds, failed=not isinstance(error, WorkerTimeoutError))


def solve_here(instance: Instance, start: Frames | None, free_cores: int, report: Reporter) -> Attempt:
    catalogue.load(instance.settings)
    began, control = time.monotonic(), _control(instance.settings, free_cores, start, report)
    return Attempt(catalogue.solve(instance, control), time.monotonic() - began)
