"""Writes the results of a run, a sweep or a schedule as a workbook, CSV, Parquet or GeoJSON."""

from pathlib import Path

import polars as pl

from greenlane.schemas.overrides import flatten
from greenlane.schemas.run import Run
from greenlane.tasks.export.geojson import geojson
from greenlane.tasks.wording import SHARES
from greenlane.tasks.writing.files import new_file, new_folder, safe_name
from greenlane.tasks.writing.tables import write_tables
from greenlane.tasks.writing.workbook import Look, write_workbook
from greenlane.warehouse import spool
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.series import Series, find, title_of
from greenlane.warehouse.sweeps import as_text
from greenlane.warehouse.views import meanings, result_views

# The flows of many runs soon pass the million rows of a sheet, so their workbook keeps to these.
_BRIEF = ("costs", "facilities", "changes")
_SUMMARY = "run_id, created_at, instance, model, policy, status, objective, bound, gap, emissions, method, seconds"


def export_results(name: str | None, form: str, output: Path | None, warehouse: Path) -> Path:
    """CSV and Parquet are folders with a file for each table. Nothing is overwritten."""
    with spool.up_to_date(warehouse) as connection:
        found = find(connection, name)
        path = output or Path(safe_name(title_of(found)) + ("" if form in ("csv", "parquet") else f".{form}"))
        if form == "geojson":
            with new_file(path) as draft:
                draft.write_text(geojson(connection, found), encoding="utf-8")
            return path
        frames = _of_run(connection, found) if isinstance(found, Run) else _of_series(connection, found, form)
        notes = {view: meanings(connection, "runs" if view in ("run", "cases") else view) for view in frames}
    if form == "xlsx":
        write_workbook(frames, path, lambda view, column: Look(notes[view].get(column.name, ""), _format(column)))
    else:
        with new_folder(path) as folder:
            write_tables(frames, folder, form)
    return path


def _format(column: pl.Series) -> str:
    if not column.dtype.is_float():
        return ""
    has_small = column.abs().is_between(0, 0.01, closed="none").any()
    return "0.00%" if column.name in SHARES else "#,##0.00####" if has_small else "#,##0.00"


def _of_run(connection: Connection, run: Run) -> dict[str, pl.DataFrame]:
    summary = select(connection, f"SELECT {_SUMMARY}, reason FROM runs WHERE run_id = ?", [run.run_id])
    settings = [(key, as_text(value)) for key, value in flatten(run.settings).items() if value is not None]
    results = {view: frame for view in result_views(connection) if len(frame := run.tables.get(view, pl.DataFrame()))}
    return {"run": summary, **results, "settings": pl.DataFrame(settings, ["setting", "value"], orient="row")}


def _of_series(connection: Connection, series: Series, form: str) -> dict[str, pl.DataFrame]:
    frames = {} if series.answer is None else {series.kind.replace("-", "_"): series.answer}
    frames["runs" if series.kind == "schedule" else "cases"] = series.runs
    views = _BRIEF if form == "xlsx" else result_views(connection)
    return frames | {view: frame for view in views if (frame := series.results(connection, view)).height}
