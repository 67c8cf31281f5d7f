"""The `greenlane` command."""

import atexit
import gc
import logging
import os
import signal
import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated

import typer

from greenlane.cli import (
    analyses,
    factors,
    history,
    instances,
    ledger,
    ledger_reading,
    papers,
    planning,
    reports,
    schedules,
    sweeps,
    upkeep,
)
from greenlane.cli.help import PlainCommand, PlainGroup
from greenlane.cli.options import Commands
from greenlane.cli.terminal import BAD_INPUT, ERROR, keep_every_letter, say
from greenlane.schemas.problems import GreenlaneError, InputError

# These solve many times, and so need their garbage collected promptly.
_LONG_RUNNING = {"sweep", "analyse", "reproduce", "serve"}

app = typer.Typer(
    cls=PlainGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from greenlane.schemas.versions import code_version

        print(f"greenlane {code_version()}")
        raise typer.Exit


@app.callback()
def greenlane(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Design low-carbon supply chains. To see a first plan, run: greenlane plan demo"""


def _list_problems(error: InputError) -> str:
    if len(error.problems) == 1:
        return f"Error: {error}"
    lines = [f"{len(error.problems)} problems:"]
    lines += [f"  - {problem}" for problem in error.problems]
    return "\n".join(lines)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn every failure into a message and an exit code."""

    @wraps(command)
    def run(**arguments: object) -> None:
        try:
            return command(**arguments)
        except InputError as error:
            say(_list_problems(error), "red")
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


def _add_commands(parent: typer.Typer, commands: Commands, heading: str | None = None) -> None:
    for name, command in commands.items():
        register = parent.command(name, cls=PlainCommand, rich_help_panel=heading)
        register(guarded(command))


def _add_group(name: str, summary: str, commands: Commands, heading: str) -> None:
    group = typer.Typer(cls=PlainGroup, no_args_is_help=True)
    _add_commands(group, commands)
    app.add_typer(group, name=name, help=summary, rich_help_panel=heading)


_add_commands(app, planning.COMMANDS, "Plan")
_add_commands(app, {"sweep": sweeps.sweep}, "Plan")
_add_group("analyse", "Answer a question that takes several solves.", analyses.COMMANDS, "Plan")
_add_commands(app, history.COMMANDS | reports.COMMANDS, "Look at results")
_add_commands(app, instances.COMMANDS | {"factors": factors.factors}, "Make an instance")
_add_commands(app, {"serve": schedules.serve}, "Operate")
_add_group("schedule", "Re-plan at set times.", schedules.COMMANDS, "Operate")
_add_group(
    "ledger",
    "Keep a signed record of what really happened, and watch the quotas.",
    ledger.COMMANDS | ledger_reading.COMMANDS,
    "Operate",
)
_add_commands(app, upkeep.COMMANDS, "Look after the warehouse")
_add_commands(app, {"reproduce": papers.reproduce}, "Research")


class _Notices(logging.Handler):
    """Shows Greenlane's log on standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        style = "yellow" if record.levelno >= logging.WARNING else ""
        say(record.getMessage(), style)


def main() -> None:
    """Set up logging, output and signals for a terminal, and run the command."""
    # Importing builds many objects and frees few, so collecting garbage often only slows the start.
    if _LONG_RUNNING.isdisjoint(sys.argv[1:2]):
        gc.set_threshold(100_000)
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
