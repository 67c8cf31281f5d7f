"""One case of a sweep, from its settings to its audited run, in a worker process on this or another machine."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from greenlane.schemas.instance import Frames
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.run import Run
from greenlane.schemas.settings import Settings
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.run_log import ProgressLog
from greenlane.tasks.solve import Reporter, Watcher, patience, solve_here, with_ending
from greenlane.tasks.summarise import summarise, without_plan
from greenlane.tasks.worker import WorkerError, pool


@dataclass(frozen=True)
class Case:
    """The settings that make this case differ; `subject` if its inputs or kept design differ too."""

    varied: Overrides = field(default_factory=dict)
    request: PlanRequest | None = None
    # Settings that apply but are no part of the story, and so stay out of `sweep_results`.
    unlisted: Overrides = field(default_factory=dict)


@dataclass(frozen=True)
class Answer:
    """An analysis's table, with further tables to store as `analysis_NAME`, and notes for the user."""

    table: pl.DataFrame
    details: Frames = field(default_factory=dict)
    notes: tuple[str, ...] = ()


# An analysis yields batches of cases, is sent their runs, and returns its table.
Analysis = Generator[list[Case], list[Run], pl.DataFrame | Answer]


@dataclass(frozen=True)
class Job:
    """All that a worker needs to solve a case. `start` is a neighbour's plan, and only a hint."""

    request: PlanRequest
    overrides: Mapping[str, Any]
    draft: Run
    start: Frames | None
    cores: int


def solve_case(job: Job) -> Run:
    """Prepare, solve and audit one case. A crash of the solver leaves a failed run, or its best plan so far."""
    settings = Settings.model_validate(job.draft.settings)
    watcher = Watcher(ProgressLog(milestones=False))
    try:
        with pool.borrow() as worker:
            return worker.call(_solve_case, job, timeout=patience(settings), report=watcher)
    except WorkerError as error:
        attempt = watcher.salvage(settings, error)
    if attempt.cut_short is None:
        return without_plan(job.draft, settings, attempt)
    instance = job.request.instance(job.overrides)
    return with_ending(summarise(job.draft, instance, attempt, job.request.previous), attempt)


def _solve_case(job: Job, report: Reporter) -> Run:
    instance = job.request.instance(job.overrides)
    attempt = solve_here(instance, job.start or instance.current, job.cores, report)
    return summarise(job.draft, instance, attempt, job.request.previous)
