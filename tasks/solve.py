"""Runs a model's method in a worker process, within the time limit."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from greenlane.models import catalogue, steps
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.plan import Control, Plan, Progress
from greenlane.schemas.problems import GreenlaneError
from greenlane.schemas.run import Run
from greenlane.schemas.settings import Settings
from greenlane.tasks.worker import WorkerError, WorkerTimeoutError, pool

T = TypeVar("T")
Reporter = Callable[[Progress], None]

_CUT_SHORT = "This is the best plan that was found before the solve was cut short"
_INTERRUPTED = "it was interrupted"


@dataclass(frozen=True)
class Attempt:
    """A solve that has ended. `failed` marks an error, whose message is the plan's reason."""

    plan: Plan
    seconds: float
    failed: bool = False
    # Why the method did not finish, if the plan is only the best that it had reported.
    cut_short: str | None = None

    @property
    def interrupted(self) -> bool:
        return self.cut_short == _INTERRUPTED


class Watcher:
    """Passes a solve's progress on, and keeps the best plan so far in case the solve is cut short."""

    def __init__(self, report: Reporter | None) -> None:
        self.best: Plan | None = None
        self._report = report
        self._began = time.monotonic()

    def __call__(self, progress: Progress) -> None:
        self.best = progress.plan or self.best
        if self._report:
            self._report(progress)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def salvage(self, settings: Settings, error: WorkerError) -> Attempt:
        """What is left of a solve whose worker failed, died or was stopped."""
        if self.best:
            return Attempt(self.best, self.seconds, cut_short=str(error))
        plan = Plan(settings.solver.method, reason=str(error))
        timed_out = isinstance(error, WorkerTimeoutError)
        return Attempt(plan, self.seconds, failed=not timed_out)


def with_ending(run: Run, attempt: Attempt) -> Run:
    """The run, with a note if its solve was cut short."""
    if attempt.cut_short is None:
        return run
    return replace(run, notes=(*run.notes, f"{_CUT_SHORT}: {attempt.cut_short}."))


def was_cut_short(run: Run) -> bool:
    """Whether a run's plan is only the best that was found before its solve was stopped."""
    return any(note.startswith(_CUT_SHORT) for note in run.notes)


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def load_solver() -> None:
    """Import what solving needs, so that an idle worker is ready and no run's time includes it."""
    import scipy.sparse  # noqa: F401

    steps.solving("network")


def solve(instance: Instance, start: Frames | None = None, report: Reporter | None = None) -> Attempt:
    """Solve in a worker process.

    A fault in the solver is never raised. After one, or after Ctrl-C, the attempt has the best plan so far, if any.
    """
    watcher = Watcher(report)
    timeout = patience(instance.settings)
    try:
        with pool.borrow() as worker:
            return worker.call(solve_here, instance, start, cores(), timeout=timeout, report=watcher)
    except WorkerError as error:
        return watcher.salvage(instance.settings, error)
    except KeyboardInterrupt:
        if watcher.best is None:
            raise
        return Attempt(watcher.best, watcher.seconds, cut_short=_INTERRUPTED)


def examine(what: str, function: Callable[..., T], instance: Instance, *arguments: object) -> T:
    """Run `function(instance, *arguments, control)` in a worker, with the solver's time and cores.

    `what` names the work in the `GreenlaneError` that is raised if it fails.
    """
    timeout = patience(instance.settings)
    try:
        with pool.borrow() as worker:
            found: T = worker.call(_examine, function, instance, arguments, cores(), timeout=timeout)
            return found
    except WorkerError as error:
        raise GreenlaneError(f"{what} failed: {error}.") from None


def _examine(
    function: Callable[..., T], instance: Instance, arguments: tuple[object, ...], free_cores: int, report: Reporter
) -> T:
    control = _control(instance.settings, free_cores, None, report)
    return function(instance, *arguments, control)


def _control(settings: Settings, free_cores: int, start: Frames | None, report: Reporter) -> Control:
    deadline = time.monotonic() + settings.solver.time_limit
    threads = settings.solver.threads or free_cores
    return Control(deadline, threads, start, report)


def patience(settings: Settings) -> float:
    """Seconds to wait before stopping a worker. Methods keep the time limit themselves; this is for one that hangs."""
    return 1.2 * settings.solver.time_limit + 60


def solve_here(instance: Instance, start: Frames | None, free_cores: int, report: Reporter) -> Attempt:
    """Solve in this process. The plan in `start` is only a hint, and `solver.threads` overrules `free_cores`."""
    catalogue.load(instance)
    began = time.monotonic()
    control = _control(instance.settings, free_cores, start, report)
    plan = catalogue.solve(instance, control)
    return Attempt(plan, time.monotonic() - began)
