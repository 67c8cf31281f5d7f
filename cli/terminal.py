"""Where output goes: results to standard output; progress, notes and errors to standard error."""

from __future__ import annotations

import io
import json
import os
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

    from greenlane.cli.tables import FittedTable

# Exit codes.
ERROR = 1
BAD_INPUT = 2
NO_PLAN = 3

_USUAL_WIDTH = 80
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def keep_every_letter() -> None:
    """Write UTF-8 to files and pipes, where Windows would use a code page that lacks most alphabets."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="replace")


def output_width() -> int:
    """The columns that results must fit: `COLUMNS`, else the terminal's, else 80 in a file or pipe."""
    if "COLUMNS" in os.environ or sys.stdout.isatty():
        return shutil.get_terminal_size().columns
    return _USUAL_WIDTH


@cache
def console(*, stderr: bool = False) -> Console:
    from rich.console import Console

    # Names come from the user's data, so brackets and colons in them must stay text.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def inert(text: str) -> str:
    """Without the control characters by which a name in the data could repaint the terminal."""
    return _CONTROL.sub("", text)


def wrapped(text: str, width: int) -> str:
    """Long lines broken between words, and indented under their start. A path or a hash stays whole."""
    lines = []
    for line in text.split("\n"):
        margin = len(line) - len(line.lstrip(" -"))
        indent = " " * (margin + 2 if margin and "-" not in line[:margin] else margin)
        if len(line) > width:
            line = textwrap.fill(line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
        lines.append(line)
    return "\n".join(lines)


def tell(message: str) -> None:
    """Print a result in words. It is wrapped on a terminal, and keeps its lines in a pipe, for searching."""
    message = inert(message)
    if sys.stdout.isatty():
        message = wrapped(message, output_width())
    print(message, flush=True)


def say(message: str, style: str = "") -> None:
    """Like `tell`, on standard error: for progress, notes and errors."""
    errors = console(stderr=True)
    message = inert(message)
    if errors.is_terminal:
        message = wrapped(message, errors.width)
    errors.print(message, style=style, soft_wrap=True)


def say_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"Note: {note}", "yellow")


def command_line(*arguments: object) -> str:
    """A `greenlane` command for the user to paste."""
    return shlex.join(["greenlane", *map(str, arguments)])


def display(parts: Iterable[RenderableType]) -> None:
    """Print tables and sentences within `output_width`, with a blank line between them."""
    from rich.text import Text

    output = console()
    options = output.options.update_width(output_width())
    lines = []
    for position, part in enumerate(parts):
        if position:
            lines.append(Text())
        for segments in output.render_lines(part, options, pad=False):
            line = Text()
            for segment in segments:
                line.append(inert(segment.text), segment.style)
            line.rstrip()
            lines.append(line)
    output.print(Text("\n").join(lines), soft_wrap=True)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, default=str))


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], *, text: int = 1, caption: str | None = None
) -> FittedTable:
    """The first `text` columns align left, and the others, being figures, right."""
    from greenlane.cli.tables import FittedTable

    fitted = FittedTable(caption=caption)
    for position, name in enumerate(header):
        fitted.add_column(name, justify="left" if position < text else "right")
    for row in rows:
        fitted.add_row(*row)
    return fitted
