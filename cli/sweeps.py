"""The command `sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from greenlane.cli import options
from greenlane.cli.terminal import say_notes
from greenlane.schemas.problems import refuse


def sweep(
    instance: Annotated[
        str,
        typer.Argument(
            metavar="INSTANCE", help="An instance, as for `plan`; or a study that you saved or that `examples` lists."
        ),
    ],
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="Vary a setting, as in carbon.price=0,50,90 or =START:STOP:STEP. Repeat it for several.",
        ),
    ] = None,
    cases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with a row for each case and a column for each setting."),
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
    from greenlane.cli.progress import sweep_progress
    from greenlane.cli.sweep_results import print_sweep
    from greenlane.flows.sweeping import ExecutionOptions, run_sweep
    from greenlane.schemas.cases import Grid
    from greenlane.schemas.overrides import input_settings
    from greenlane.tasks.reading.cases import read_cases
    from greenlane.warehouse.connection import locate

    varied = options.pairs(over, "--over")
    if len(varied) < len(over or []):
        raise refuse("--over names a setting twice", "List all of its values in one --over.")
    fixed = options.pairs(settings)
    notes: list[str] = []
    rows = read_cases(cases, input_settings(fixed).encoding, notes) if cases else []
    say_notes(notes)
    grid = Grid(varied, rows, fixed)

    path = locate(warehouse)
    with sweep_progress() as watch:
        execution = ExecutionOptions(path, workers, dask, fresh, direct, watch)
        results = run_sweep(instance, grid, execution, save)
    print_sweep(results, path, as_json=as_json)
