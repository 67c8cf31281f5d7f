"""Opening the warehouse. DuckDB lets in one writer or several readers, so connections are short and wait their turn."""

import os
import random
import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from greenlane.schemas.problems import GreenlaneError, refuse
from greenlane.warehouse.migrate import STORE, format_version, migrate, migrations
from greenlane.warehouse.sharing import literal

Connection = duckdb.DuckDBPyConnection

# Seconds to wait for a held file. With the brief tries that come before it, a command waits no more than 30 s in all.
PATIENCE = 20.0
BRIEFLY = 1.0
# Lets SQL tools that bundle an older DuckDB open the file.
FILE_FORMAT = "v1.2.0"
# What DuckDB says when the file is held by another process, and by this one.
_HELD = ("could not set lock", "used by another process", "already open")
_HELD_HERE = ("different configuration", "already attached")
# What the system says, through DuckDB, when a disk takes no more.
_DISK_FULL = re.compile(
    "no space left on device|disk quota exceeded|file too large|not enough space on the disk", re.IGNORECASE
)
# DuckDB names a database after its file, and then cannot tell it from a schema of the same name.
_SCHEMA_NAMES = (STORE, "information_schema", "pg_catalog")
# One process cannot hold a file for reading and for writing at once.
_process_lock = threading.RLock()
# The bytes of the first warehouse that this process created, by its format.
_empty_warehouses: dict[int, bytes] = {}


class WarehouseBusyError(GreenlaneError):
    """Another program holds the warehouse open."""


class WarehouseWriteError(GreenlaneError):
    """The disk refused a write, most often because it is full."""


def locate(path: str | os.PathLike[str] | None = None) -> Path:
    """The warehouse's absolute path: the one given, else `GREENLANE_WAREHOUSE`, else `greenlane.duckdb`."""
    named = path or os.environ.get("GREENLANE_WAREHOUSE") or "greenlane.duckdb"
    chosen = Path(named).expanduser().resolve()
    if chosen.is_dir():
        remedy = "Name a file, such as greenlane.duckdb."
        raise refuse("the warehouse is a file, and this is a folder", remedy, str(chosen))
    return chosen


def exists(path: Path) -> bool:
    """Whether there is a warehouse at the path. An empty file does not count."""
    return path.is_file() and path.stat().st_size > 0


def require(path: Path) -> None:
    """Refuse a path at which there is no warehouse."""
    if not exists(path):
        raise refuse("there is no warehouse here yet", "Run `greenlane plan` first, or give --warehouse.", str(path))


def log_file(path: Path) -> Path:
    """DuckDB's write-ahead log. After a crash it holds commits that the file itself does not."""
    return path.with_name(f"{path.name}.wal")


@contextmanager
def writing(path: Path, patience: float = PATIENCE) -> Iterator[Connection]:
    """A connection that may write, to a warehouse that is created or upgraded if need be."""
    with _process_lock, explaining_write_faults(path):
        if not exists(path):
            _create(path)
        with _open(path, patience, read_only=False) as connection:
            migrate(connection, path)
            yield connection


@contextmanager
def reading(path: Path, patience: float = PATIENCE) -> Iterator[Connection]:
    """A connection that cannot write, to a warehouse that is upgraded if need be."""
    require(path)
    with _process_lock:
        with _open(path, patience, read_only=True) as connection:
            if format_version(connection, path) == max(migrations()):
                yield connection
                return
        with writing(path, patience):
            pass
        with _open(path, patience, read_only=True) as connection:
            yield connection


@contextmanager
def locked_against_writers(path: Path, patience: float = PATIENCE) -> Iterator[None]:
    """Keep writers out of a warehouse, without upgrading it."""
    require(path)
    with _process_lock, _open(path, patience, read_only=True) as connection:
        format_version(connection, path)
        yield


@contextmanager
def explaining_write_faults(path: Path) -> Iterator[None]:
    """Turn DuckDB's many ways of reporting a failed write to `path` into one clear error."""
    try:
        yield
    except (duckdb.Error, OSError) as error:
        if disk_full := _DISK_FULL.search(str(error)):
            raise WarehouseWriteError(f"There is no room to write {path} ({disk_full[0]}). Free some space.") from None
        if isinstance(error, duckdb.IOException | duckdb.FatalException | duckdb.TransactionException):
            cause = str(error).splitlines()[0]
            raise WarehouseWriteError(f"{path} could not be written ({cause}).") from None
        raise


def _create(path: Path) -> None:
    """Build it aside and link it into place, so that no crash or rival leaves half a warehouse."""
    draft = path.with_name(f".new-{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _write_empty_warehouse(draft)
        try:
            os.link(draft, path)
        except OSError:
            if not exists(path):
                draft.replace(path)
    except (OSError, duckdb.IOException) as error:
        if _DISK_FULL.search(str(error)):
            raise
        raise refuse(f"the warehouse cannot be created ({error})", "Choose another place.", str(path)) from None
    finally:
        for leftover in (draft, log_file(draft)):
            with suppress(OSError):
                leftover.unlink()


def _write_empty_warehouse(draft: Path) -> None:
    """Run the migrations for a process's first warehouse, and copy the result for any further one."""
    version = max(migrations())
    if version in _empty_warehouses:
        with draft.open("wb") as file:
            file.write(_empty_warehouses[version])
            file.flush()
            os.fsync(file.fileno())
        return

    with duckdb.connect(draft, config={"storage_compatibility_version": FILE_FORMAT, "threads": 1}) as connection:
        # The migrations are over a thousand tiny statements, on which the optimiser and more threads only lose time.
        connection.execute("PRAGMA disable_optimizer")
        migrate(quiet(connection), draft)
        # Closing would do this too, but would not say if it failed.
        connection.execute("CHECKPOINT")
    _empty_warehouses[version] = draft.read_bytes()


def _open(path: Path, patience: float, *, read_only: bool) -> Connection:
    """Connect, and keep trying for `patience` seconds while another program holds the file."""
    deadline = time.monotonic() + patience
    while True:
        inode = path.stat().st_ino
        try:
            connection = _connect(path, read_only=read_only)
        except duckdb.Error as error:
            _raise_unless_held(error, path)
            if time.monotonic() > deadline:
                raise WarehouseBusyError(f"Another program, such as a SQL viewer, holds {path} open.") from None
            time.sleep(random.uniform(0.02, 0.1))
            continue
        # Pruning replaces the file. What was written to the old one would be lost.
        if path.stat().st_ino == inode:
            return connection
        connection.close()


def _connect(path: Path, *, read_only: bool) -> Connection:
    database_name = path.name.lstrip(".").partition(".")[0]
    if database_name.lower() in _SCHEMA_NAMES:
        options = "(READ_ONLY)" if read_only else ""
        connection = quiet(duckdb.connect())
        return connection.execute(f"ATTACH {literal(path)} AS warehouse {options}; USE warehouse")
    try:
        return quiet(duckdb.connect(path, read_only=read_only))
    except duckdb.ConnectionException:
        if not read_only:
            raise
    # The caller has a connection of their own, as in a notebook. One that may write can be shared.
    connection = quiet(duckdb.connect(path))
    return connection.execute("BEGIN TRANSACTION READ ONLY")


def first_column(connection: Connection, query: str, parameters: Sequence[object] = ()) -> list[str]:
    """The names or ids that a query selects."""
    rows = connection.execute(query, parameters).fetchall()
    return [row[0] for row in rows]


def quiet(connection: Connection) -> Connection:
    """The connection, without DuckDB's progress bar."""
    # In a notebook without ipywidgets there is no bar, and DuckDB refuses even to turn it off.
    with suppress(duckdb.InvalidInputException):
        connection.execute("SET enable_progress_bar = false")
    return connection


def _raise_unless_held(error: duckdb.Error, path: Path) -> None:
    """Return only if waiting might help."""
    message = str(error).lower()
    if any(sign in message for sign in _HELD_HERE):
        remedy = "Close it, or open it with plain duckdb.connect(path), which Greenlane can share."
        raise WarehouseBusyError(f"This Python process has its own connection to {path}. {remedy}") from None
    if _DISK_FULL.search(message):
        raise error
    if not any(sign in message for sign in _HELD):
        cause = str(error).splitlines()[0]
        raise refuse(f"cannot be opened as a warehouse ({cause})", "Check --warehouse.", str(path)) from None
