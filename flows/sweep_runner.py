"""Solves batches of cases for one sweep: reusing what is known, storing each result as it comes."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from greenlane.flows import outcomes
from greenlane.flows.dispatch import Dispatcher
from greenlane.flows.engine import Engine, Step
from greenlane.schemas.instance import Frames
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import ROWS_LISTED, InputError, Problem
from greenlane.schemas.run import Run, new_id
from greenlane.schemas.versions import fingerprint
from greenlane.tasks.case import Case, Job
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.run_log import log_notes, run_log
from greenlane.tasks.solve import cores
from greenlane.warehouse import spool
from greenlane.warehouse.earlier import reusable
from greenlane.warehouse.runs import run_rows
from greenlane.warehouse.snapshots import store_snapshot
from greenlane.warehouse.sweeps import as_text, case_rows

# A commit costs the same for one result as for many, and any reader commits what is waiting first.
_COMMIT_SECONDS = 5.0

# Solves a job as the given step, and blocks until it has the run.
SolveJob = Callable[[Job, Step[Run]], Run]


@dataclass(frozen=True)
class CheckedCase:
    """A case that is known to be valid."""

    number: int
    case: Case
    request: PlanRequest
    overrides: Overrides
    draft: Run

    @property
    def label(self) -> str:
        varied = ", ".join(f"{key}={as_text(value)}" for key, value in self.case.varied.items())
        return f"case {self.number}: {varied}".removesuffix(": ")


@dataclass(frozen=True)
class Tally:
    """How far a sweep has come."""

    phase: str
    done: int
    total: int


@dataclass
class SweepRunner:
    """One sweep's cases so far, and their runs."""

    request: PlanRequest
    fixed: Overrides
    warehouse: Path
    fresh: bool = False
    # A sweep keeps only each run's figures, so that its memory does not grow with its results.
    keep_tables: bool = False
    watch: Callable[[Tally], None] = lambda tally: None
    sweep_id: str = field(default_factory=new_id)
    runs: list[Run] = field(default_factory=list)
    # The titles of the steps that stored each input, by its hash, and of those that solved a case.
    ingest_steps: dict[str, str] = field(default_factory=dict)
    case_steps: list[str] = field(default_factory=list)
    _logged_notes: set[str] = field(default_factory=set)

    def check(self, cases: Sequence[Case]) -> list[CheckedCase]:
        """Raises `InputError` with each distinct problem, naming the first case that has it."""
        checked: list[CheckedCase] = []
        first_case_with: dict[Problem, int] = {}
        first_number = len(self.runs) + 1
        for position, case in enumerate(cases):
            self.watch(Tally("checking", position, len(cases)))
            number = first_number + position
            request = case.request or self.request
            overrides = flatten(self.fixed) | flatten(case.unlisted) | flatten(case.varied)
            try:
                draft = replace(request.draft(request.instance(overrides)), sweep_id=self.sweep_id)
                checked.append(CheckedCase(number, case, request, overrides, draft))
            except InputError as error:
                first_case_with = dict.fromkeys(error.problems, number) | first_case_with
                # Faults that every case shares, or a screenful of them, need no further cases to show.
                if len(first_case_with) > ROWS_LISTED or (not checked and position >= ROWS_LISTED):
                    break
        problems = []
        for problem, number in sorted(first_case_with.items(), key=lambda item: item[1]):
            is_general = number == first_number and not checked
            problems.append(problem if is_general else replace(problem, message=f"{problem.message} (case {number})"))
        if problems:
            raise InputError(*problems)
        return checked

    def ingest(self, engine: Engine, batch: Sequence[CheckedCase]) -> None:
        """Store each input of a batch that is not stored yet. With no cases, that is the sweep's own input."""
        inputs = [(item.request, f"ingest for {item.label}") for item in batch] or [(self.request, "ingest the source")]
        for request, label in inputs:
            snapshot = request.source.snapshot
            if snapshot.hash not in self.ingest_steps:
                step: Step[object] = Step("ingest", label=label if self.ingest_steps else None)
                engine.task(step, store_snapshot)(self.warehouse, snapshot)
                self.ingest_steps[snapshot.hash] = step.title

    def solve(self, batch: Sequence[CheckedCase], workers: int, solve_job: SolveJob, *, local: bool) -> list[Run]:
        """The runs of a batch, in case order."""
        runs = self._reuse(batch)
        missing = [item for item in batch if item.number not in runs]
        workers = max(1, min(workers, len(missing)))
        cores_each = max(1, cores() // workers) if local else 1
        run_log.info("Cases to solve: %d, %d at a time. Reused: %d.", len(missing), workers, len(runs))

        def solve(item: CheckedCase, start: Frames | None) -> Run:
            ingested = self.ingest_steps[item.request.source.snapshot.hash]
            step = Step("solve case", [ingested], item.label, outcomes.of_run)
            return solve_job(Job(item.request, item.overrides, item.draft, start, cores_each), step)

        before = len(self.runs)
        total = before + len(batch)
        committed_at = time.monotonic()
        self.watch(Tally("solving", before + len(runs), total))
        with closing(Dispatcher(missing, workers, solve, self._keep).results()) as results:
            for result in results:
                if result is not None:
                    item, run = result
                    runs[item.number] = run if self.keep_tables else replace(run, tables={})
                    self.watch(Tally("solving", before + len(runs), total))
                    self._log_new_notes(run)
                if time.monotonic() - committed_at > _COMMIT_SECONDS:
                    spool.settle(self.warehouse, patience=0)
                    committed_at = time.monotonic()
                    if result is not None:
                        run_log.info("Cases done: %d of %d.", before + len(runs), total)
        self.case_steps += [item.label for item in missing]
        self.runs += [runs[item.number] for item in batch]
        return self.runs[before:]

    def _reuse(self, batch: Sequence[CheckedCase]) -> dict[int, Run]:
        """The stored runs that already answer cases of the batch, by case number."""
        if self.fresh or not batch:
            return {}
        questions = [
            (
                fingerprint(run.instance_hash, run.settings, run.previous_run_id, run.kept_run_id),
                run.settings["solver"]["gap"],
            )
            for run in (item.draft for item in batch)
        ]
        answers = reusable(self.warehouse, questions, tables=self.keep_tables)
        found = [(item, run) for item, run in zip(batch, answers, strict=True) if run]
        if found:
            cases = [(item.number, item.case.varied, run.run_id) for item, run in found]
            spool.deposit(self.warehouse, case_rows(self.sweep_id, cases, reused=True))
        return {item.number: run for item, run in found}

    def _keep(self, item: CheckedCase, run: Run) -> None:
        case = case_rows(self.sweep_id, [(item.number, item.case.varied, run.run_id)], reused=False)
        spool.deposit(self.warehouse, run_rows(run) | case)

    def _log_new_notes(self, run: Run) -> None:
        log_notes(note for note in run.notes if note not in self._logged_notes)
        self._logged_notes.update(run.notes)
