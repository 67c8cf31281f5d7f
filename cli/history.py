"""The commands that read the warehouse: `sql`, `runs`, `compare` and `show`."""

from typing import Annotated

import typer

from greenlane.cli import options
from greenlane.cli.answers import Format, print_answer
from greenlane.cli.terminal import display, print_json, say_notes

FormatOption = Annotated[Format, typer.Option("--format", help="How to print the rows.")]
RunName = Annotated[str, typer.Argument(metavar="RUN", help="A run id, its first characters, or latest.")]


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help='For example "FROM runs", or "SHOW TABLES".')],
    form: FormatOption = Format.table,
    warehouse: options.Warehouse = None,
) -> None:
    """Answer a read-only SQL query on the warehouse."""
    from greenlane.warehouse.connection import locate

    print_answer(locate(warehouse), query, form)


def runs(
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="How many to list.")] = 20,
    form: FormatOption = Format.table,
    warehouse: options.Warehouse = None,
) -> None:
    """List the latest runs."""
    from greenlane.warehouse import spool
    from greenlane.warehouse.connection import exists, locate

    path = locate(warehouse)
    if form is Format.table and not exists(path) and not spool.waiting(path):
        print(f"No runs yet in {path}. Try: greenlane plan demo")
        return
    columns = "run_id, created_at, instance, model, policy, status, objective, gap, emissions, seconds"
    if form is Format.table:
        columns = "run_id, strftime(created_at, '%Y-%m-%d %H:%M') AS created, instance, policy, status, "
        columns += "round(objective, 2) AS objective, round(emissions, 2) AS emissions"
    print_answer(path, f"SELECT {columns} FROM runs ORDER BY created_at DESC LIMIT {limit}", form)


def compare(
    first: Annotated[str, typer.Argument(metavar="A", help="The earlier run.")],
    second: Annotated[str, typer.Argument(metavar="B", help="The later run.")],
    as_json: options.Json = False,
    warehouse: options.Warehouse = None,
) -> None:
    """Show what differs between two plans: sites, flows, cost and emissions."""
    from greenlane.cli.summary import changes_summary
    from greenlane.tasks.changes import differences
    from greenlane.tasks.locate import stored_plan
    from greenlane.warehouse.connection import locate

    before, after = (stored_plan(name, locate(warehouse)) for name in (first, second))
    changes = differences(before, after)
    if as_json:
        print_json(changes.to_dicts())
    else:
        display(changes_summary(changes, before.run_id))


def show(run: RunName = "latest", as_json: options.Json = False, warehouse: options.Warehouse = None) -> None:
    """Summarise a stored run."""
    from greenlane.cli.summary import run_summary
    from greenlane.schemas.run import headline
    from greenlane.warehouse import spool
    from greenlane.warehouse.connection import locate
    from greenlane.warehouse.runs import load_run

    with spool.up_to_date(locate(warehouse)) as connection:
        stored = load_run(connection, run)
    say_notes(stored.notes)
    if as_json:
        print_json(headline(stored))
    else:
        display(run_summary(stored))
