"""Finds the run, sweep or schedule that a name means."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from greenlane.schemas.problems import listing, refuse
from greenlane.schemas.run import Run
from greenlane.warehouse.connection import Connection, first_column
from greenlane.warehouse.differences import stored_rows
from greenlane.warehouse.frames import select
from greenlane.warehouse.migrate import STORE
from greenlane.warehouse.runs import load_run

_OUTCOME_COLUMNS = ("run_id", "status", "objective", "bound", "gap", "emissions", "method", "seconds", "reason")
_OUTCOME = ", ".join(_OUTCOME_COLUMNS)
_LAST_DONE = """
    SELECT run_id AS id, created_at FROM runs WHERE sweep_id IS NULL
    UNION ALL SELECT sweep_id, created_at FROM sweeps
    ORDER BY created_at DESC LIMIT 1
"""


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
        """The runs that have a plan."""
        return self.runs.filter(pl.col("status").is_in(["optimal", "feasible"]))

    def results(self, connection: Connection, view: str) -> pl.DataFrame:
        """The rows of a result view for all of its runs."""
        run_ids = self.runs["run_id"].unique(maintain_order=True)
        rows = stored_rows(connection, f"result_{view}", run_ids.to_list())
        in_case_order = pl.col("run_id").cast(pl.Enum(run_ids))
        return rows.sort(in_case_order, maintain_order=True)


def find(connection: Connection, name: str | None) -> Run | Series:
    """With no name, whatever was done last. Whole names come before the first characters of an id."""
    if name is None:
        last_done = first_column(connection, _LAST_DONE)
        name = last_done[0] if last_done else "latest"
    if name == "latest":
        return load_run(connection, name)
    if first_column(connection, "SELECT run_id FROM runs WHERE schedule = ? LIMIT 1", [name]):
        return _schedule(connection, name)
    newest_so_named = "SELECT sweep_id FROM sweeps WHERE ? IN (name, kind) ORDER BY created_at DESC LIMIT 1"
    if sweep_ids := first_column(connection, newest_so_named, [name]):
        return _sweep(connection, sweep_ids[0])
    return _find_by_id(connection, name)


def _find_by_id(connection: Connection, prefix: str) -> Run | Series:
    run_ids = first_column(connection, "SELECT run_id FROM runs WHERE starts_with(run_id, ?) LIMIT 6", [prefix])
    sweep_ids = first_column(connection, "SELECT sweep_id FROM sweeps WHERE starts_with(sweep_id, ?) LIMIT 6", [prefix])
    matches = run_ids + sweep_ids
    if len(matches) > 1:
        raise refuse(f"'{prefix}' could be {listing(matches)}", "Give more of the id.")
    if run_ids:
        return load_run(connection, run_ids[0])
    if sweep_ids:
        return _sweep(connection, sweep_ids[0])
    remedy = '`greenlane runs` lists the runs, and `greenlane sql "FROM sweeps"` the sweeps.'
    raise refuse(f"there is no run, sweep or schedule '{prefix}' in the warehouse", remedy)


def title_of(found: Run | Series) -> str:
    """A name for its report or export."""
    name = found.run_id if isinstance(found, Run) else found.name
    return f"{found.instance}-{name}"


def _sweep(connection: Connection, sweep_id: str) -> Series:
    """A sweep, or an analysis with its answer."""
    sweep = select(connection, "FROM sweeps WHERE sweep_id = ?", [sweep_id]).row(0, named=True)
    kind = sweep["kind"]
    runs, varied = _cases(connection, sweep_id)

    answer = None
    if kind != "sweep":
        table = "analysis_" + kind.replace("-", "_")
        query = f'SELECT * EXCLUDE (sweep_id) FROM {STORE}."{table}" WHERE sweep_id = ? ORDER BY rowid'
        answer = select(connection, query, [sweep_id])
        if runs.is_empty() and "run_id" in answer:  # it examined a stored run, and solved none
            examined = answer["run_id"].unique().to_list()
            query = f"SELECT 1 AS case_number, {_OUTCOME} FROM runs WHERE list_contains(?::VARCHAR[], run_id)"
            runs = select(connection, query, [examined])
    if runs.is_empty() and (answer is None or answer.is_empty()):
        raise refuse(f"{kind} {sweep_id} has no finished case", "Run it again; it resumes where it stopped.")

    settings = _settings(connection, runs["run_id"][-1]) if runs.height else {}
    return Series(kind, sweep_id, sweep["instance"], sweep["created_at"], settings, runs, varied, answer)


def _cases(connection: Connection, sweep_id: str) -> tuple[pl.DataFrame, tuple[str, ...]]:
    """One row for each case, with a column for each varied setting; and the names of those settings."""
    query = f"""
        SELECT case_number, setting, value, {_OUTCOME} FROM {STORE}.sweep_cases JOIN runs USING (run_id)
        WHERE sweep_cases.sweep_id = ? ORDER BY case_number, sweep_cases.rowid
    """
    rows = select(connection, query, [sweep_id])
    varied = tuple(rows["setting"].drop_nulls().unique(maintain_order=True))
    cases = rows.drop("setting", "value").unique("case_number", maintain_order=True)
    for setting in varied:
        given = rows.filter(setting=setting)
        values = _numbers_if_possible(given["value"])
        by_case = given.select("case_number", values.alias(setting))
        cases = cases.join(by_case, on="case_number", how="left", maintain_order="left")
    return cases.select("case_number", *varied, *_OUTCOME_COLUMNS), varied


def _numbers_if_possible(texts: pl.Series) -> pl.Series:
    numbers = texts.cast(pl.Float64, strict=False)
    return numbers if numbers.null_count() == texts.null_count() else texts


def _schedule(connection: Connection, name: str) -> Series:
    query = f"SELECT created_at, instance, {_OUTCOME} FROM runs WHERE schedule = ? ORDER BY created_at"
    runs = select(connection, query, [name])
    last = runs.row(-1, named=True)
    settings = _settings(connection, last["run_id"])
    return Series("schedule", name, last["instance"], last["created_at"], settings, runs.drop("instance"))


def _settings(connection: Connection, run_id: str) -> dict[str, Any]:
    """A run's settings, nested as in `Run.settings`."""
    ((text,),) = connection.execute("SELECT settings FROM runs WHERE run_id = ?", [run_id]).fetchall()
    return dict(json.loads(text))
