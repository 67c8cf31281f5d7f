"""Runs the tutorial's commands and writes what they print into tutorial.md. Run it after changing any output."""

import contextlib
import re
import shlex
import tempfile
from pathlib import Path

from typer.testing import CliRunner

from greenlane.cli.app import app

PAGE = Path(__file__).with_name("tutorial.md")
FENCED_BLOCK = re.compile(r'^```(?P<language>\w+)(?: title="(?P<file>.+?)")?\n(?P<text>.*?)^```', re.M | re.S)
TERMINAL = {"COLUMNS": "80", "NO_COLOR": "1", "GREENLANE_WAREHOUSE": None}


def printed_by(command: str) -> list[str]:
    """The lines that a command prints. It must succeed, unless it ends in a comment such as `# exits with 3`."""
    stated = re.search(r"# exits with (\d)$", command)
    expected_code = int(stated[1]) if stated else 0
    _, *arguments = shlex.split(command, comments=True)
    result = CliRunner().invoke(app, arguments, env=TERMINAL, catch_exceptions=False)
    if result.exit_code != expected_code:
        raise RuntimeError(f"`{command}` exited with {result.exit_code}:\n{result.output}")
    return [line.rstrip() for line in result.output.splitlines()]


def refreshed(block: re.Match[str]) -> str:
    """Save a block that names a file, and give a `console` block the output of its commands."""
    if block["file"]:
        file = Path(block["file"])
        file.parent.mkdir(exist_ok=True)
        file.write_text(block["text"], encoding="utf-8")
    if block["language"] != "console":
        return block[0]
    lines = ["```console"]
    for command in re.findall(r"^\$ (.*)", block["text"], re.M):
        lines.append(f"$ {command}")
        lines += printed_by(command)
    return "\n".join([*lines, "```"])


def tutorial() -> str:
    """The page with the output that its commands print now, when run in order in an empty folder."""
    page = PAGE.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return FENCED_BLOCK.sub(refreshed, page)


def without_ids_and_times(text: str) -> str:
    """Mask what differs from one run to the next, and the padding that follows from it.

    How far a proof has come when it passes `solver.gap` depends on the machine, so a gap that is not 0 is masked too.
    """
    text = re.sub(r"^Gap +0\.0*[1-9].*", "Gap GAP", text, flags=re.M)
    text = re.sub(r"\b[0-9a-f]{12}\b", "ID", text)
    text = re.sub(r"\b[\d.]+ s\b", "TIME", text)
    # A sweep's table ends each row with the gap and then the seconds.
    text = re.sub(r"(?<=%) +[\d.]+$", " TIME", text, flags=re.M)
    return re.sub(r"([ ─])\1+", r"\1", text)


if __name__ == "__main__":
    fresh = tutorial()
    if without_ids_and_times(fresh) != without_ids_and_times(PAGE.read_text(encoding="utf-8")):
        PAGE.write_text(fresh, encoding="utf-8")
