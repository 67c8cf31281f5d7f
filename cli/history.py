"""The commands that read the warehouse: `sql`, `runs`, `compare` and `show`."""

from typing import Annotated

import typer

from greenlane.cli import options
from greenlane.cli.answers import Format, print_answer
from greenlane.cli.terminal import display, print_json, say_notes, tell

FormatOption = Annotated[Format, typer.Option("--format", metavar="FORMAT", help="table, csv or json.")]
RunName = Annotated[str, typer.Argument(metavar="[RUN]", help="A run id, its first characters, or latest.")]

_RUNS_IN_FULL = "run_id, created_at, instance, model, policy, status, objective, gap, emissions, seconds"
_RUNS_FOR_READING = """
    run_id, strftime(created_at, '%Y-%m-%d %H:%M') AS created, instance, policy, status,
    round(objective, if(abs(objective) < 10000, 2, 0)) AS objective,
    round(emissions, if(abs(emissions) < 10000, 2, 0)) AS emissions
"""


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help='For example "FROM runs", or "SHOW TABLES".')],
    form: FormatOption = Format.table,
    warehouse: options.Warehouse = None,
) -> None:
    """Query the stored runs and their inputs with read-only SQL."""
    from greenlane.warehouse.connection import locate

    print_answer(locate(warehouse), query, form)


def runs(
    limit: Annotated[int, typer.Option(metavar="N", min=1, max=10**9, help="How many to list.")] = 20,
    form: FormatOption = Format.table,
    warehouse: options.Warehouse = None,
) -> None:
    """List the latest runs."""
    from greenlane.warehouse import spool
    from greenlane.warehouse.connection import exists, locate

    path = locate(warehouse)
    if form is Format.table and not exists(path) and not spool.waiting(path):
        tell(f"No runs yet in {path}. Try: greenlane plan demo")
        return
    columns = _RUNS_FOR_READING if form is Format.table else _RUNS_IN_FULL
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

    path = locate(warehouse)
    before = stored_plan(first, path)
    after = stored_plan(second, path)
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


COMMANDS: options.Commands = {"show": show, "runs": runs, "compare": compare, "sql": sql}
