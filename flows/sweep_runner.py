"""Solves batches of cases for one sweep: reusing what is known, storing each result as it comes."""

import threading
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
from greenlane.tasks.case import Case
from greenlane.tasks.job import Job, pickled
from greenlane.tasks.persist import ingest
from greenlane.tasks.request import PlanRequest
from greenlane.tasks.run_log import log_notes, run_log
from greenlane.tasks.solve import cores
from greenlane.warehouse import spool
from greenlane.warehouse.earlier import reusable
from greenlane.warehouse.runs import run_rows
from greenlane.warehouse.sweeps import as_text, case_rows

# A commit costs the same for one result as for many, and any reader commits what is waiting first.
_COMMIT_SECONDS = 5.0
# Every case is prepared when it is checked, before any is solved. So that a sweep's memory stays bounded, the cases of
# a batch that do not fit into this are prepared again when their turn comes.
_MOST_PREPARED_BYTES = 256 * 2**20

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
    pickled_instance: bytes | None  # None if there was no memory to keep it in

    @property
    def label(self) -> str:
        """Such as 'case 3: carbon.price=50'."""
        varied = [f"{key}={as_text(value)}" for key, value in self.case.varied.items()]
        if not varied:
            return f"case {self.number}"
        return f"case {self.number}: {', '.join(varied)}"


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
    _preparing: threading.Lock = field(default_factory=threading.Lock)

    def check(self, cases: Sequence[Case]) -> list[CheckedCase]:
        """Prepare each case. Raises `InputError` with each distinct problem, naming the first case that has it."""
        checked: list[CheckedCase] = []
        first_case_with: dict[Problem, int] = {}
        first_number = len(self.runs) + 1
        prepared_bytes = 0
        for position, case in enumerate(cases):
            self.watch(Tally("checking", position, len(cases)))
            number = first_number + position
            try:
                item = self._prepare(number, case, keep=prepared_bytes < _MOST_PREPARED_BYTES)
            except InputError as error:
                for problem in error.problems:
                    first_case_with.setdefault(problem, number)
                # Faults that every case shares, or a screenful of them, need no further cases to show.
                all_are_bad = not checked and position >= ROWS_LISTED
                if all_are_bad or len(first_case_with) > ROWS_LISTED:
                    break
            else:
                checked.append(item)
                prepared_bytes += len(item.pickled_instance or b"")

        problems = []
        for problem, number in first_case_with.items():
            is_general = number == first_number and not checked
            message = problem.message if is_general else f"{problem.message} (case {number})"
            problems.append(replace(problem, message=message))
        if problems:
            raise InputError(*problems)
        return checked

    def ingest(self, engine: Engine, batch: Sequence[CheckedCase]) -> None:
        """Store each input of a batch that is not stored yet. With no cases, that is the sweep's own input."""
        if not batch:
            self._ingest(engine, self.request, "ingest the source")
        for item in batch:
            self._ingest(engine, item.request, f"ingest for {item.label}")

    def solve(self, batch: Sequence[CheckedCase], workers: int, solve_job: SolveJob, *, local: bool) -> list[Run]:
        """The runs of a batch, in case order. `local` workers share this machine's cores."""
        runs = self._reuse(batch)
        missing = [item for item in batch if item.number not in runs]
        workers = max(1, min(workers, len(missing)))
        cores_each = max(1, cores() // workers) if local else 1
        run_log.info("Cases to solve: %d, %d at a time. Reused: %d.", len(missing), workers, len(runs))

        def solve(item: CheckedCase, start: Frames | None) -> Run:
            ingested = self.ingest_steps[item.draft.instance_hash]
            step = Step("solve case", [ingested], item.label, outcomes.of_run)
            job = Job(self._pickled_instance(item), item.draft, item.request.previous, start, cores_each)
            return solve_job(job, step)

        done = len(self.runs) + len(runs)
        total = len(self.runs) + len(batch)
        committed_at = time.monotonic()
        self.watch(Tally("solving", done, total))
        dispatcher = Dispatcher(missing, workers, solve, self._deposit)
        with closing(dispatcher.results()) as results:
            for result in results:
                if result is not None:
                    item, run = result
                    runs[item.number] = run if self.keep_tables else replace(run, tables={})
                    done += 1
                    self.watch(Tally("solving", done, total))
                    self._log_new_notes(run)
                if time.monotonic() - committed_at > _COMMIT_SECONDS:
                    spool.settle(self.warehouse, patience=0)
                    committed_at = time.monotonic()
                    if result is not None:
                        run_log.info("Cases done: %d of %d.", done, total)
        in_order = [runs[item.number] for item in batch]
        self.case_steps += [item.label for item in missing]
        self.runs += in_order
        return in_order

    def _prepare(self, number: int, case: Case, *, keep: bool) -> CheckedCase:
        request = case.request or self.request
        overrides = flatten(self.fixed) | flatten(case.unlisted) | flatten(case.varied)
        instance = request.prepare(overrides)
        draft = replace(request.draft(instance), sweep_id=self.sweep_id)
        kept = pickled(instance) if keep else None
        return CheckedCase(number, case, request, overrides, draft, kept)

    def _pickled_instance(self, item: CheckedCase) -> bytes:
        if item.pickled_instance is not None:
            return item.pickled_instance
        with self._preparing:
            return pickled(item.request.prepare(item.overrides))

    def _ingest(self, engine: Engine, request: PlanRequest, label: str) -> None:
        instance_hash = request.source.snapshot.hash
        if instance_hash in self.ingest_steps:
            return
        # The first such step is called just "ingest".
        step: Step[None] = Step("ingest", label=label if self.ingest_steps else None)
        engine.task(step, ingest)(request, self.warehouse)
        self.ingest_steps[instance_hash] = step.title

    def _reuse(self, batch: Sequence[CheckedCase]) -> dict[int, Run]:
        """The stored runs that already answer cases of the batch, by case number."""
        if self.fresh or not batch:
            return {}
        questions = [_question(item.draft) for item in batch]
        answers = reusable(self.warehouse, questions, tables=self.keep_tables)
        runs = {}
        cases = []
        for item, run in zip(batch, answers, strict=True):
            if run:
                runs[item.number] = run
                cases.append((item.number, item.case.varied, run.run_id))
        if cases:
            spool.deposit(self.warehouse, case_rows(self.sweep_id, cases, reused=True))
        return runs

    def _deposit(self, item: CheckedCase, run: Run) -> None:
        case = (item.number, item.case.varied, run.run_id)
        rows = run_rows(run) | case_rows(self.sweep_id, [case], reused=False)
        spool.deposit(self.warehouse, rows)

    def _log_new_notes(self, run: Run) -> None:
        log_notes(note for note in run.notes if note not in self._logged_notes)
        self._logged_notes.update(run.notes)


def _question(draft: Run) -> tuple[str, float]:
    """What a stored run must have to answer a case: the same fingerprint, and a gap no wider than this."""
    asked = fingerprint(draft.instance_hash, draft.settings, draft.previous_run_id, draft.kept_run_id)
    return asked, draft.settings["solver"]["gap"]
