"""Opening the warehouse. DuckDB lets in one writer or several readers, so connections are short and wait their turn."""

import os
import random
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from greenlane.schemas.problems import GreenlaneError, refuse
from greenlane.warehouse.migrate import format_version, migrate, migrations

Connection = duckdb.DuckDBPyConnection

# With the brief tries that come before it, a command waits no more than 30 s in all.
PATIENCE = 20.0
BRIEFLY = 1.0
# Lets SQL tools that bundle an older DuckDB open the file.
_FILE_FORMAT = "v1.2.0"
_HELD = ("could not set lock", "used by another process", "different configuration", "already open", "already attached")
# One process cannot hold a file for reading and for writing at once.
_turn = threading.RLock()


class WarehouseBusyError(GreenlaneError):
    """Another program holds the warehouse open."""


def locate(path: str | os.PathLike[str] | None = None) -> Path:
    chosen = Path(path or os.environ.get("GREENLANE_WAREHOUSE") or "greenlane.duckdb").expanduser().resolve()
    if chosen.is_dir():
        raise refuse(
            "the warehouse is a file, and this is a folder", "Name a file, such as greenlane.duckdb.", str(chosen)
        )
    return chosen


def exists(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


@contextmanager
def writing(path: Path, patience: float = PATIENCE) -> Iterator[Connection]:
    """A connection that may write, to a warehouse that is created or upgraded if need be."""
    with _turn:
        if not exists(path):
            _create(path)
        with _open(path, patience, read_only=False) as connection:
            migrate(connection, path)
            yield connection


@contextmanager
def reading(path: Path, patience: float = PATIENCE) -> Iterator[Connection]:
    if not exists(path):
        raise refuse("there is no warehouse here yet", "Run `greenlane plan` first, or give --warehouse.", str(path))
    with _turn:
        with _open(path, patience, read_only=True) as connection:
            if format_version(connection, path) == max(migrations()):
                yield connection
                return
        with writing(path, patience):
            pass
        with _open(path, patience, read_only=True) as connection:
            yield connection


def _create(path: Path) -> None:
    """Build it aside and link it into place, so that no crash or rival leaves half a warehouse."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with duckdb.connect(draft, config={"storage_compatibility_version": _FILE_FORMAT}) as connection:
            migrate(connection, path)
        try:
            os.link(draft, path)
        except OSError:
            if not exists(path):
                draft.replace(path)
        draft.unlink(missing_ok=True)
    except (OSError, duckdb.IOException) as error:
        raise refuse(f"the warehouse cannot be created ({error})", "Choose another place.", str(path)) from None


def _open(path: Path, patience: float, *, read_only: bool) -> Connection:
    deadline = time.monotonic() + patience
    while True:
        try:
            connection = duckdb.connect(path, read_only=read_only)
        except duckdb.Error as error:
            if not any(sign in str(error).lower() for sign in _HELD):
                cause = str(error).splitlines()[0]
                raise refuse(f"cannot be opened as a warehouse ({cause})", "Check --warehouse.", str(path)) from None
            if time.monotonic() > deadline:
                raise WarehouseBusyError(f"Another program, such as a SQL viewer, holds {path} open.") from None
            time.sleep(random.uniform(0.02, 0.1))
        else:
            return connection.execute("SET autoinstall_known_extensions = false; SET enable_progress_bar = false")
