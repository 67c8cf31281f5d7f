"""Chooses the report for a name, and writes it."""

from pathlib import Path

from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.tasks.report.comparison_page import comparison_page
from greenlane.tasks.report.footprint_page import footprint_page
from greenlane.tasks.report.greenfield_page import greenfield_page
from greenlane.tasks.report.page import Page
from greenlane.tasks.report.rendering import write_page
from greenlane.tasks.report.run_page import run_page
from greenlane.tasks.report.schedule_page import schedule_page
from greenlane.tasks.report.sweep_page import sweep_page
from greenlane.tasks.writing.files import safe_name
from greenlane.warehouse import spool
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.series import Series, find, title_of

# The kinds of series that are not shown as a sweep.
_OWN_PAGES = {"schedule": schedule_page, "greenfield": greenfield_page}


def write_report(
    name: str | None, other: str | None, output: Path | None, warehouse: Path, *, footprint: bool = False
) -> Path:
    """With `other`, a comparison. Replaces an earlier report, but no other file."""
    with spool.up_to_date(warehouse) as connection:
        if footprint and name is None:
            name = _last_plan(connection)
        found = find(connection, name)
        stem = safe_name(title_of(found))
        if footprint:
            if other is not None or not isinstance(found, Run):
                raise refuse("a footprint is of one run", "Give one run's id; `greenlane runs` lists them.")
            page = footprint_page(connection, found)
            stem += "-footprint"
        elif other is not None:
            second = find(connection, other)
            if not isinstance(found, Run) or not isinstance(second, Run):
                raise refuse("only two runs can be compared", "Give a sweep or a schedule alone.")
            page = comparison_page(connection, found, second)
            stem += f"-{second.run_id}"
        else:
            page = _page_of(connection, found)
    path = (output or Path(f"{stem}.html")).expanduser()
    write_page(page, path)
    return path


def _page_of(connection: Connection, found: Run | Series) -> Page:
    if isinstance(found, Run):
        return run_page(connection, found)
    build = _OWN_PAGES.get(found.kind, sweep_page)
    return build(connection, found)


def _last_plan(connection: Connection) -> str:
    """The newest run that is not a case of a sweep, since those are what-ifs; failing that, the newest of all."""
    query = "SELECT run_id FROM runs WHERE sweep_id IS NULL ORDER BY created_at DESC"
    newest = connection.execute(query).fetchone()
    return str(newest[0]) if newest else "latest"
