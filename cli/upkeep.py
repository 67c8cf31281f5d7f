"""The commands that look after the warehouse: `backup`, `publish` and `prune`."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from greenlane.cli import options
from greenlane.cli.terminal import tell
from greenlane.schemas.problems import listing, refuse

if TYPE_CHECKING:
    from greenlane.warehouse.pruning import Removal


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The new file to write.")],
    warehouse: options.Warehouse = None,
) -> None:
    """Copy all stored runs into one new file."""
    from greenlane.tasks.wording import counted
    from greenlane.warehouse.backup import back_up
    from greenlane.warehouse.connection import locate

    target = file.expanduser()
    count = back_up(locate(warehouse), target)
    tell(f"Backed up {counted(count, 'run')} to {target} ({_size(target)}).")


def publish(
    stop: Annotated[bool, typer.Option("--stop", help="Delete the copy, and make no more.")] = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Keep an up-to-date, read-only copy for dashboards, and print its path."""
    from greenlane.warehouse import publishing, spool
    from greenlane.warehouse.connection import locate

    path = locate(warehouse)
    if stop:
        was_published = publishing.stop(path)
        tell("The published copy is deleted." if was_published else f"{path} is not published.")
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
    """Remove old runs and give their space back. Current plans and the ledger are kept."""
    from greenlane.warehouse import pruning
    from greenlane.warehouse.connection import locate

    if (keep is None) == (before is None):
        raise refuse("prune needs one rule for which runs are old", "Give either --keep N or --before DATE.")
    moment = None if before is None else _moment(before)
    cutoff = pruning.Cutoff(keep, moment)
    path = locate(warehouse)
    if yes:
        pruning.prune(path, cutoff, lambda removal: tell(_describe(removal, path)))
        print(f"Done. It now takes {_size(path)}.")
    else:
        removal = pruning.preview(path, cutoff)
        tell(_describe(removal, path))
        print("Nothing was changed. Add --yes to go ahead.")


def _moment(text: str) -> datetime:
    """A day or a time, on this machine's clock unless it names a zone, as `greenlane runs` shows them."""
    try:
        return datetime.fromisoformat(text.strip()).astimezone()
    except (ValueError, OverflowError):
        raise refuse(f"'{text}' is not a date", "Write it as 2026-01-31, or 2026-01-31T18:00.", "--before") from None


def _local_time(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def _size(file: Path) -> str:
    return f"{file.stat().st_size / 1e6:,.1f} MB"


def _describe(removal: Removal, path: Path) -> str:
    """What pruning removes and spares, a line for each kind."""
    from greenlane.tasks.wording import counted

    total = len(removal.runs) + removal.runs_kept
    lines = [f"{path} holds {counted(total, 'run')} and takes {_size(path)}."]
    if removal.runs:
        runs = counted(len(removal.runs), "run")
        first = _local_time(min(removal.runs.values()))
        last = _local_time(max(removal.runs.values()))
        lines.append(f"To remove: {runs} from {first} to {last}: {listing(removal.runs)}.")
    else:
        lines.append("To remove: no runs.")
    if removal.inputs:
        versions = counted(len(removal.inputs), "version")
        lines.append(f"To remove: {versions} of the inputs that no kept run uses.")
    groups = {
        "Sweeps and analyses to remove": removal.sweeps,
        "Sweeps that lose some of their cases": removal.shortened_sweeps,
        "Spared as current plans": removal.current_plans,
        "Spared for the ledger": removal.ledger_plans,
        "Spared because a newer sweep or analysis uses them": removal.reused,
    }
    for title, ids in groups.items():
        if ids:
            lines.append(f"{title}: {listing(sorted(ids))}.")
    lines.append(f"To keep: {counted(removal.runs_kept, 'run')}.")
    return "\n".join(lines)


COMMANDS: options.Commands = {"backup": backup, "publish": publish, "prune": prune}
