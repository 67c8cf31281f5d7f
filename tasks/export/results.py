"""Writes the results of a run, a sweep or a schedule as a workbook, CSV, Parquet or GeoJSON."""

from pathlib import Path

import polars as pl

from greenlane.schemas.overrides import flatten
from greenlane.schemas.run import Run
from greenlane.tasks.export.geojson import geojson
from greenlane.tasks.wording import SHARES
from greenlane.tasks.writing.files import new_file, new_folder, safe_name
from greenlane.tasks.writing.tables import write_tables
from greenlane.tasks.writing.workbook import ColumnStyle, write_workbook
from greenlane.warehouse import spool
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.series import Series, find, title_of
from greenlane.warehouse.sweeps import as_text
from greenlane.warehouse.views import meanings, result_views

# The flows of many runs soon pass the million rows of a sheet, so their workbook keeps to these.
_BRIEF_VIEWS = ("costs", "facilities", "changes")
_SUMMARY = "run_id, created_at, instance, model, policy, status, objective, bound, gap, emissions, method, seconds"
# The tables whose columns are described by a view of another name.
_DESCRIBED_BY = {"run": "runs", "cases": "runs"}


def export_results(name: str | None, form: str, output: Path | None, warehouse: Path) -> Path:
    """CSV and Parquet are folders with a file for each table. Nothing is overwritten."""
    with spool.up_to_date(warehouse) as connection:
        found = find(connection, name)
        path = output or _default_path(found, form)
        if form == "geojson":
            with new_file(path) as draft:
                draft.write_text(geojson(connection, found), encoding="utf-8")
            return path
        frames = _of_run(connection, found) if isinstance(found, Run) else _of_series(connection, found, form)
        notes = {table: meanings(connection, _DESCRIBED_BY.get(table, table)) for table in frames}

    def style_of(table: str, column: pl.Series) -> ColumnStyle:
        return ColumnStyle(notes[table].get(column.name, ""), _number_format(column))

    if form == "xlsx":
        write_workbook(frames, path, style_of)
    else:
        with new_folder(path) as folder:
            write_tables(frames, folder, form)
    return path


def _default_path(found: Run | Series, form: str) -> Path:
    stem = safe_name(title_of(found))
    return Path(stem if form in ("csv", "parquet") else f"{stem}.{form}")


def _number_format(column: pl.Series) -> str:
    if not column.dtype.is_float():
        return ""
    if column.name in SHARES:
        return "0.00%"
    has_small = column.abs().is_between(0, 0.01, closed="none").any()
    return "#,##0.00####" if has_small else "#,##0.00"


def _of_run(connection: Connection, run: Run) -> dict[str, pl.DataFrame]:
    """The run's summary, its result tables that have rows, and its settings."""
    query = f"SELECT {_SUMMARY}, reason FROM runs WHERE run_id = ?"
    frames = {"run": select(connection, query, [run.run_id])}
    for view in result_views(connection):
        if view in run.tables and run.tables[view].height:
            frames[view] = run.tables[view]
    settings = []
    for key, value in flatten(run.settings).items():
        if value is not None:
            settings.append((key, as_text(value)))
    frames["settings"] = pl.DataFrame(settings, ["setting", "value"], orient="row")
    return frames


def _of_series(connection: Connection, series: Series, form: str) -> dict[str, pl.DataFrame]:
    """An analysis's answer, the list of runs, and the results of all of them together."""
    frames = {}
    if series.answer is not None:
        frames[series.kind.replace("-", "_")] = series.answer
    frames["runs" if series.kind == "schedule" else "cases"] = series.runs
    views = _BRIEF_VIEWS if form == "xlsx" else result_views(connection)
    for view in views:
        results = series.results(connection, view)
        if results.height:
            frames[view] = results
    return frames
