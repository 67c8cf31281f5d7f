"""Moves deposits from the spool into the warehouse, each exactly once."""

import zipfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import duckdb
import polars as pl

from greenlane.schemas.problems import GreenlaneError
from greenlane.warehouse import spool
from greenlane.warehouse.connection import Connection, writing
from greenlane.warehouse.frames import insert
from greenlane.warehouse.migrate import STORE
from greenlane.warehouse.snapshots import insert_snapshot

# Bounds the memory of one transaction.
_BATCH = 100
_UNFIT = (
    zipfile.BadZipFile,
    pl.exceptions.PolarsError,
    duckdb.ProgrammingError,
    duckdb.DataError,
    duckdb.IntegrityError,
)


def commit_waiting(path: Path, patience: float) -> None:
    with writing(path, patience) as connection:
        # Listed under the lock, since another process may have committed some meanwhile.
        files = spool.waiting(path)
        for first in range(0, len(files), _BATCH):
            _commit_or_set_aside(connection, files[first : first + _BATCH])


def _commit_or_set_aside(connection: Connection, files: Sequence[Path]) -> None:
    """One damaged deposit must not block the others, nor every later command."""
    connection.begin()
    try:
        _insert(connection, files)
    except _UNFIT as error:
        connection.rollback()
        if len(files) > 1:
            for file in files:
                _commit_or_set_aside(connection, [file])
        else:
            kept = files[0].replace(files[0].with_suffix(".rejected"))
            spool.log.error("%s could not be committed and was set aside: %s", kept, error)
        return
    try:
        connection.commit()
    except duckdb.Error as error:
        raise GreenlaneError(
            f"The warehouse could not be written ({error}). The results are safe in {files[0].parent}."
        ) from None
    for file in files:
        file.unlink(missing_ok=True)


def _insert(connection: Connection, files: Sequence[Path]) -> None:
    # A crash between the commit and the unlink leaves a deposit that is already in.
    query = f"SELECT deposit_id FROM {STORE}.deposits WHERE deposit_id >= ?"
    done = {name for (name,) in connection.execute(query, [files[0].stem]).fetchall()}
    fresh = [file for file in files if file.stem not in done]
    parts = defaultdict(list)
    for rows in map(spool.read, fresh):
        if "snapshots" in rows:
            insert_snapshot(connection, rows)
        else:
            for table, frame in rows.items():
                parts[table].append(frame)
    for table, frames in parts.items():
        insert(connection, table, pl.concat(frames, how="diagonal_relaxed", rechunk=True))
    insert(connection, "deposits", pl.DataFrame({"deposit_id": [file.stem for file in fresh]}))
