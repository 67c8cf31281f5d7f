"""Single solves for `uncertainty.py`, each in a fresh process so that its time and peak memory are its own."""

import math
import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from uncertainty_baselines import solve_printed

from greenlane.instances.draft import Draft
from greenlane.models.network.decomposition.recourse import BendersCuts, Recourse
from greenlane.models.solver.arrays import Floats
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Progress, relative_gap
from greenlane.tasks.locate import PlanRequest, find_request
from greenlane.tasks.solve import Attempt, load_solver, solve_here
from greenlane.tasks.summarise import summarise

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"

# The name of a test case or of a bundled instance, or a generated instance.
Source = str | Draft


@dataclass
class Result:
    objective: float  # infinite if there is no plan
    bound: float  # minus infinity if there is none
    seconds: float
    megabytes: float = 0
    # How often Benders solved every scenario's LP, and the mean time for that.
    rounds: int = 0
    round_seconds: float = 0

    @classmethod
    def of(cls, objective: float | None, bound: float | None, seconds: float) -> "Result":
        return cls(math.inf if objective is None else objective, -math.inf if bound is None else bound, seconds)

    @property
    def gap(self) -> float:
        if math.isinf(self.objective):
            return math.inf
        gap = relative_gap(self.objective, self.bound)
        return math.inf if gap is None else gap

    def above(self, reference: float) -> float:
        """By what share the plan costs more than `reference`."""
        return self.objective / reference - 1

    def __str__(self) -> str:
        cost = "no plan" if math.isinf(self.objective) else f"{self.objective:,.0f}"
        gap = "no gap known" if math.isinf(self.gap) else f"gap {self.gap:.4%}"
        return f"{cost:>13}  {gap:12}  {self.seconds:6.2f} s"


class _GoodEnough(Exception):
    """Ends a solve with the plan that it has just reported."""


def solve_ours(source: Source, seconds: float, good_enough: float = -math.inf, **solver: object) -> Result:
    """Solve and audit, with these `solver.*` settings. A reported plan below `good_enough` ends the solve."""
    settings = {f"solver.{key}": value for key, value in solver.items()}
    settings["solver.time_limit"] = seconds
    return _in_fresh_process(_ours, source, settings, good_enough)


def solve_printed_model(source: Source, seconds: float, gap: float) -> Result:
    """Solve the paper's own formulation."""
    return _in_fresh_process(_printed, source, seconds, gap)


def _in_fresh_process(function: Callable[..., Result], *arguments: object) -> Result:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def _request(source: Source) -> tuple[PlanRequest, dict[str, object]]:
    """The request, and the settings that a generated instance brings along."""
    warehouse = Path("unused.duckdb")
    if isinstance(source, Draft):
        return find_request(source.tables, warehouse), dict(source.settings)
    folder = CASES / source
    return find_request(folder if folder.is_dir() else source, warehouse), {}


def _ours(source: Source, settings: dict[str, object], good_enough: float) -> Result:
    load_solver()
    round_seconds = _time_rounds()
    request, own_settings = _request(source)
    instance = request.instance(own_settings | settings)
    run = summarise(request.draft(instance), instance, _attempt(instance, good_enough))
    if run.status == "failed":
        raise RuntimeError(run.reason)

    result = Result.of(run.objective, run.bound, run.seconds)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result.megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    result.rounds = len(round_seconds)
    result.round_seconds = statistics.fmean(round_seconds or [0.0])
    return result


def _attempt(instance: Instance, good_enough: float) -> Attempt:
    def watch(progress: Progress) -> None:
        plan = progress.plan
        if plan is not None and plan.objective is not None and plan.objective < good_enough:
            raise _GoodEnough(plan)

    began = time.monotonic()
    try:
        return solve_here(instance, None, 1, watch)
    except _GoodEnough as stop:
        return Attempt(stop.args[0], time.monotonic() - began)


def _time_rounds() -> list[float]:
    """A list that gains the seconds of each round of scenario LPs from now on."""
    seconds: list[float] = []
    evaluate = Recourse.evaluate

    def timed(recourse: Recourse, first: Floats) -> BendersCuts:
        began = time.perf_counter()
        cuts = evaluate(recourse, first)
        seconds.append(time.perf_counter() - began)
        return cuts

    Recourse.evaluate = timed
    return seconds


def _printed(source: Source, seconds: float, gap: float) -> Result:
    request, own_settings = _request(source)
    settings = request.instance(own_settings).settings
    instance = Instance(settings, request.source.snapshot.tables)
    began = time.monotonic()
    outcome = solve_printed(instance, seconds, gap)
    return Result.of(outcome.objective, outcome.bound, time.monotonic() - began)
