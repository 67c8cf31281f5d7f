"""The commands that look after the warehouse: `backup`, `publish` and `prune`."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from greenlane.cli import options
from greenlane.schemas.problems import listing, refuse

if TYPE_CHECKING:
    from greenlane.warehouse.pruning import Removal


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The new file to write.")],
    warehouse: options.Warehouse = None,
) -> None:
    """Copy the warehouse, with every result that is still waiting, into one file."""
    from greenlane.tasks.wording import counted
    from greenlane.warehouse.backup import back_up
    from greenlane.warehouse.connection import locate

    target = file.expanduser()
    count = back_up(locate(warehouse), target)
    print(f"Backed up {counted(count, 'run')} to {target} ({_size(target)}).")


def publish(
    stop: Annotated[bool, typer.Option("--stop", help="Delete the copy, and make no more.")] = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Keep a read-only copy for dashboards, refreshed after each commit. Prints its path."""
    from greenlane.warehouse import publishing, spool
    from greenlane.warehouse.connection import locate

    path = locate(warehouse)
    if stop:
        print("The published copy is deleted." if publishing.stop(path) else f"{path} is not published.")
        return
    # Commits what is waiting, and upgrades an older format, so that the first copy is complete.
    with spool.up_to_date(path):
        pass
    print(publishing.start(path))


def prune(
    keep: Annotated[int | None, typer.Option(metavar="N", min=0, help="Keep the N newest runs.")] = None,
    before: Annotated[
        str | None, typer.Option(metavar="DATE", help="Remove the runs from before this day, such as 2026-01-31.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Remove them. Without it, nothing is changed.")] = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Remove old runs and give their space back. Current plans and the ledger are spared."""
    from greenlane.warehouse import pruning
    from greenlane.warehouse.connection import locate

    if (keep is None) == (before is None):
        raise refuse("prune needs one rule for which runs are old", "Give either --keep N or --before DATE.")
    cutoff = pruning.Cutoff(keep, None if before is None else _moment(before))
    path = locate(warehouse)
    if yes:
        pruning.prune(path, cutoff, lambda removal: print(_describe(removal, path), flush=True))
        print(f"Done. It now takes {_size(path)}.")
    else:
        print(_describe(pruning.preview(path, cutoff), path))
        print("Nothing was changed. Add --yes to go ahead.")


def _moment(text: str) -> datetime:
    """A day or a time, on this machine's clock unless it names a zone, as `greenlane runs` shows them."""
    try:
        return datetime.fromisoformat(text.strip()).astimezone()
    except (ValueError, OverflowError):
        raise refuse(f"'{text}' is not a date", "Write it as 2026-01-31, or 2026-01-31T18:00.", "--before") from None


def _size(file: Path) -> str:
    return f"{file.stat().st_size / 1e6:,.1f} MB"


def _describe(removal: Removal, path: Path) -> str:
    from greenlane.tasks.wording import counted

    total = len(removal.runs) + removal.runs_kept
    lines = [f"{path} holds {counted(total, 'run')} and takes {_size(path)}."]
    if removal.runs:
        first, last = (f"{pick(removal.runs.values()).astimezone():%Y-%m-%d %H:%M}" for pick in (min, max))
        lines.append(f"To remove: {counted(len(removal.runs), 'run')} from {first} to {last}: {listing(removal.runs)}.")
    else:
        lines.append("To remove: no runs.")
    if removal.inputs:
        lines.append(f"To remove: {counted(len(removal.inputs), 'version')} of the inputs that no kept run uses.")
    groups = {
        "Sweeps and analyses to remove": removal.sweeps,
        "Sweeps that lose some of their cases": removal.shortened_sweeps,
        "Spared as current plans": removal.current_plans,
        "Spared for the ledger": removal.ledger_plans,
        "Spared because a newer sweep or analysis uses them": removal.reused,
    }
    lines += [f"{title}: {listing(sorted(ids))}." for title, ids in groups.items() if ids]
    lines.append(f"To keep: {counted(removal.runs_kept, 'run')}.")
    return "\n".join(lines)


COMMANDS: dict[str, Callable[..., None]] = {"backup": backup, "publish": publish, "prune": prune}
