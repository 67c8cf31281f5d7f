"""Finds the run, sweep or schedule that a name means."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from greenlane.schemas.problems import listing, refuse
from greenlane.schemas.run import Run
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.differences import stored_rows
from greenlane.warehouse.frames import select
from greenlane.warehouse.migrate import STORE
from greenlane.warehouse.runs import load_run

_OUTCOME = "run_id, status, objective, bound, gap, emissions, method, seconds, reason"


@dataclass(frozen=True)
class Series:
    """Several runs: the cases of a sweep or analysis, or the history of a schedule."""

    kind: str  # sweep, schedule, or the kind of analysis
    name: str  # the sweep's id, or the schedule's name
    instance: str
    created_at: datetime
    settings: dict[str, Any]  # those of its last run
    runs: pl.DataFrame  # one row for each case or firing, in order
    varied: tuple[str, ...] = ()  # the columns of `runs` that are settings
    answer: pl.DataFrame | None = None  # an analysis's own table

    @property
    def planned(self) -> pl.DataFrame:
        return self.runs.filter(pl.col("status").is_in(["optimal", "feasible"]))

    def results(self, connection: Connection, view: str) -> pl.DataFrame:
        """The rows of a result view for all of its runs."""
        run_ids = self.runs["run_id"].unique(maintain_order=True)
        rows = stored_rows(connection, f"result_{view}", run_ids.to_list())
        return rows.sort(pl.col("run_id").cast(pl.Enum(run_ids)), maintain_order=True)


def find(connection: Connection, name: str | None) -> Run | Series:
    """With no name, whatever was done last. Whole names come before the first characters of an id."""

    def column(query: str, *parameters: str) -> list[str]:
        return [row[0] for row in connection.execute(query, parameters).fetchall()]

    if name is None:
        last = column(
            "SELECT id FROM (SELECT run_id AS id, created_at FROM runs WHERE sweep_id IS NULL"
            " UNION ALL SELECT sweep_id, created_at FROM sweeps) ORDER BY created_at DESC LIMIT 1"
        )
        name = last[0] if last else "latest"
    if name == "latest":
        return load_run(connection, name)
    if column("SELECT run_id FROM runs WHERE schedule = ? LIMIT 1", name):
        return _schedule(connection, name)
    if named := column("SELECT sweep_id FROM sweeps WHERE ? IN (name, kind) ORDER BY created_at DESC LIMIT 1", name):
        return _sweep(connection, named[0])
    runs = column("SELECT run_id FROM runs WHERE starts_with(run_id, ?) LIMIT 6", name)
    sweeps = column("SELECT sweep_id FROM sweeps WHERE starts_with(sweep_id, ?) LIMIT 6", name)
    if len(runs + sweeps) > 1:
        raise refuse(f"'{name}' could be {listing(runs + sweeps)}", "Give more of the id.")
    if not runs + sweeps:
        remedy = '`greenlane runs` lists the runs, and `greenlane sql "FROM sweeps"` the sweeps.'
        raise refuse(f"there is no run, sweep or schedule '{name}' in the warehouse", remedy)
    return load_run(connection, runs[0]) if runs else _sweep(connection, sweeps[0])


def title_of(found: Run | Series) -> str:
    return f"{found.instance}-{found.run_id if isinstance(found, Run) else found.name}"


def _sweep(connection: Connection, sweep_id: str) -> Series:
    sweep = select(connection, "FROM sweeps WHERE sweep_id = ?", [sweep_id]).row(0, named=True)
    query = f"SELECT case_number, setting, value, {_OUTCOME} FROM {STORE}.sweep_cases JOIN runs USING (run_id)"
    rows = select(connection, f"{query} WHERE sweep_cases.sweep_id = ? ORDER BY 1, sweep_cases.rowid", [sweep_id])
    runs = rows.drop("setting", "value").unique("case_number", maintain_order=True)
    varied = tuple(rows["setting"].drop_nulls().unique(maintain_order=True))
    for setting in varied:
        given = rows.filter(setting=setting)
        numbers = given["value"].cast(pl.Float64, strict=False)
        values = numbers if numbers.null_count() == given["value"].null_count() else given["value"]
        runs = runs.join(
            given.select("case_number", values.alias(setting)), on="case_number", how="left", maintain_order="left"
        )
    runs = runs.select("case_number", *varied, *_OUTCOME.split(", "))

    answer = None
    kind = sweep["kind"]
    if kind != "sweep":
        query = f'SELECT * EXCLUDE (sweep_id) FROM {STORE}."analysis_{kind.replace("-", "_")}" WHERE sweep_id = ?'
        answer = select(connection, f"{query} ORDER BY rowid", [sweep_id])
        if runs.is_empty() and "run_id" in answer:  # it examined a stored run, and solved none
            query = f"SELECT 1 AS case_number, {_OUTCOME} FROM runs WHERE list_contains(?::VARCHAR[], run_id)"
            runs = select(connection, query, [answer["run_id"].unique().to_list()])
    if runs.is_empty() and (answer is None or answer.is_empty()):
        raise refuse(f"{kind} {sweep_id} has no finished case", "Run it again; it resumes where it stopped.")
    settings = _settings(connection, runs["run_id"][-1]) if runs.height else {}
    return Series(kind, sweep_id, sweep["instance"], sweep["created_at"], settings, runs, varied, answer)


def _schedule(connection: Connection, name: str) -> Series:
    query = f"SELECT created_at, instance, {_OUTCOME} FROM runs WHERE schedule = ? ORDER BY created_at"
    runs = select(connection, query, [name])
    last = runs.row(-1, named=True)
    settings = _settings(connection, last["run_id"])
    return Series("schedule", name, last["instance"], last["created_at"], settings, runs.drop("instance"))


def _settings(connection: Connection, run_id: str) -> dict[str, Any]:
    ((text,),) = connection.execute("SELECT settings FROM runs WHERE run_id = ?", [run_id]).fetchall()
    return dict(json.loads(text))
