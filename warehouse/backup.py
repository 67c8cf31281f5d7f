"""A backup: one file with every run, including those still in the write-ahead log or the spool."""

import shutil
import stat
from pathlib import Path

from greenlane.schemas.problems import refuse
from greenlane.warehouse import spool
from greenlane.warehouse.commit import commit_to_copy
from greenlane.warehouse.connection import (
    BRIEFLY,
    explaining_write_faults,
    locked_against_writers,
    log_file,
    require,
    writing,
)
from greenlane.warehouse.copies import copy_files, draft_beside, put_in_place


def back_up(path: Path, target: Path) -> int:
    """Write a warehouse that needs no other file to `target`, which must be new. Returns how many runs it holds."""
    for file in (target, log_file(target)):
        if file.exists():
            raise refuse("this already exists", "Choose a new name for the backup, or remove it.", str(file))
    spool.settle(path, BRIEFLY)
    require(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with explaining_write_faults(target), draft_beside(target) as draft:
            run_count = _copy_with_spool(path, draft)
            draft.chmod(path.stat().st_mode | stat.S_IWUSR)
            put_in_place(draft, target)
    except OSError as error:
        cause = error.strerror or error
        raise refuse(f"cannot be written ({cause})", "Choose another place.", str(target)) from None
    return run_count


def _copy_with_spool(path: Path, draft: Path) -> int:
    """Copy the warehouse, and commit its waiting deposits to the copy. Returns how many runs that holds."""
    # No deposit is committed or deleted meanwhile, so each is either in the file or still waiting.
    with locked_against_writers(path):
        copy_files(path, draft)
        waiting = [Path(shutil.copy(file, draft.parent)) for file in spool.waiting(path)]
    with writing(draft) as connection:
        commit_to_copy(connection, waiting)
        connection.execute("CHECKPOINT")
        ((run_count,),) = connection.execute("SELECT count(*) FROM runs").fetchall()
    return int(run_count)
