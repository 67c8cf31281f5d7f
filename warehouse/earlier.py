"""Finds earlier runs, whether they are committed or still waiting in the spool."""

import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

from greenlane.schemas.run import Run
from greenlane.warehouse import spool
from greenlane.warehouse.connection import BRIEFLY, WarehouseBusyError, exists, first_column, reading
from greenlane.warehouse.frames import Row, select
from greenlane.warehouse.migrate import STORE
from greenlane.warehouse.runs import from_row, load_run

# Solving again could not improve on a run with one of these.
_CONCLUSIVE = ("optimal", "infeasible")


def reusable(path: Path, questions: Sequence[tuple[str, float]], *, tables: bool) -> list[Run | None]:
    """For each fingerprint and relative gap, a conclusive run within that gap, if there is one.

    The runs come with their result tables only if `tables` is set.
    """
    fingerprints = {fingerprint for fingerprint, _ in questions}
    spool.settle(path, BRIEFLY / 2)
    found = list(_waiting_runs(path, lambda row: row["fingerprint"] in fingerprints, tables=tables))
    try:
        found += _committed_runs(path, fingerprints, tables=tables)
    except WarehouseBusyError:
        spool.log.warning("Another program holds %s, so earlier runs cannot be reused.", path)

    best: dict[str, Run] = {}
    for fingerprint, run in found:
        if run.status not in _CONCLUSIVE:
            continue
        if fingerprint not in best or _gap(run) <= _gap(best[fingerprint]):
            best[fingerprint] = run

    answers = []
    for fingerprint, wanted_gap in questions:
        candidate = best.get(fingerprint)
        is_close_enough = candidate is not None and _gap(candidate) <= wanted_gap
        answers.append(candidate if is_close_enough else None)
    return answers


def latest_of_schedule(path: Path, schedule: str, statuses: Sequence[str]) -> Run | None:
    """The schedule's newest run that has one of these statuses."""

    def is_wanted(row: Row) -> bool:
        return row["schedule"] == schedule and row["status"] in statuses

    spool.settle(path, BRIEFLY / 2)
    runs = [run for _, run in _waiting_runs(path, is_wanted, tables=True)]
    if exists(path):
        query = "SELECT run_id FROM runs WHERE schedule = ? AND status IN ? ORDER BY created_at DESC LIMIT 1"
        with reading(path) as connection:
            for run_id in first_column(connection, query, [schedule, statuses]):
                runs.append(load_run(connection, run_id))
    return max(runs, key=lambda run: run.created_at, default=None)


def _gap(run: Run) -> float:
    """An infeasible run has no gap, and nothing left to prove."""
    return run.gap or 0.0


def _waiting_runs(path: Path, is_wanted: Callable[[Row], bool], *, tables: bool) -> Iterator[tuple[str, Run]]:
    """The wanted runs in the spool, each with its fingerprint."""
    for file in spool.waiting(path):
        try:
            deposit = spool.read(file)
        except (FileNotFoundError, zipfile.BadZipFile):
            # Gone means that another process has just committed it, and the warehouse is read afterwards.
            continue
        if "runs" not in deposit:
            continue
        row = deposit["runs"].row(0, named=True)
        if not is_wanted(row):
            continue
        results = {}
        for table, frame in deposit.items():
            if tables and table.startswith("result_"):
                results[table.removeprefix("result_")] = frame.drop("run_id")
        yield row["fingerprint"], from_row(row, results)


def _committed_runs(path: Path, fingerprints: Collection[str], *, tables: bool) -> list[tuple[str, Run]]:
    """The stored runs that have these fingerprints, oldest first, each with its fingerprint."""
    if not exists(path):
        return []
    query = f"FROM {STORE}.runs WHERE fingerprint IN (SELECT unnest(?)) ORDER BY created_at"
    found = []
    with reading(path, 2 * BRIEFLY) as connection:
        rows = select(connection, query, [list(fingerprints)])
        for row in rows.iter_rows(named=True):
            run = load_run(connection, row["run_id"]) if tables else from_row(row)
            found.append((row["fingerprint"], run))
    return found
