"""Results wait in a folder beside the warehouse until they are committed, so that a lock or a crash loses none."""

from __future__ import annotations

import io
import logging
import os
import secrets
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from greenlane.warehouse.connection import BRIEFLY, PATIENCE, Connection, WarehouseBusyError, reading

if TYPE_CHECKING:
    import polars as pl

    from greenlane.schemas.instance import Frames

log = logging.getLogger("greenlane")


def folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.pending")


def waiting(path: Path) -> list[Path]:
    """The deposits that are not yet known to be committed, oldest first."""
    return sorted(folder(path).glob("*.zip"))


def deposit(path: Path, rows: Frames) -> None:
    """Durably write rows for the stored tables that `rows` names. They will be committed together or not at all."""
    final = folder(path) / f"{time.time_ns():020d}-{secrets.token_hex(4)}.zip"
    draft = final.with_suffix(".part")
    final.parent.mkdir(parents=True, exist_ok=True)
    with draft.open("wb") as file:
        with zipfile.ZipFile(file, "w") as archive:
            for table, frame in rows.items():
                frame.write_ipc(buffer := io.BytesIO())
                archive.writestr(table, buffer.getvalue())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(final)
    # The new name is durable only once its folder is; Windows cannot open a folder, and does not need to.
    with suppress(PermissionError):
        descriptor = os.open(final.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read(file: Path) -> dict[str, pl.DataFrame]:
    import polars as pl

    with zipfile.ZipFile(file) as archive:
        return {table: pl.read_ipc(archive.read(table)) for table in archive.namelist()}


def settle(path: Path, patience: float = PATIENCE) -> bool:
    """Commit whatever is waiting. False if the warehouse stayed held by another program."""
    if not waiting(path):
        return True
    # Imported here because it needs Polars, which a plain query does not.
    from greenlane.warehouse.commit import commit_waiting

    try:
        commit_waiting(path, patience)
    except WarehouseBusyError:
        return False
    return True


def settle_or_warn(path: Path) -> None:
    if not settle(path, PATIENCE):
        log.warning(
            "Another program, such as a SQL viewer, holds %s open. The results are safe in %s, "
            "and the next command will commit them once it is closed.",
            path,
            folder(path),
        )


@contextmanager
def up_to_date(path: Path, patience: float = PATIENCE) -> Iterator[Connection]:
    """A read-only connection, after committing what is waiting."""
    if not settle(path, BRIEFLY):
        log.warning("Some results are not in %s yet, because another program holds it open.", path)
    with reading(path, patience) as connection:
        yield connection
