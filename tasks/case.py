"""One case of a sweep, from its settings to its audited run, in a worker process on this or another machine."""

import time
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from greenlane.schemas.instance import Frames
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.run import Run
from greenlane.schemas.settings import Settings
from greenlane.tasks.locate import Subject
from greenlane.tasks.solve import Reporter, lost, patience, solve_here
from greenlane.tasks.summarise import summarise, without_plan
from greenlane.tasks.worker import WorkerError, pool


@dataclass(frozen=True)
class Case:
    """The settings that make this case differ; `subject` if its inputs or kept design differ too."""

    varied: Overrides = field(default_factory=dict)
    subject: Subject | None = None
    # Settings that apply but are no part of the story, and so stay out of `sweep_results`.
    unlisted: Overrides = field(default_factory=dict)


# An analysis yields batches of cases, is sent their runs, and returns its table.
Analysis = Generator[list[Case], list[Run], pl.DataFrame]


@dataclass(frozen=True)
class Job:
    subject: Subject
    overrides: Mapping[str, Any]
    draft: Run
    start: Frames | None
    cores: int


def solve_case(job: Job) -> Run:
    """Prepare, solve and audit one case. A crash of the solver's process is a failed run, not an error."""
    settings, began = Settings.model_validate(job.draft.settings), time.monotonic()
    try:
        with pool.borrow() as worker:
            return worker.call(_solve_case, job, timeout=patience(settings))
    except WorkerError as error:
        return without_plan(job.draft, settings, lost(settings, error, time.monotonic() - began))


def _solve_case(job: Job, report: Reporter) -> Run:
    instance = job.subject.instance(job.overrides)
    attempt = solve_here(instance, job.start or instance.current, job.cores, lambda progress: None)
    return summarise(job.draft, instance, attempt, job.subject.previous)
