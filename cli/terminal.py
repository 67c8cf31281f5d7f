"""Where output goes: results to standard output; progress, notes and errors to standard error."""

from __future__ import annotations

import io
import json
import re
import sys
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.table import Table

ERROR = 1
BAD_INPUT = 2
NO_PLAN = 3
# Output that is piped has no width to fit, so nothing in it is cut or wrapped.
_UNBOUNDED = 10_000
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def keep_every_letter() -> None:
    """Write UTF-8 to files and pipes, where Windows would use a code page that lacks most alphabets."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")


@cache
def console(*, stderr: bool = False) -> Console:
    from rich.console import Console

    # Names come from the user's data, so brackets and colons in them must stay text.
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = _UNBOUNDED
    return made


def inert(text: str) -> str:
    """Without the control characters by which a name in the data could repaint the terminal."""
    return _CONTROL.sub("", text)


def say(message: str, style: str = "") -> None:
    console(stderr=True).print(inert(message), style=style, soft_wrap=True)


def say_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"Note: {note}", "yellow")


def display(parts: Iterable[RenderableType]) -> None:
    from rich.segment import Segments

    for position, part in enumerate(parts):
        if position:
            console().print()
        console().print(Segments(piece._replace(text=inert(piece.text)) for piece in console().render(part)))


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, default=str))


def table(header: Sequence[str], rows: Iterable[Sequence[str]], *, text: int = 1, caption: str | None = None) -> Table:
    """The first `text` columns align left, and the others, being figures, right."""
    from rich import box
    from rich.table import Table

    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, caption=caption, caption_justify="left")
    for position, name in enumerate(header):
        made.add_column(name, justify="left" if position < text else "right", overflow="fold")
    for row in rows:
        made.add_row(*row)
    return made
