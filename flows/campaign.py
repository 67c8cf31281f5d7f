"""Solves batches of cases for one sweep: reusing what is known, storing each result as it comes."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from greenlane.flows.dispatch import Dispatcher
from greenlane.schemas.instance import Frames
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import ROWS_LISTED, InputError, Problem
from greenlane.schemas.run import Run, new_id
from greenlane.schemas.versions import fingerprint
from greenlane.tasks.case import Case, Job
from greenlane.tasks.locate import Subject
from greenlane.tasks.solve import cores
from greenlane.warehouse import spool
from greenlane.warehouse.earlier import reusable
from greenlane.warehouse.runs import run_rows
from greenlane.warehouse.sweeps import as_text, case_rows

# A commit costs the same for one result as for many, and any reader commits what is waiting first.
_COMMIT_SECONDS = 5.0


@dataclass(frozen=True)
class Checked:
    """A case that is known to be valid."""

    number: int
    case: Case
    subject: Subject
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
class Campaign:
    subject: Subject
    fixed: Overrides
    warehouse: Path
    fresh: bool = False
    # A sweep keeps only each run's figures, so that its memory does not grow with its results.
    keep_tables: bool = False
    watch: Callable[[Tally], None] = lambda tally: None
    sweep_id: str = field(default_factory=new_id)
    cases: list[Case] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)

    def check(self, cases: Sequence[Case]) -> list[Checked]:
        """Raises `InputError` with each distinct problem, naming the first case that has it."""
        checked: list[Checked] = []
        problems: dict[Problem, int] = {}
        for position, case in enumerate(cases):
            self.watch(Tally("checking", position, len(cases)))
            number, subject = len(self.runs) + position + 1, case.subject or self.subject
            overrides = flatten(self.fixed) | flatten(case.unlisted) | flatten(case.varied)
            try:
                draft = replace(subject.draft(subject.instance(overrides)), sweep_id=self.sweep_id)
                checked.append(Checked(number, case, subject, overrides, draft))
            except InputError as error:
                problems = dict.fromkeys(error.problems, number) | problems
                # Faults that no case can mend, or a screenful of them, need no further cases to show.
                if len(problems) > ROWS_LISTED or (not checked and position >= ROWS_LISTED):
                    break
        if problems:
            listed = sorted(problems.items(), key=lambda item: item[1])
            first = len(self.runs) + 1
            raise InputError(
                *(p if n == first and not checked else replace(p, message=f"{p.message} (case {n})") for p, n in listed)
            )
        return checked

    def solve(
        self, batch: Sequence[Checked], workers: int, solve_job: Callable[[Job, str], Run], *, local: bool
    ) -> list[Run]:
        """The runs of a batch, in case order."""
        runs = self._reuse(batch)
        missing = [item for item in batch if item.number not in runs]
        workers = max(1, min(workers, len(missing)))
        share = max(1, cores() // workers) if local else 1

        def solve(item: Checked, start: Frames | None) -> Run:
            return solve_job(Job(item.subject, item.overrides, item.draft, start, share), item.label)

        committed, before = time.monotonic(), len(self.runs)
        self.watch(Tally("solving", before + len(runs), before + len(batch)))
        with closing(Dispatcher(missing, workers, solve, self._keep).results()) as results:
            for result in results:
                if result is not None:
                    item, run = result
                    runs[item.number] = run if self.keep_tables else replace(run, tables={})
                    self.watch(Tally("solving", before + len(runs), before + len(batch)))
                if time.monotonic() - committed > _COMMIT_SECONDS:
                    spool.settle(self.warehouse, patience=0)
                    committed = time.monotonic()
        self.cases += [item.case for item in batch]
        self.runs += [runs[item.number] for item in batch]
        return self.runs[before:]

    def _reuse(self, batch: Sequence[Checked]) -> dict[int, Run]:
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

    def _keep(self, item: Checked, run: Run) -> None:
        case = case_rows(self.sweep_id, [(item.number, item.case.varied, run.run_id)], reused=False)
        spool.deposit(self.warehouse, run_rows(run) | case)
