"""The cases of a sweep on the terminal."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl
import typer
from rich.console import RenderableType

from greenlane.cli.frames import frame_table
from greenlane.cli.terminal import ERROR, display, print_json, say, say_notes, table
from greenlane.flows.sweeping import Swept
from greenlane.schemas.problems import InputError
from greenlane.schemas.run import headline
from greenlane.tasks.report.side_by_side import is_what_if, side_by_side
from greenlane.warehouse.connection import BRIEFLY, WarehouseBusyError, reading
from greenlane.warehouse.series import Series, find

_OUTCOME = ("run_id", "status", "objective", "emissions", "gap", "seconds")


def print_sweep(results: Swept, warehouse: Path, *, as_json: bool) -> None:
    """Print the cases and their notes, and exit with a code if one failed."""
    notes = [note for run in results.runs for note in run.notes]
    say_notes(dict.fromkeys(notes))
    if as_json:
        print_json([headline(run) | {"sweep_id": results.sweep_id} for run in results.runs])
    else:
        display(_sections(results, warehouse))

    cases = results.table
    by_status = cases["status"].value_counts(sort=True)
    counts = ", ".join(f"{count:,} {status}" for status, count in by_status.iter_rows())
    say(f"Sweep {results.sweep_id}: {counts}; {cases['reused'].sum():,} reused.")
    if results.failures:
        raise typer.Exit(ERROR)


def _sections(results: Swept, warehouse: Path) -> Iterator[RenderableType]:
    cases = results.table
    # The varied settings come after the sweep's id and the case's number.
    varied = cases.columns[2 : cases.get_column_index("run_id")]
    yield _by_case(cases.select(*varied, *_OUTCOME), varied)
    # Reasons are sentences, which would crowd the figures out.
    with_reason = cases.drop_nulls("reason")
    if with_reason.height:
        yield _by_case(with_reason.select(*varied, "reason"), varied)
    if is_what_if(varied):
        yield from _what_if(results.sweep_id, warehouse)


def _by_case(cases: pl.DataFrame, varied: list[str]) -> RenderableType:
    shown = frame_table(cases, exact=varied)
    shown.key_columns = len(varied) or 1
    return shown


def _what_if(sweep_id: str, warehouse: Path) -> Iterator[RenderableType]:
    """The cases side by side, for a sweep that varies edits or forced sites."""
    try:
        with reading(warehouse, BRIEFLY) as connection:
            series = find(connection, sweep_id)
            assert isinstance(series, Series)
            cases, note = side_by_side(connection, series)
    except (WarehouseBusyError, InputError):  # the results still wait for another program to let go of the warehouse
        say(f"`greenlane report {sweep_id}` will show the cases side by side.")
        return
    yield table(cases.columns, cases.iter_rows(), caption=note)
