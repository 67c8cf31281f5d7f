"""Chooses the report for a name, and writes it."""

from pathlib import Path

from greenlane.schemas.problems import refuse, writable
from greenlane.schemas.run import Run
from greenlane.tasks.report.change_pages import comparison_page, schedule_page
from greenlane.tasks.report.page import render
from greenlane.tasks.report.run_page import run_page
from greenlane.tasks.report.stored import file_stem, find
from greenlane.tasks.report.sweep_page import sweep_page
from greenlane.warehouse import spool

_OURS = b'<meta name="generator" content="Greenlane report">'


def write_report(name: str | None, other: str | None, output: Path | None, warehouse: Path) -> Path:
    """With `other`, a comparison. Replaces an earlier report, but no other file."""
    with spool.up_to_date(warehouse) as connection:
        found = find(connection, name)
        stem = file_stem(found)
        if other is not None:
            second = find(connection, other)
            if not (isinstance(found, Run) and isinstance(second, Run)):
                raise refuse("only two runs can be compared", "Give a sweep or a schedule alone.")
            page, stem = comparison_page(connection, found, second), f"{stem}-{second.run_id}"
        elif isinstance(found, Run):
            page = run_page(connection, found)
        else:
            page = (schedule_page if found.kind == "schedule" else sweep_page)(connection, found)
    path, text = (output or Path(f"{stem}.html")).expanduser(), render(page)
    with writable(path, "Give another --output."):
        if path.exists() and not _is_replaceable(path):
            raise refuse("this exists and is not a Greenlane report", "Give --output a new file name.", str(path))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    return path


def _is_replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(200)
    return not start or _OURS in start
