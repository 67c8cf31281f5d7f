"""The commands `plan` and `check`."""

from pathlib import Path
from typing import Annotated

import typer

from greenlane.cli import options
from greenlane.cli.terminal import ERROR, NO_PLAN, command_line, display, print_json, say_notes, tell


def plan(
    instance: options.Instance,
    settings: options.Set = None,
    previous: Annotated[
        str | None,
        typer.Option(metavar="RUN", help="The run whose plan is in place today: start from it, and show what changes."),
    ] = None,
    as_json: options.Json = False,
    direct: options.Direct = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Find the best plan for an instance, check it and store it."""
    from greenlane.tasks.worker import pool

    overrides = options.pairs(settings)
    # The solver's process loads its libraries while this one loads its own.
    pool.warm()
    from greenlane.cli.progress import solve_progress
    from greenlane.cli.summary import run_summary
    from greenlane.flows.planning import run_plan
    from greenlane.schemas.run import headline
    from greenlane.tasks.locate import find_request, with_previous
    from greenlane.warehouse.connection import locate

    path = locate(warehouse)
    with solve_progress() as report:
        request = with_previous(find_request(instance, path, overrides), previous, path)
        run = run_plan(request, overrides, path, direct=direct, report=report)
    say_notes(run.notes)
    if as_json:
        print_json(headline(run))
    else:
        display(run_summary(run))
        if run.has_plan:
            _print_next_steps(run.run_id, warehouse)
    if not run.has_plan:
        raise typer.Exit(ERROR if run.status == "failed" else NO_PLAN)


def _print_next_steps(run_id: str, warehouse: Path | None) -> None:
    """Each command ends its line, so that it is whole however long the warehouse's path."""
    elsewhere = ["--warehouse", warehouse] if warehouse else []
    print("\nNext:")
    print("  for maps and charts   ", command_line("report", run_id, *elsewhere))
    print("  for an Excel workbook ", command_line("export", run_id, *elsewhere))


def check(instance: options.Instance, settings: options.Set = None, warehouse: options.Warehouse = None) -> None:
    """List every problem in an instance, without solving or storing it."""
    from greenlane.tasks.locate import find_request
    from greenlane.warehouse.connection import locate

    overrides = options.pairs(settings)
    request = find_request(instance, locate(warehouse), overrides)
    prepared = request.instance(overrides)
    say_notes(prepared.notes)
    tables = request.source.snapshot.tables
    sizes = ", ".join(f"{name} {tables[name].height:,}" for name in sorted(tables))
    tell(f"No problems in this {prepared.settings.model} instance. Rows: {sizes}.")


COMMANDS: options.Commands = {"plan": plan, "check": check}
