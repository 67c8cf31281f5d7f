"""Moves deposits into the warehouse, each exactly once."""

import logging
import zipfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import duckdb
import polars as pl

from greenlane.warehouse import deposits
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.differences import append
from greenlane.warehouse.frames import insert
from greenlane.warehouse.migrate import STORE
from greenlane.warehouse.snapshots import insert_snapshot

log = logging.getLogger("greenlane")
# Bounds the memory of one transaction.
_BATCH = 100
_UNFIT = (
    zipfile.BadZipFile,
    pl.exceptions.PolarsError,
    duckdb.ProgrammingError,
    duckdb.DataError,
    duckdb.IntegrityError,
)


def commit_waiting(connection: Connection, path: Path) -> None:
    """Commit the deposits of the warehouse at `path`, which `connection` holds, and delete them."""
    # Listed under the lock, since another process may have committed some meanwhile.
    _commit_all(connection, deposits.waiting(path), deposits.discard, _set_aside)
    deposits.discard_abandoned(path)


def commit_to_copy(connection: Connection, files: Sequence[Path]) -> None:
    """Commit deposits to a copy of their warehouse. They stay where they are, for the warehouse itself."""

    def report(file: Path, error: Exception) -> None:
        log.error("%s is damaged and was left out of the copy: %s", file, error)

    _commit_all(connection, files, lambda file: None, report)


def _set_aside(file: Path, error: Exception) -> None:
    # Windows cannot rename a file that another process has open; the next commit tries again.
    with suppress(PermissionError):
        file = file.replace(file.with_suffix(".rejected"))
    log.error("%s could not be committed and was set aside: %s", file, error)


def _commit_all(
    connection: Connection,
    files: Sequence[Path],
    on_commit: Callable[[Path], None],
    on_damage: Callable[[Path, Exception], None],
) -> None:
    """One damaged deposit must not block the others, nor every later command."""

    def commit(batch: Sequence[Path]) -> None:
        connection.begin()
        try:
            _insert(connection, batch)
        except _UNFIT as error:
            connection.rollback()
            if len(batch) == 1:
                on_damage(batch[0], error)
            else:
                for file in batch:
                    commit([file])
            return
        connection.commit()
        for file in batch:
            on_commit(file)

    for first in range(0, len(files), _BATCH):
        commit(files[first : first + _BATCH])


def _insert(connection: Connection, files: Sequence[Path]) -> None:
    # A crash between the commit and the deletion leaves a deposit that is already in.
    query = f"SELECT deposit_id FROM {STORE}.deposits WHERE deposit_id >= ?"
    done = {name for (name,) in connection.execute(query, [files[0].stem]).fetchall()}
    fresh = [file for file in files if file.stem not in done]
    parts = defaultdict(list)
    for rows in map(deposits.read, fresh):
        if "snapshots" in rows:
            insert_snapshot(connection, rows)
        else:
            for table, frame in rows.items():
                parts[table].append(frame)
    for table, frames in parts.items():
        append(connection, table, frames)
    insert(connection, "deposits", pl.DataFrame({"deposit_id": [file.stem for file in fresh]}))
