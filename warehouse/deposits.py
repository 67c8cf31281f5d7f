"""The files in which rows wait until they are committed. Each is a zip archive with an Arrow file for each table."""

from __future__ import annotations

import hashlib
import io
import os
import secrets
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

    from greenlane.schemas.instance import Frames

# No deposit or copy takes this long to write, so its process was killed.
ABANDONED_SECONDS = 3600


def folder(path: Path) -> Path:
    """Where the deposits of the warehouse at `path` wait."""
    return path.with_name(f"{path.name}.pending")


def spare_folder(path: Path) -> Path:
    """Where they wait when the warehouse's own disk takes no more."""
    path_and_user = os.fsencode(f"{path}{_user()}")
    digest = hashlib.sha256(path_and_user).hexdigest()
    return Path(tempfile.gettempdir(), f"greenlane-{digest[:16]}.pending")


def _user() -> int:
    # Windows gives each user a temporary folder, and reports 0 as the owner of every file.
    return os.getuid() if hasattr(os, "getuid") else 0


def _folders(path: Path) -> list[Path]:
    """Others can write to the temporary folder, so the spare one counts only if this user made it."""
    with suppress(OSError):
        if spare_folder(path).lstat().st_uid == _user():
            return [folder(path), spare_folder(path)]
    return [folder(path)]


def waiting(path: Path) -> list[Path]:
    """The deposits that are not yet known to be committed, oldest first."""
    files: list[Path] = []
    for place in _folders(path):
        files += place.glob("*.zip")
    return sorted(files, key=lambda file: file.name)


def write(path: Path, rows: Frames) -> None:
    """Durably write rows beside the warehouse, or else in the spare folder. If both fail, nothing is left."""
    try:
        folder(path).mkdir(parents=True, exist_ok=True)
        _write_into(folder(path), rows)
    except OSError as fault:
        try:
            _write_spare(path, rows)
        except OSError:
            raise fault from None


def _write_spare(path: Path, rows: Frames) -> None:
    spare = spare_folder(path)
    spare.mkdir(mode=0o700, exist_ok=True)
    if spare not in _folders(path):
        raise PermissionError(f"{spare} belongs to another user")
    _write_into(spare, rows)


def _write_into(place: Path, rows: Frames) -> None:
    """Write one deposit, which gets its name only once it is whole. Names sort by the time of writing."""
    final = place / f"{time.time_ns():020d}-{secrets.token_hex(4)}.zip"
    draft = final.with_suffix(".part")
    try:
        with draft.open("wb") as file:
            pack(rows, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(final)
    finally:
        discard(draft)
    sync_folder(place)


def sync_folder(place: Path) -> None:
    """A new name is durable only once its folder is. Windows cannot open a folder, and does not need to."""
    with suppress(OSError):
        descriptor = os.open(place, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def pack(rows: Frames, file: IO[bytes]) -> None:
    """Write the rows of several tables as one archive."""
    with zipfile.ZipFile(file, "w") as archive:
        for table, frame in rows.items():
            buffer = io.BytesIO()
            frame.write_ipc(buffer, compression="zstd")
            archive.writestr(table, buffer.getvalue())


def read(file: Path | IO[bytes]) -> dict[str, pl.DataFrame]:
    """The rows of each table in an archive."""
    import polars as pl

    with zipfile.ZipFile(file) as archive:
        return {table: pl.read_ipc(archive.read(table)) for table in archive.namelist()}


def discard(file: Path) -> None:
    """Delete a file if possible. Windows refuses while another process has it open, and a later commit tries again."""
    with suppress(OSError):
        file.unlink()


def discard_abandoned(path: Path) -> None:
    """Delete the halves of deposits that killed processes left."""
    for place in _folders(path):
        for draft in place.glob("*.part"):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > ABANDONED_SECONDS:
                    draft.unlink()
