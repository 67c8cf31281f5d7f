"""Live progress on a terminal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.progress import BarColumn, MofNCompleteColumn, ProgressColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from greenlane.cli.terminal import console
from greenlane.tasks.run_log import describe
from greenlane.tasks.solve import Reporter

if TYPE_CHECKING:
    from greenlane.flows.sweep_runner import Tally


@contextmanager
def sweep_progress() -> Iterator[Callable[["Tally"], None]]:
    """Gives a function that shows how many cases are done."""
    columns = (
        SpinnerColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
    )
    with _progress_line(columns) as bar:
        line = bar.add_task("reading", total=None)
        yield lambda tally: bar.update(line, description=tally.phase, completed=tally.done, total=tally.total)


@contextmanager
def solve_progress() -> Iterator[Reporter]:
    """Gives a function that shows a solve's phase, best plan and gap."""
    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with _progress_line(columns) as bar:
        line = bar.add_task("reading")
        yield lambda progress: bar.update(line, description=describe(progress), refresh=True)


def _progress_line(columns: Sequence[ProgressColumn]) -> Bar:
    """A line on standard error that goes when the work is done, and is never written to a file or pipe."""
    errors = console(stderr=True)
    return Bar(*columns, console=errors, transient=True, disable=not errors.is_terminal)
