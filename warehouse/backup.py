"""A backup: one file with every run, including those still in the write-ahead log or the spool."""

import shutil
from pathlib import Path

from greenlane.schemas.problems import refuse
from greenlane.warehouse import spool
from greenlane.warehouse.commit import commit_to_copy
from greenlane.warehouse.connection import BRIEFLY, explaining_write_faults, held_still, log_file, require, writing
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
            # No deposit is committed or deleted meanwhile, so each is either in the file or still waiting.
            with held_still(path):
                copy_files(path, draft)
                waiting = [Path(shutil.copy(file, draft.parent)) for file in spool.waiting(path)]
            with writing(draft) as connection:
                commit_to_copy(connection, waiting)
                connection.execute("CHECKPOINT")
                ((count,),) = connection.execute("SELECT count(*) FROM runs").fetchall()
            draft.chmod(path.stat().st_mode | 0o200)
            put_in_place(draft, target)
    except OSError as error:
        raise refuse(f"cannot be written ({error.strerror or error})", "Choose another place.", str(target)) from None
    return int(count)
