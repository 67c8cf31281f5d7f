"""Whole copies of a warehouse, each of which appears only once it is complete."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from greenlane.warehouse.connection import FILE_FORMAT, Connection, log_file
from greenlane.warehouse.deposits import ABANDONED_SECONDS, sync_folder
from greenlane.warehouse.sharing import literal

_SCRATCH = ".greenlane-copy-"
_COPY_SCRIPT = """
import shutil, sys
try:
    shutil.copyfile(sys.argv[1], sys.argv[2])
except OSError as error:
    sys.exit(error.strerror or str(error))
"""


@contextmanager
def draft_beside(target: Path) -> Iterator[Path]:
    """A scratch file on the disk of `target`. Whatever is left of it is removed at the end."""
    _remove_abandoned_drafts(target.parent)
    with TemporaryDirectory(dir=target.parent, prefix=_SCRATCH, ignore_cleanup_errors=True) as scratch:
        yield Path(scratch, "draft.duckdb")


def _remove_abandoned_drafts(folder: Path) -> None:
    """Delete the scratch folders that killed processes left."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            files = [scratch, *scratch.iterdir()]
            last_change = max(file.stat().st_ctime for file in files)
            if time.time() - last_change > ABANDONED_SECONDS:
                shutil.rmtree(scratch)


def put_in_place(draft: Path, target: Path) -> None:
    """Durably give a finished copy its name."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.replace(target)
    sync_folder(target.parent)


def copy_files(path: Path, draft: Path) -> None:
    """Copy a warehouse that is locked against writers, with whatever its write-ahead log holds, into one file."""
    # A process that closes a file gives up every lock that it has on it, DuckDB's included, so a child does this.
    command = [sys.executable, "-I", "-S", "-c", _COPY_SCRIPT, str(path), str(draft)]
    child = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if child.returncode:
        raise OSError(child.stderr.strip())
    if log_file(path).exists():
        shutil.copyfile(log_file(path), log_file(draft))
        with duckdb.connect(draft) as connection:
            connection.execute("CHECKPOINT")


def copy_compactly(connection: Connection, draft: Path) -> None:
    """Write the connection's database afresh, which leaves out the space that deleted rows took."""
    ((name,),) = connection.execute("SELECT replace(current_database(), '\"', '\"\"')").fetchall()
    connection.execute(f"ATTACH {literal(draft)} AS greenlane_draft (STORAGE_VERSION '{FILE_FORMAT}')")
    connection.execute(f'COPY FROM DATABASE "{name}" TO greenlane_draft')
    connection.execute("CHECKPOINT greenlane_draft")
    connection.execute("DETACH greenlane_draft")
