"""The `greenlane` command."""

import logging
import os
import signal
import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from greenlane.cli import history, instances, planning
from greenlane.cli.terminal import BAD_INPUT, ERROR, say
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


_COMMANDS: dict[str, dict[str, Callable[..., None]]] = {
    "Plan": {"plan": planning.plan, "check": planning.check},
    "Look at results": {"show": history.show, "runs": history.runs, "sql": history.sql},
    "Make an instance": {"init": instances.init, "import": instances.import_file, "generate": instances.generate},
}
for _panel, _commands in _COMMANDS.items():
    for _name, _command in _commands.items():
        app.command(_name, rich_help_panel=_panel)(guarded(_command))


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), "yellow" if record.levelno >= logging.WARNING else "")


def main() -> None:
    log = logging.getLogger("greenlane")
    log.addHandler(_Notices())
    log.setLevel(logging.INFO)
    log.propagate = False
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    app(prog_name="greenlane")
