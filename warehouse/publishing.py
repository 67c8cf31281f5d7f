"""The published copy, which dashboards read so that they never hold the warehouse itself."""

import logging
import os
import shutil
import stat
import time
from contextlib import suppress
from pathlib import Path

from greenlane.schemas.problems import GreenlaneError
from greenlane.warehouse.connection import (
    BRIEFLY,
    PATIENCE,
    WarehouseBusyError,
    explaining_write_faults,
    locked_against_writers,
    log_file,
)
from greenlane.warehouse.copies import copy_files, draft_beside, put_in_place

log = logging.getLogger("greenlane")
# A command that commits often spends at most this share of its time on copies.
_SHARE_OF_TIME = 0.02
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
# For each warehouse, when this process may next make a copy that can wait.
_next_copy_at: dict[Path, float] = {}


def published_copy(path: Path) -> Path:
    """Where the copy is. A warehouse is published for as long as that folder exists."""
    return path.with_name(f"{path.name}.published") / "greenlane.duckdb"


def start(path: Path) -> Path:
    """Publish the warehouse now, and after every commit."""
    copy = published_copy(path)
    try:
        with explaining_write_faults(copy):
            copy.parent.mkdir(exist_ok=True)
            _replace_copy(path, PATIENCE)
    except OSError as error:
        raise GreenlaneError(f"{copy} could not be written ({error.strerror or error}).") from None
    return copy


def stop(path: Path) -> bool:
    """Delete the copy, and make no more. False if there was none."""
    copy = published_copy(path)
    if not copy.parent.is_dir():
        return False
    try:
        _make_replaceable(copy)
        copy.unlink(missing_ok=True)
        if copy.parent.is_symlink():
            copy.parent.unlink()
        else:
            copy.parent.rmdir()
    except OSError as error:
        raise GreenlaneError(f"{copy.parent} could not be removed ({error.strerror}). Remove it by hand.") from None
    return True


def refresh(path: Path, *, sparingly: bool = False) -> None:
    """Bring the copy up to date, if there is one. A failure is only a warning, since the next command tries again.

    `sparingly` waits for no lock, and skips a copy that would follow the last too closely.
    """
    copy = published_copy(path)
    if not copy.parent.is_dir() or not path.exists():
        return
    if _changed_at(copy) == _changed_at(path):
        return
    began = time.monotonic()
    if sparingly and began < _next_copy_at.get(path, began):
        return
    patience = 0 if sparingly else 2 * BRIEFLY
    try:
        with explaining_write_faults(copy):
            _replace_copy(path, patience)
    except (GreenlaneError, OSError) as error:
        if not (sparingly and isinstance(error, WarehouseBusyError)):
            log.warning("The published copy %s is out of date: %s", copy, error)
    seconds = time.monotonic() - began
    _next_copy_at[path] = began + seconds / _SHARE_OF_TIME


def _changed_at(path: Path) -> int:
    """When the database last changed, in nanoseconds. A copy is given the time of its original."""
    times = [0]
    for file in (path, log_file(path)):
        with suppress(FileNotFoundError):
            times.append(file.stat().st_mtime_ns)
    return max(times)


def _replace_copy(path: Path, patience: float) -> None:
    """Put a read-only copy of the warehouse in place of the published one."""
    copy = published_copy(path)
    # Writers stay out until the copy is in place, so that an older one cannot overtake a newer.
    with locked_against_writers(path, patience), draft_beside(copy) as draft:
        changed_at = _changed_at(path)
        copy_files(path, draft)
        os.utime(draft, ns=(changed_at, changed_at))
        shutil.copymode(path, draft)
        draft.chmod(draft.stat().st_mode | stat.S_IWUSR)
        _make_replaceable(copy)
        put_in_place(draft, copy)
        # A tool that opened it for writing would lock the other dashboards out.
        copy.chmod(copy.stat().st_mode & ~_WRITABLE)


def _make_replaceable(copy: Path) -> None:
    """Windows keeps a read-only file from being replaced, and a log left by a writer would spoil the next copy."""
    if os.name == "nt" and copy.exists():
        copy.chmod(stat.S_IWRITE)
    log_file(copy).unlink(missing_ok=True)
