"""Runs as stored rows, and back."""

import io
import json
from collections.abc import Iterable
from dataclasses import fields

import polars as pl

from greenlane.schemas.problems import listing, refuse
from greenlane.schemas.run import EXTRA_CONSTRAINTS_NOTE, Run
from greenlane.schemas.versions import code_version, fingerprint, library_versions, solver_version
from greenlane.warehouse import deposits
from greenlane.warehouse.connection import Connection, first_column
from greenlane.warehouse.differences import stored_rows
from greenlane.warehouse.frames import Row, select
from greenlane.warehouse.migrate import STORE
from greenlane.warehouse.views import result_views

_FIELDS = [field.name for field in fields(Run) if field.name != "tables"]
# Other result tables are left out of a loaded run when they have no rows.
_ALWAYS = ("costs", "facilities", "open_lanes", "flows", "service", "carbon_accounts")
# The columns of `runs` that are not text.
_COLUMN_TYPES: dict[str, pl.DataType] = {
    "objective": pl.Float64(),
    "bound": pl.Float64(),
    "gap": pl.Float64(),
    "emissions": pl.Float64(),
    "seconds": pl.Float64(),
    "created_at": pl.Datetime("us", "UTC"),
    "notes": pl.List(pl.String),
}


def run_rows(run: Run) -> dict[str, pl.DataFrame]:
    """The rows to deposit for a run."""
    rows = {"runs": _run_record(run)}
    for name, frame in run.tables.items():
        if frame.height:
            rows[f"result_{name}"] = frame.with_columns(run_id=pl.lit(run.run_id))
    return rows


def _run_record(run: Run) -> pl.DataFrame:
    """The run's one row in `runs`."""
    solver = solver_version(run.settings["solver"]["name"])
    row = {name: getattr(run, name) for name in _FIELDS}
    row |= {
        "model": run.settings["model"],
        "policy": run.settings["carbon"]["policy"],
        "settings": json.dumps(run.settings),
        "notes": list(run.notes),
        "greenlane_version": code_version(),
        "versions": json.dumps(library_versions() | {"solver": solver}),
        "fingerprint": fingerprint(run.instance_hash, run.settings, run.previous_run_id, run.kept_run_id),
    }
    if EXTRA_CONSTRAINTS_NOTE in run.notes:
        # It answers another question than its inputs and settings ask, so no sweep may reuse it.
        row["fingerprint"] = None
    schema = {name: _COLUMN_TYPES.get(name, pl.String()) for name in row}
    return pl.DataFrame([row], schema=schema)


def from_row(row: Row, tables: dict[str, pl.DataFrame] | None = None) -> Run:
    """The run that a row of `runs` records, with these result tables."""
    values = {name: row[name] for name in _FIELDS}
    values["settings"] = json.loads(row["settings"])
    values["notes"] = tuple(row["notes"])
    return Run(**values, tables=tables or {})


def find_run(connection: Connection, name: str) -> str | None:
    """The id of the run that `name` means: an id, its first characters, or `latest`."""
    if name == "latest":
        found = first_column(connection, "SELECT run_id FROM runs ORDER BY created_at DESC LIMIT 1")
    else:
        found = first_column(connection, "SELECT run_id FROM runs WHERE starts_with(run_id, ?) LIMIT 6", [name])
    if len(found) > 1:
        raise refuse(f"'{name}' could be run {listing(found)}", "Give more of the id.")
    return found[0] if found else None


def load_run(connection: Connection, name: str) -> Run:
    """The run that `name` means, with its result tables."""
    run_id = find_run(connection, name)
    if run_id is None:
        raise refuse(f"there is no run '{name}'", "`greenlane runs` lists them.")
    views = _views_to_load(connection, run_id)
    return _assemble(_stored_run(connection, run_id, views))


def load_starting_plan(connection: Connection, run_id: str) -> Run:
    """The run that another re-planned from or held fixed, even if it has since been pruned."""
    found = connection.execute(f"SELECT archive FROM {STORE}.retired_runs WHERE run_id = ?", [run_id]).fetchall()
    if not found:
        return load_run(connection, run_id)
    ((archive,),) = found
    archived = deposits.read(io.BytesIO(archive))
    # The stored tables have no rows of it, but they do have any column that was added since.
    rows = _stored_run(connection, run_id, result_views(connection))
    for table in rows.keys() & archived.keys():
        rows[table] = pl.concat([rows[table], archived[table]], how="diagonal_relaxed")
    return _assemble(rows)


def retire(connection: Connection, run_id: str) -> None:
    """Keep a copy of a run outside the views, for `load_starting_plan`."""
    stored = _stored_run(connection, run_id, result_views(connection))
    filled = {table: rows for table, rows in stored.items() if rows.height}
    archive = io.BytesIO()
    deposits.pack(filled, archive)
    connection.execute(f"INSERT INTO {STORE}.retired_runs VALUES (?, ?)", [run_id, archive.getvalue()])


def _stored_run(connection: Connection, run_id: str, views: Iterable[str]) -> dict[str, pl.DataFrame]:
    """A run's rows in `runs`, and in the stored tables of these result views."""
    rows = {}
    for view in views:
        table = f"result_{view}"
        rows[table] = stored_rows(connection, table, [run_id])
    rows["runs"] = select(connection, "FROM runs WHERE run_id = ?", [run_id])
    return rows


def _views_to_load(connection: Connection, run_id: str) -> list[str]:
    """The result views in which the run has rows, and those that every run has. One query rules out the others."""
    views = result_views(connection)
    probes = [f"SELECT table_name FROM {STORE}.spans WHERE owner = $1"]
    for view in views:
        probes.append(f"""(SELECT 'result_{view}' FROM {STORE}."result_{view}" WHERE run_id = $1 LIMIT 1)""")
    filled = set(first_column(connection, " UNION ALL ".join(probes), [run_id]))
    return [view for view in views if view in _ALWAYS or f"result_{view}" in filled]


def _assemble(rows: dict[str, pl.DataFrame]) -> Run:
    """The run that these stored rows make up."""
    tables = {}
    for table, frame in rows.items():
        view = table.removeprefix("result_")
        if table != "runs" and (frame.height or view in _ALWAYS):
            tables[view] = frame.drop("run_id")
    return from_row(rows["runs"].row(0, named=True), tables)
