"""A scratch copy of a warehouse, for reading all that it holds while a SQL viewer keeps it locked."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from greenlane.warehouse import spool
from greenlane.warehouse.connection import BRIEFLY, WarehouseBusyError, exists, log_file, reading
from greenlane.warehouse.copies import copy_files
from greenlane.warehouse.publishing import published_copy

_TRIES = 3


@contextmanager
def readable(path: Path) -> Iterator[Path]:
    """A warehouse that has every result, those in the spool too: `path` itself, or else a copy that is only read."""
    if _is_free(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="greenlane-") as folder:
        copy = Path(folder) / "stand_in.duckdb"
        # A write can spoil a try. Windows does not let a held file be read at all, but may have a published copy.
        originals = [path] * _TRIES + [published_copy(path)]
        copied = any(_copy(path, original, copy) for original in originals)
        # Without a copy, the reader waits its turn as usual.
        yield copy if copied and spool.settle(copy) else path


def _is_free(path: Path) -> bool:
    """Whether the spool could be committed, and the warehouse can be read."""
    if not spool.settle(path, BRIEFLY):
        return False
    if exists(path):
        try:
            with reading(path, BRIEFLY):
                pass
        except WarehouseBusyError:
            return False
    return True


def _copy(path: Path, original: Path, copy: Path) -> bool:
    """Copy `original`, with the spool of `path`. False if that fails, or if a write meanwhile may have torn it."""
    try:
        before = _stamps(original)
        # The spool goes first: a deposit that is committed meanwhile is then in both, and counts once.
        spool.folder(copy).mkdir(exist_ok=True)
        for deposit in spool.waiting(path):
            with suppress(FileNotFoundError):
                shutil.copyfile(deposit, spool.folder(copy) / deposit.name)
        log_file(copy).unlink(missing_ok=True)
        copy_files(original, copy)
        return _stamps(original) == before
    except (OSError, duckdb.Error):
        return False


def _stamps(path: Path) -> list[tuple[int, int]]:
    """The size and time of change of a warehouse and of its write-ahead log."""
    files = (path, log_file(path))
    found = [file.stat() for file in files if file.exists()]
    return [(status.st_size, status.st_mtime_ns) for status in found]
