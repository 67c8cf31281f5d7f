"""Runs as stored rows, and back."""

import json
from dataclasses import fields
from typing import Any

import polars as pl

from greenlane.schemas.problems import listing, refuse
from greenlane.schemas.run import Run
from greenlane.schemas.versions import code_version, fingerprint, library_versions
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.migrate import STORE
from greenlane.warehouse.views import result_views

_FIELDS = [field.name for field in fields(Run) if field.name != "tables"]
# Other result tables are left out of a loaded run when they have no rows.
_ALWAYS = ("costs", "facilities", "open_lanes", "flows", "service", "carbon_accounts")
_FIGURES = dict.fromkeys(("objective", "bound", "gap", "emissions", "seconds"), pl.Float64)


def run_rows(run: Run) -> dict[str, pl.DataFrame]:
    """The rows to deposit for a run."""
    row = {name: getattr(run, name) for name in _FIELDS} | {
        "model": run.settings["model"],
        "policy": run.settings["carbon"]["policy"],
        "settings": json.dumps(run.settings),
        "notes": list(run.notes),
        "greenlane_version": code_version(),
        "versions": json.dumps(library_versions()),
        "fingerprint": fingerprint(run.instance_hash, run.settings, run.previous_run_id, run.kept_run_id),
    }
    schema = (
        dict.fromkeys(row, pl.String) | _FIGURES | {"created_at": pl.Datetime("us", "UTC"), "notes": pl.List(pl.String)}
    )
    results = {
        f"result_{name}": frame.with_columns(run_id=pl.lit(run.run_id))
        for name, frame in run.tables.items()
        if frame.height
    }
    return {"runs": pl.DataFrame([row], schema=schema), **results}


def from_row(row: dict[str, Any], tables: dict[str, pl.DataFrame] | None = None) -> Run:
    values: dict[str, Any] = {name: row[name] for name in _FIELDS} | {
        "settings": json.loads(row["settings"]),
        "notes": tuple(row["notes"]),
    }
    return Run(**values, tables=tables or {})


def find_run(connection: Connection, name: str) -> str | None:
    """The id of the run that `name` means: an id, its first characters, or `latest`."""
    if name == "latest":
        found = connection.execute("SELECT run_id FROM runs ORDER BY created_at DESC LIMIT 1").fetchall()
    else:
        found = connection.execute("SELECT run_id FROM runs WHERE starts_with(run_id, ?) LIMIT 6", [name]).fetchall()
    if len(found) > 1:
        raise refuse(f"'{name}' could be run {listing(row[0] for row in found)}", "Give more of the id.")
    return found[0][0] if found else None


def load_run(connection: Connection, name: str) -> Run:
    run_id = find_run(connection, name)
    if run_id is None:
        raise refuse(f"there is no run '{name}'", "`greenlane runs` lists them.")
    query = 'SELECT * EXCLUDE (run_id) FROM {}."result_{}" WHERE run_id = ? ORDER BY rowid'
    tables = {view: select(connection, query.format(STORE, view), [run_id]) for view in result_views(connection)}
    row = select(connection, "FROM runs WHERE run_id = ?", [run_id]).row(0, named=True)
    return from_row(row, {name: frame for name, frame in tables.items() if frame.height or name in _ALWAYS})
