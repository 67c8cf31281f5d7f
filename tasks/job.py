"""One prepared case of a sweep, solved and audited in a worker process on this or another machine."""

import pickle
from dataclasses import dataclass

from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.run import Run
from greenlane.schemas.settings import Settings
from greenlane.tasks.run_log import ProgressLog
from greenlane.tasks.solve import Reporter, Watcher, patience, solve_here, with_ending
from greenlane.tasks.summarise import summarise, without_plan
from greenlane.tasks.worker import WorkerError, pool


@dataclass(frozen=True)
class Job:
    """All that a worker needs to solve a case."""

    pickled_instance: bytes
    draft: Run
    previous: Run | None  # the plan in place, against which changes are listed
    start: Frames | None  # a neighbouring case's plan, and only a hint
    cores: int

    def instance(self) -> Instance:
        instance: Instance = pickle.loads(self.pickled_instance)
        return instance


def pickled(instance: Instance) -> bytes:
    """An instance in the form in which it waits for its turn, and travels to its worker."""
    return pickle.dumps(instance, pickle.HIGHEST_PROTOCOL)


def solve_case(job: Job) -> Run:
    """Solve and audit one case. A crash of the solver leaves a failed run, or its best plan so far."""
    settings = Settings.model_validate(job.draft.settings)
    watcher = Watcher(ProgressLog(milestones=False))
    try:
        with pool.borrow() as worker:
            return worker.call(_solve_and_audit, job, timeout=patience(settings), report=watcher)
    except WorkerError as error:
        attempt = watcher.salvage(settings, error)
    if attempt.cut_short is None:
        return without_plan(job.draft, settings, attempt)
    run = summarise(job.draft, job.instance(), attempt, job.previous)
    return with_ending(run, attempt)


def _solve_and_audit(job: Job, report: Reporter) -> Run:
    instance = job.instance()
    attempt = solve_here(instance, job.start or instance.current, job.cores, report)
    return summarise(job.draft, instance, attempt, job.previous)
