"""The command `sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from greenlane.cli import options
from greenlane.cli.terminal import ERROR, display, print_json, say, say_notes
from greenlane.cli.terminal import table as text_table
from greenlane.schemas.problems import InputError, refuse

if TYPE_CHECKING:
    from rich.table import Table

_SHOWN = ("objective", "emissions", "gap", "seconds")


def sweep(
    instance: Annotated[str, typer.Argument(metavar="INSTANCE", help="An instance, or a saved or bundled study.")],
    over: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUES", help="Vary a setting: V1,V2 or START:STOP:STEP.")
    ] = None,
    cases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table whose columns are settings that vary together.")
    ] = None,
    settings: options.Set = None,
    save: Annotated[str | None, typer.Option(metavar="NAME", help="Also save the sweep as studies/NAME.toml.")] = None,
    workers: options.Workers = None,
    dask: options.Dask = None,
    fresh: options.Fresh = False,
    as_json: options.Json = False,
    direct: options.Direct = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Solve an instance for every combination of some settings, in parallel."""
    from greenlane.cli.frames import frame_table
    from greenlane.cli.progress import sweep_progress
    from greenlane.flows.sweeping import ExecutionOptions, run_sweep
    from greenlane.schemas.cases import Grid
    from greenlane.schemas.overrides import input_settings
    from greenlane.schemas.run import headline
    from greenlane.tasks.reading.cases import read_cases
    from greenlane.warehouse.connection import locate

    lists = options.pairs(over, "--over")
    if len(lists) < len(over or []):
        raise refuse("--over names a setting twice", "List all of its values in one --over.")
    fixed = options.pairs(settings)
    notes: list[str] = []
    rows = read_cases(cases, input_settings(fixed).encoding, notes) if cases else []
    say_notes(notes)
    grid = Grid(lists, rows, fixed)
    with sweep_progress() as watch:
        swept = run_sweep(
            instance, grid, ExecutionOptions(locate(warehouse), workers, dask, fresh, direct, watch), save
        )
    say_notes(dict.fromkeys(note for run in swept.runs for note in run.notes))
    table = swept.table
    if as_json:
        print_json([headline(run) | {"sweep_id": swept.sweep_id} for run in swept.runs])
    else:
        varied = table.columns[2 : table.columns.index("run_id")]
        reasons = ["reason"] if table["reason"].null_count() < table.height else []
        parts = [frame_table(table.select(*varied, "run_id", "status", *_SHOWN, *reasons), exact=varied)]
        display([*parts, *_what_if(swept.sweep_id, varied, locate(warehouse))])
    counts = ", ".join(f"{count:,} {status}" for status, count in table["status"].value_counts(sort=True).iter_rows())
    say(f"Sweep {swept.sweep_id}: {counts}; {table['reused'].sum():,} reused.")
    if swept.failures:
        raise typer.Exit(ERROR)


def _what_if(sweep_id: str, varied: list[str], warehouse: Path) -> list["Table"]:
    """The cases side by side, if they vary edits or forced sites."""
    from greenlane.tasks.report.side_by_side import is_what_if, side_by_side
    from greenlane.warehouse.connection import BRIEFLY, WarehouseBusyError, reading
    from greenlane.warehouse.series import Series, find

    if not is_what_if(varied):
        return []
    try:
        with reading(warehouse, BRIEFLY) as connection:
            series = find(connection, sweep_id)
            assert isinstance(series, Series)
            cases, note = side_by_side(connection, series)
    except (WarehouseBusyError, InputError):  # the results still wait for another program to let go of the warehouse
        say(f"`greenlane report {sweep_id}` will show the cases side by side.")
        return []
    return [text_table(cases.columns, cases.iter_rows(), caption=note)]
