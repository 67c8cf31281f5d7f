"""The `greenlane` command."""

import atexit
import gc
import logging
import os
import signal
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from greenlane.cli import (
    analyses,
    factors,
    history,
    instances,
    ledger,
    ledger_reading,
    planning,
    reports,
    schedules,
    sweeps,
    upkeep,
)
from greenlane.cli.terminal import BAD_INPUT, ERROR, keep_every_letter, say
from greenlane.schemas.problems import GreenlaneError, InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        from greenlane.schemas.versions import code_version

        print(f"greenlane {code_version()}")
        raise typer.Exit


@app.callback()
def greenlane(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Design low-carbon supply chains. Try: greenlane plan demo"""


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn every failure into a message and an exit code."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            return command(**arguments)
        except InputError as error:
            count = len(error.problems)
            listed = "".join(f"\n  - {problem}" for problem in error.problems)
            say(f"Error: {error}" if count == 1 else f"{count} problems:{listed}", "red")
            raise typer.Exit(BAD_INPUT) from None
        except (typer.Exit, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            say("Stopped. Whatever had finished is kept.", "yellow")
        except GreenlaneError as error:
            say(f"Error: {error}", "red")
        except Exception as error:
            if os.environ.get("GREENLANE_DEBUG"):
                raise
            say(f"Unexpected {type(error).__name__}: {error}\nSet GREENLANE_DEBUG=1 to see where.", "red")
        raise typer.Exit(ERROR)

    return run


def _add(parent: typer.Typer, commands: dict[str, Callable[..., None]], panel: str | None = None) -> typer.Typer:
    for name, command in commands.items():
        parent.command(name, rich_help_panel=panel)(guarded(command))
    return parent


def _group(name: str, summary: str, commands: dict[str, Callable[..., None]], panel: str) -> None:
    app.add_typer(_add(typer.Typer(no_args_is_help=True), commands), name=name, help=summary, rich_help_panel=panel)


_add(app, {"plan": planning.plan, "check": planning.check, "sweep": sweeps.sweep}, "Plan")
_group(
    "analyse",
    "Answer a question that takes several solves.",
    {kind.__name__.replace("_", "-"): analyses.command(kind) for kind in analyses.KINDS},
    "Plan",
)
_add(
    app, {"show": history.show, "runs": history.runs, "compare": history.compare, "sql": history.sql}, "Look at results"
)
_add(app, {"report": reports.report, "export": reports.export}, "Look at results")
_add(app, instances.COMMANDS | {"factors": factors.factors}, "Make an instance")
_add(app, {"serve": schedules.serve}, "Operate")
_add(app, upkeep.COMMANDS, "Look after the warehouse")
_group("schedule", "Re-plan at set times.", schedules.COMMANDS, "Operate")
_group(
    "ledger",
    "Keep a signed record of what really happened, and watch the quotas.",
    {
        command.__name__: command
        for command in (
            ledger.join,
            ledger.key,
            ledger.adopt,
            ledger.record,
            ledger_reading.status,
            ledger_reading.verify,
            ledger_reading.trace,
        )
    },
    "Operate",
)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), "yellow" if record.levelno >= logging.WARNING else "")


def main() -> None:
    # On its way out Python would search all that was imported for garbage, which takes up to half a second.
    atexit.register(gc.freeze)
    log = logging.getLogger("greenlane")
    log.addHandler(_Notices())
    log.setLevel(logging.INFO)
    log.propagate = False
    # Otherwise Prefect prints a traceback for every log line that it cannot send during an outage.
    logging.raiseExceptions = bool(os.environ.get("GREENLANE_DEBUG"))
    keep_every_letter()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    app(prog_name="greenlane")
