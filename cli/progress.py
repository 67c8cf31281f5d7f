"""Live progress on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, MofNCompleteColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from greenlane.cli.terminal import console
from greenlane.flows.sweep_runner import Tally
from greenlane.tasks.run_log import describe
from greenlane.tasks.solve import Reporter


@contextmanager
def sweep_progress() -> Iterator[Callable[[Tally], None]]:
    errors = console(stderr=True)
    columns = (
        SpinnerColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
    )
    with Bar(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        line = bar.add_task("reading", total=None)
        yield lambda tally: bar.update(line, description=tally.phase, completed=tally.done, total=tally.total)


@contextmanager
def solve_progress() -> Iterator[Reporter]:
    errors = console(stderr=True)
    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Bar(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        line = bar.add_task("reading")
        yield lambda progress: bar.update(line, description=describe(progress), refresh=True)
