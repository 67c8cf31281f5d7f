"""One solve of a large network in a process of its own, and how its result is judged and printed."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from large_rows import Case
from watched import Stopped, peak_gigabytes, watched

from greenlane.models import catalogue
from greenlane.schemas.plan import Progress
from greenlane.tasks.locate import find_request
from greenlane.tasks.solve import solve_here
from greenlane.tasks.summarise import summarise

OVERRUN = 5.0
# A run is stopped this long after its limit, reading and compiling included.
PATIENCE = 30.0
HEADING = f"{'':<40}{'cost':>17}{'above':>9}{'gap':>9}{'1st plan':>10}{'time':>9}{'memory':>9}"


@dataclass
class Result:
    status: str
    seconds: float = 0.0
    gigabytes: float = 0.0
    objective: float | None = None
    gap: float | None = None
    emissions: float | None = None
    plans: list[tuple[float, float]] = field(default_factory=list)  # when each better plan was in hand, and its cost
    bound: float = -math.inf


def solve_ours(folder: Path, settings: Mapping[str, object]) -> Result:
    request = find_request(folder, Path("unused.duckdb"), settings)
    instance = request.instance(settings)
    catalogue.load(instance)
    plans: list[tuple[float, float]] = []
    began = time.monotonic()

    def note(progress: Progress) -> None:
        if progress.incumbent is not None and (not plans or progress.incumbent < plans[-1][1]):
            plans.append((time.monotonic() - began, progress.incumbent))

    run = summarise(request.draft(instance), instance, solve_here(instance, None, 1, note))
    if run.has_plan:
        plans.append((run.seconds, run.objective))
    bound = -math.inf if run.bound is None else run.bound
    return Result(run.status, run.seconds, peak_gigabytes(), run.objective, run.gap, run.emissions, plans, bound)


def result_of(solve: Callable[[], Result], seconds: float) -> Result:
    """Solve in a process of its own. If that is stopped, the status says why."""
    try:
        return watched(solve, seconds)
    except Stopped as stopped:
        return Result(stopped.why, stopped.seconds, stopped.gigabytes)


def measure(folder: Path, settings: Mapping[str, object], seconds: float) -> Result:
    limits = {"solver.time_limit": seconds, "solver.threads": 1}
    return result_of(partial(solve_ours, folder, {**settings, **limits}), seconds + PATIENCE)


def misses(case: Case, result: Result) -> Iterator[str]:
    """The parts of its target that a result misses."""
    target = case.target
    if result.objective is None:
        yield "a plan"
        return
    if result.gap is None or 100 * result.gap > target.gap:
        yield f"a gap of {target.gap:g}%"
    if target.excess is not None and excess(case, result) > target.excess:
        yield f"{target.excess:g}% from the published value"
    if target.first_plan is not None and result.plans[0][0] > target.first_plan:
        yield f"a plan in {target.first_plan:g} s"
    if target.gigabytes is not None and result.gigabytes > target.gigabytes:
        yield f"{target.gigabytes:g} GB"
    if target.cost_by is not None:
        most, seconds = target.cost_by
        if not any(when <= seconds and cost <= most for when, cost in result.plans):
            yield f"{most:,} in {seconds:g} s"
    if result.seconds > target.seconds + OVERRUN:
        yield "the time limit"


def excess(case: Case, result: Result) -> float:
    return 100 * (result.objective / case.published - 1)


def verdict(missed: list[str]) -> str:
    return f"MISSED {', '.join(missed)}" if missed else "met"


def line(case: Case, method: str, result: Result, remark: str = "") -> str:
    has_plan = result.objective is not None
    cells = (
        f"{case.name:<22}{method:<6}{result.status:<12}",
        f"{result.objective:>17,.2f}" if has_plan else " " * 17,
        f"{excess(case, result):>8.3f}%" if has_plan and case.published else " " * 9,
        f"{100 * result.gap:>8.3f}%" if result.gap is not None else " " * 9,
        f"{result.plans[0][0]:>8.1f} s" if result.plans else " " * 10,
        f"{result.seconds:>7.1f} s{result.gigabytes:>6.2f} GB  {remark}",
    )
    return "".join(cells).rstrip()
