"""Live progress on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, MofNCompleteColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from greenlane.cli.terminal import console
from greenlane.flows.campaign import Tally
from greenlane.schemas.plan import Progress, relative_gap
from greenlane.tasks.solve import Reporter
from greenlane.tasks.wording import number, percent


def describe(progress: Progress) -> str:
    parts = [progress.phase]
    if progress.incumbent is not None:
        parts.append(f"best {number(progress.incumbent)}")
        if progress.bound is not None:
            parts.append(f"gap {percent(relative_gap(progress.incumbent, progress.bound))}")
    elif progress.bound is not None:
        parts.append(f"bound {number(progress.bound)}")
    return " · ".join(parts)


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
