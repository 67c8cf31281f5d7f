"""Results wait in a folder beside the warehouse until they are committed, so that a lock or a crash loses none."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from greenlane.warehouse import deposits, publishing
from greenlane.warehouse.connection import (
    BRIEFLY,
    PATIENCE,
    Connection,
    WarehouseBusyError,
    WarehouseWriteError,
    reading,
    writing,
)
from greenlane.warehouse.deposits import folder, read, waiting

if TYPE_CHECKING:
    from greenlane.schemas.instance import Frames

__all__ = ["deposit", "folder", "log", "read", "settle", "settle_or_warn", "up_to_date", "waiting"]

log = logging.getLogger("greenlane")
# Seconds for which a result that no disk will take is kept in memory, for someone to make room.
ROOM_PATIENCE = 300.0


def deposit(path: Path, rows: Frames) -> None:
    """Durably write rows for the stored tables that `rows` names. They will be committed together or not at all."""
    fault = _try_deposit(path, rows)
    if fault is None:
        return
    complaint = f"Results cannot be written to {folder(path)} ({fault}), nor to the temporary folder."
    log.warning("%s Free some space: they are kept in memory for %.0f seconds.", complaint, ROOM_PATIENCE)
    deadline = time.monotonic() + ROOM_PATIENCE
    while time.monotonic() < deadline:
        time.sleep(BRIEFLY)
        if _try_deposit(path, rows) is None:
            return
    raise WarehouseWriteError(f"{complaint} Free some space, and run the command again.")


def _try_deposit(path: Path, rows: Frames) -> str | None:
    """None if the rows are safe, and otherwise why the warehouse's own disk refused them."""
    try:
        deposits.write(path, rows)
    except OSError as error:
        return error.strerror or str(error)
    return None


def _commit(path: Path, patience: float) -> None:
    """Commit the waiting deposits, and refresh the published copy."""
    if waiting(path):
        # Imported here because it needs Polars, which a plain query does not.
        from greenlane.warehouse.commit import commit_waiting

        with writing(path, patience) as connection:
            commit_waiting(connection, path)
    # A caller that will not wait for the lock is in the middle of other work, and will be back.
    publishing.refresh(path, sparingly=patience == 0)


def settle(path: Path, patience: float = PATIENCE) -> bool:
    """Commit whatever is waiting. False if the warehouse stayed held by another program, or its disk is full."""
    with suppress(WarehouseBusyError, WarehouseWriteError):
        _commit(path, patience)
        return True
    return False


def settle_or_warn(path: Path) -> None:
    """The last commit of a command. A held warehouse is only a delay, but one that cannot be written is an error."""
    try:
        _commit(path, PATIENCE)
    except WarehouseBusyError as error:
        log.warning("%s %s", error, _where_results_wait(path, "once it is closed"))
    except WarehouseWriteError as error:
        raise WarehouseWriteError(f"{error} {_where_results_wait(path, 'once there is room')}") from None


def _where_results_wait(path: Path, when: str) -> str:
    """Tells the user where the uncommitted results are."""
    folders = dict.fromkeys(str(file.parent) for file in waiting(path))
    places = " and ".join(folders) or folder(path)
    return f"The results are safe in {places}, and the next command will commit them {when}."


@contextmanager
def up_to_date(path: Path, patience: float = PATIENCE) -> Iterator[Connection]:
    """A read-only connection, after committing what is waiting."""
    try:
        _commit(path, BRIEFLY)
    except (WarehouseBusyError, WarehouseWriteError) as error:
        log.warning("Some results are not in the warehouse yet. %s", error)
    with reading(path, patience) as connection:
        yield connection
