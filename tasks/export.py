"""Writes the results of a run, a sweep or a schedule as a workbook, CSV, Parquet or GeoJSON."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from greenlane.instances.draft import new_folder
from greenlane.schemas.overrides import flatten
from greenlane.schemas.problems import refuse, writable
from greenlane.schemas.run import Run
from greenlane.tasks.export_geojson import geojson
from greenlane.tasks.export_workbook import write_formatted
from greenlane.tasks.report.stored import Series, file_stem, find, meanings, result_views
from greenlane.tasks.writing import write_csv
from greenlane.warehouse import spool
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.sweeps import as_text

# The flows of many runs soon pass the million rows of a sheet, so their workbook keeps to these.
_BRIEF = ("costs", "facilities", "changes")
_SUMMARY = "run_id, created_at, instance, model, policy, status, objective, bound, gap, emissions, method, seconds"


def export_results(name: str | None, form: str, output: Path | None, warehouse: Path) -> Path:
    """CSV and Parquet are folders with a file for each table. Nothing is overwritten."""
    with spool.up_to_date(warehouse) as connection:
        found = find(connection, name)
        path = output or Path(file_stem(found) + ("" if form in ("csv", "parquet") else f".{form}"))
        if form == "geojson":
            with new_file(path) as draft:
                draft.write_text(geojson(connection, found), encoding="utf-8")
            return path
        frames = _of_run(connection, found) if isinstance(found, Run) else _of_series(connection, found, form)
        notes = {view: meanings(connection, "runs" if view in ("run", "cases") else view) for view in frames}
    if form == "xlsx":
        with new_file(path) as draft:
            write_formatted(frames, notes, draft)
        return path
    with new_folder(path) as folder:
        for view, frame in frames.items():
            if form == "csv":
                write_csv(frame, folder / f"{view}.csv")
            else:
                frame.write_parquet(folder / f"{view}.parquet")
    return path


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """A scratch file that becomes `path` if the block succeeds."""
    with writable(path, "Give another --output."):
        if path.exists():
            raise refuse("this already exists", "Give --output a new name.", str(path))
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=path.parent, prefix=".greenlane-") as scratch:
            yield (draft := Path(scratch, path.name))
            draft.rename(path)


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
