"""The commands `schedule` and `serve`."""

from contextlib import suppress
from typing import Annotated

import typer

from greenlane.cli import options
from greenlane.cli.terminal import display, print_json, say, table, tell

Name = Annotated[str, typer.Argument(metavar="NAME", help="The schedule's name.")]


def add(
    name: Name,
    instance: options.Instance,
    cron: Annotated[str | None, typer.Option(metavar="LINE", help='When to re-plan, such as "0 2 * * *".')] = None,
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The time zone, such as Europe/Berlin.")] = "UTC",
    every: Annotated[
        str | None,
        typer.Option(metavar="INTERVAL", help="How often to re-plan, in place of --cron: such as 15m, 6h or 1d."),
    ] = None,
    on_alert: Annotated[
        bool,
        typer.Option(
            "--on-alert",
            help="Re-plan when the ledger raises an alert. Every re-plan then gets the quota that remains.",
        ),
    ] = False,
    advance_horizon: Annotated[
        bool, typer.Option("--advance-horizon", help="Start each re-plan at the period that today falls in.")
    ] = False,
    pool: Annotated[
        str | None, typer.Option(metavar="NAME", help="Run it in this Prefect work pool, under your own worker.")
    ] = None,
    settings: options.Set = None,
    warehouse: options.Warehouse = None,
) -> None:
    """Re-plan an instance at set times. `greenlane serve` carries the runs out."""
    from greenlane.flows.schedules import add_schedule
    from greenlane.flows.timing import Timing
    from greenlane.warehouse.connection import locate

    timing = Timing(cron, every, timezone, on_alert)
    overrides = options.pairs(settings)
    add_schedule(name, instance, overrides, timing, locate(warehouse), pool=pool, advance_horizon=advance_horizon)
    runner = "`greenlane serve`" if pool is None else f"a worker of the pool {pool}"
    tell(f"Added {name}. It re-plans only while {runner} is running.")


def list_all(as_json: options.Json = False) -> None:
    """List your schedules."""
    from greenlane.flows.schedules import list_schedules

    schedules = list_schedules()
    if as_json:
        print_json(schedules)
        return
    if not schedules:
        print("No schedules.")
        return
    rows = []
    for schedule in schedules:
        when = f"{schedule['when']} (paused)" if schedule["paused"] else schedule["when"]
        rows.append([schedule["name"], when, schedule["instance"], schedule["warehouse"]])
    display([table(["Name", "When", "Instance", "Warehouse"], rows, text=4)])


def remove(name: Name) -> None:
    """Stop a schedule. Its runs stay in the warehouse."""
    from greenlane.flows.schedules import remove_schedule

    remove_schedule(name)
    print(f"Removed {name}.")


def accept(name: Name) -> None:
    """Re-plan with input that a schedule held back because it had changed too much."""
    from greenlane.flows.schedules import accept_held_input

    run_id = accept_held_input(name)
    tell(f"Accepted the input of run {run_id}. A re-plan is queued, and is held back again if the source has changed.")


def serve(
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=65535, help="The port for Prefect's UI and API; 4200 by default, 0 for any."
        ),
    ] = None,
    warehouse: options.Warehouse = None,
) -> None:
    """Run your schedules until stopped. Starts a Prefect server if none is set."""
    from greenlane.flows import serving
    from greenlane.warehouse.connection import locate

    def ready(url: str) -> None:
        say(f"Serving. Prefect is at {url.removesuffix('/api')}. Ctrl-C stops; schedules are kept.")

    with suppress(KeyboardInterrupt):
        serving.serve(locate(warehouse), port, ready)
    say("Stopped serving.")


COMMANDS: options.Commands = {"add": add, "list": list_all, "accept": accept, "remove": remove}
