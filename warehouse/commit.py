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
from greenlane.warehouse.connection import Connection, first_column
from greenlane.warehouse.differences import append
from greenlane.warehouse.frames import insert
from greenlane.warehouse.migrate import STORE
from greenlane.warehouse.snapshots import insert_snapshot

log = logging.getLogger("greenlane")
# Bounds the memory of one transaction.
_BATCH_SIZE = 100
_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    pl.exceptions.PolarsError,
    duckdb.ProgrammingError,
    duckdb.DataError,
    duckdb.IntegrityError,
)
_OnCommit = Callable[[Path], None]
_OnDamage = Callable[[Path, Exception], None]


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
    """Rename a damaged deposit, so that later commands do not try it again."""
    # Windows cannot rename a file that another process has open; the next commit tries again.
    with suppress(PermissionError):
        file = file.replace(file.with_suffix(".rejected"))
    log.error("%s could not be committed and was set aside: %s", file, error)


def _commit_all(connection: Connection, files: Sequence[Path], on_commit: _OnCommit, on_damage: _OnDamage) -> None:
    for first in range(0, len(files), _BATCH_SIZE):
        batch = files[first : first + _BATCH_SIZE]
        _commit_batch(connection, batch, on_commit, on_damage)


def _commit_batch(connection: Connection, batch: Sequence[Path], on_commit: _OnCommit, on_damage: _OnDamage) -> None:
    """A batch that fails is tried again file by file, so that one damaged deposit holds up no other."""
    connection.begin()
    try:
        _insert(connection, batch)
    except _DAMAGE_ERRORS as error:
        connection.rollback()
        if len(batch) == 1:
            on_damage(batch[0], error)
        else:
            for file in batch:
                _commit_batch(connection, [file], on_commit, on_damage)
        return
    connection.commit()
    for file in batch:
        on_commit(file)


def _insert(connection: Connection, files: Sequence[Path]) -> None:
    """Insert the rows of these deposits, and record their ids."""
    # A crash between the commit and the deletion leaves a deposit that is already in.
    query = f"SELECT deposit_id FROM {STORE}.deposits WHERE deposit_id >= ?"
    committed = set(first_column(connection, query, [files[0].stem]))
    new_files = [file for file in files if file.stem not in committed]

    frames_by_table = defaultdict(list)
    for file in new_files:
        rows = deposits.read(file)
        if "snapshots" in rows:
            insert_snapshot(connection, rows)
            continue
        for table, frame in rows.items():
            frames_by_table[table].append(frame)
    for table, frames in frames_by_table.items():
        append(connection, table, frames)

    deposit_ids = [file.stem for file in new_files]
    insert(connection, "deposits", pl.DataFrame({"deposit_id": deposit_ids}))
