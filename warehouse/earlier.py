"""Finds earlier runs, whether they are committed or still waiting in the spool."""

import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from greenlane.schemas.run import Run
from greenlane.warehouse import spool
from greenlane.warehouse.connection import BRIEFLY, WarehouseBusyError, exists, reading
from greenlane.warehouse.frames import select
from greenlane.warehouse.migrate import STORE
from greenlane.warehouse.runs import from_row, load_run


def _waiting(path: Path, wanted: Callable[[dict[str, Any]], bool], *, tables: bool) -> Iterator[tuple[str, Run]]:
    for file in spool.waiting(path):
        # Gone means that another process has just committed it, and the warehouse is read afterwards.
        with suppress(FileNotFoundError, zipfile.BadZipFile):
            rows = spool.read(file)
            if "runs" in rows and wanted(row := rows["runs"].row(0, named=True)):
                names = [name for name in rows if tables and name.startswith("result_")]
                yield row["fingerprint"], from_row(row, {name[7:]: rows[name].drop("run_id") for name in names})


def reusable(path: Path, questions: Sequence[tuple[str, float]], *, tables: bool) -> list[Run | None]:
    """For each fingerprint and gap, the run that has settled it, if any."""
    wanted = {fingerprint for fingerprint, _ in questions}
    spool.settle(path, BRIEFLY / 2)
    found = list(_waiting(path, lambda row: row["fingerprint"] in wanted, tables=tables))
    try:
        if exists(path):
            with reading(path, 2 * BRIEFLY) as connection:
                query = f"FROM {STORE}.runs WHERE fingerprint IN (SELECT unnest(?)) ORDER BY created_at"
                for row in select(connection, query, [list(wanted)]).iter_rows(named=True):
                    found.append((row["fingerprint"], load_run(connection, row["run_id"]) if tables else from_row(row)))
    except WarehouseBusyError:
        spool.log.warning("Another program holds %s, so earlier runs cannot be reused.", path)
    best: dict[str, Run] = {}
    for fingerprint, run in found:
        settled = run.status in ("optimal", "infeasible")
        if settled and (fingerprint not in best or (run.gap or 0) <= (best[fingerprint].gap or 0)):
            best[fingerprint] = run
    return [best[key] if key in best and (best[key].gap or 0) <= gap else None for key, gap in questions]


def latest_of_schedule(path: Path, schedule: str, statuses: Sequence[str]) -> Run | None:
    spool.settle(path, BRIEFLY / 2)
    waiting = _waiting(path, lambda row: row["schedule"] == schedule and row["status"] in statuses, tables=True)
    runs = [run for _, run in waiting]
    if exists(path):
        with reading(path) as connection:
            query = "SELECT run_id FROM runs WHERE schedule = ? AND status IN ? ORDER BY created_at DESC LIMIT 1"
            runs += [load_run(connection, row[0]) for row in connection.execute(query, [schedule, statuses]).fetchall()]
    return max(runs, key=lambda run: run.created_at, default=None)
