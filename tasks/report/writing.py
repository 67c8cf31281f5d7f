"""Chooses the report for a name, and writes it."""

from pathlib import Path

from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.tasks.report.change_pages import comparison_page, schedule_page
from greenlane.tasks.report.footprint_page import footprint_page
from greenlane.tasks.report.greenfield_page import greenfield_page
from greenlane.tasks.report.rendering import render
from greenlane.tasks.report.run_page import run_page
from greenlane.tasks.report.sweep_page import sweep_page
from greenlane.tasks.writing.files import new_file, safe_name
from greenlane.warehouse import spool
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.series import find, title_of

_OURS = b'<meta name="generator" content="Greenlane report">'
_PAGES = {"schedule": schedule_page, "greenfield": greenfield_page}


def write_report(
    name: str | None, other: str | None, output: Path | None, warehouse: Path, *, footprint: bool = False
) -> Path:
    """With `other`, a comparison. Replaces an earlier report, but no other file."""
    with spool.up_to_date(warehouse) as connection:
        found = find(connection, _last_plan(connection) if footprint and name is None else name)
        stem = safe_name(title_of(found))
        if footprint:
            if other is not None or not isinstance(found, Run):
                raise refuse("a footprint is of one run", "Give one run's id; `greenlane runs` lists them.")
            page = footprint_page(connection, found)
            stem = f"{stem}-footprint"
        elif other is not None:
            second = find(connection, other)
            if not (isinstance(found, Run) and isinstance(second, Run)):
                raise refuse("only two runs can be compared", "Give a sweep or a schedule alone.")
            page = comparison_page(connection, found, second)
            stem = f"{stem}-{second.run_id}"
        elif isinstance(found, Run):
            page = run_page(connection, found)
        else:
            page = _PAGES.get(found.kind, sweep_page)(connection, found)
    path = (output or Path(f"{stem}.html")).expanduser()
    with new_file(path, _is_replaceable) as draft:
        draft.write_text(render(page), encoding="utf-8")
    return path


def _last_plan(connection: Connection) -> str:
    """The newest run that is not a case of a sweep, since those are what-ifs; failing that, the newest of all."""
    found = connection.execute("SELECT run_id FROM runs WHERE sweep_id IS NULL ORDER BY created_at DESC").fetchone()
    return str(found[0]) if found else "latest"


def _is_replaceable(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(200)
    return not start or _OURS in start
