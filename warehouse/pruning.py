"""Removes old runs with all that only they need, and gives the space back.

Tables are found by their columns, so that one added by a later migration is pruned with no change here.
"""

import shutil
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from greenlane.warehouse import publishing, spool
from greenlane.warehouse.commit import commit_waiting
from greenlane.warehouse.connection import (
    BRIEFLY,
    Connection,
    WarehouseWriteError,
    explaining_write_faults,
    require,
    writing,
)
from greenlane.warehouse.copies import copy_compactly, draft_beside, put_in_place
from greenlane.warehouse.migrate import STORE
from greenlane.warehouse.runs import retire
from greenlane.warehouse.sharing import SPAN_ROWS, UNOWNED, owner_column

# The column names of each stored table.
Columns = dict[str, list[str]]
_AMONG = "IN (SELECT unnest(?::VARCHAR[]))"
# Inputs that have waited longer than this for their run belong to a command that was killed.
_LONGEST_SOLVE = timedelta(days=7)


@dataclass(frozen=True)
class Cutoff:
    """Which runs are old: all but the `keep` newest, or else those from before a moment."""

    keep: int | None = None
    before: datetime | None = None


@dataclass(frozen=True)
class Removal:
    """What pruning removes, and the old runs that it spares."""

    runs: dict[str, datetime]  # when each was made, oldest first
    sweeps: set[str]  # and analyses
    shortened_sweeps: set[str]  # these lose some of their cases
    inputs: set[str]
    runs_kept: int
    current_plans: set[str]
    ledger_plans: set[str]
    reused: set[str]  # by a sweep or analysis that is not old


def preview(path: Path, cutoff: Cutoff) -> Removal:
    """What `prune` would remove."""
    with spool.up_to_date(path) as connection:
        return _choose(connection, _columns(connection), cutoff)


def prune(path: Path, cutoff: Cutoff, announce: Callable[[Removal], None]) -> None:
    """Remove the old runs in one transaction, and then rewrite the file. `announce` is told first what will go."""
    spool.settle(path, BRIEFLY)
    require(path)
    with writing(path) as connection:
        commit_waiting(connection, path)
        columns = _columns(connection)
        removal = _choose(connection, columns, cutoff)
        announce(removal)
        connection.begin()
        _remove(connection, columns, removal)
        connection.commit()
        _shrink(connection, path)
    publishing.refresh(path)


def _columns(connection: Connection) -> Columns:
    query = """
        SELECT table_name, list(column_name) FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid)
        WHERE database_name = current_database() AND schema_name = ? GROUP BY ALL
    """
    return dict(connection.execute(query, [STORE]).fetchall())


def _ids(connection: Connection, query: str, *lists: set[str]) -> set[str]:
    rows = connection.execute(query, [list(values) for values in lists]).fetchall()
    return {value for (value,) in rows if value is not None}


def _choose(connection: Connection, columns: Columns, cutoff: Cutoff) -> Removal:
    made_at = dict(connection.execute("SELECT run_id, created_at FROM runs ORDER BY created_at, run_id").fetchall())
    if cutoff.before is None:
        old = set(list(made_at)[: max(0, len(made_at) - (cutoff.keep or 0))])
        oldest_kept = min((moment for run, moment in made_at.items() if run not in old), default=datetime.now(UTC))
        since = oldest_kept if old or not cutoff.keep else datetime.min.replace(tzinfo=UTC)
    else:
        old = {run for run, moment in made_at.items() if moment < cutoff.before}
        since = cutoff.before
    sweeps = connection.execute("SELECT sweep_id, kind, created_at FROM sweeps").fetchall()
    runs_of = _runs_of_sweeps(connection, columns)
    recent = {sweep for sweep, _, moment in sweeps if moment >= since}

    current_plans = old & _ids(connection, "SELECT run_id FROM current_plans")
    ledger_plans = old & _ids(connection, "SELECT run_id FROM ledger_plans")
    reused = old & {run for sweep in recent for run in runs_of[sweep]}
    removed = old - current_plans - ledger_plans - reused

    answers = [table for table in _sweep_tables(columns) if table.startswith("analysis_")]
    answered = _ids(connection, " UNION ".join(f'SELECT sweep_id FROM {STORE}."{table}"' for table in answers))
    gone = set()
    shortened = set()
    for sweep, kind, moment in sweeps:
        lost = runs_of[sweep] & removed
        has_ended = sweep in answered or datetime.now(UTC) - moment > _LONGEST_SOLVE
        # An analysis's answer rests on all of its runs, but each case of a sweep stands alone.
        if lost and kind == "sweep" and lost != runs_of[sweep]:
            shortened.add(sweep)
        elif lost or (not runs_of[sweep] and has_ended and sweep not in recent):
            gone.add(sweep)
    return Removal(
        runs={run: moment for run, moment in made_at.items() if run in removed},
        sweeps=gone,
        shortened_sweeps=shortened,
        inputs=_unneeded_inputs(connection, columns, removed, gone),
        runs_kept=len(made_at) - len(removed),
        current_plans=current_plans,
        ledger_plans=ledger_plans,
        reused=reused,
    )


def _sweep_tables(columns: Columns) -> list[str]:
    """The tables whose rows belong to a sweep or an analysis."""
    return [table for table, names in columns.items() if "sweep_id" in names and table != "runs"]


def _runs_of_sweeps(connection: Connection, columns: Columns) -> defaultdict[str, set[str]]:
    """Every run that each sweep or analysis names, except those pruned earlier."""
    runs = defaultdict(set)
    for table in _sweep_tables(columns):
        for column in columns[table]:
            if column.endswith("run_id"):
                query = (
                    f'SELECT sweep_id, "{column}" FROM {STORE}."{table}" WHERE "{column}" IN (SELECT run_id FROM runs)'
                )
                for sweep, run in connection.execute(query).fetchall():
                    runs[sweep].add(run)
    return runs


def _unneeded_inputs(connection: Connection, columns: Columns, runs: set[str], sweeps: set[str]) -> set[str]:
    """The snapshots that nothing will name once these runs and sweeps are gone, and that no solve is waiting on."""
    needed = _ids(connection, f"SELECT instance_hash FROM runs WHERE run_id NOT {_AMONG}", runs)
    for table in _sweep_tables(columns):
        for column in columns[table]:
            if column.endswith("instance_hash"):
                needed |= _ids(
                    connection, f'SELECT "{column}" FROM {STORE}."{table}" WHERE sweep_id NOT {_AMONG}', sweeps
                )
    under_way = f"""
        SELECT instance_hash FROM {STORE}.ingests
        ANTI JOIN runs ON runs.instance_hash = ingests.instance_hash AND created_at >= ingested_at
        WHERE ingested_at > now() - INTERVAL {_LONGEST_SOLVE.days} DAYS
    """
    return _ids(connection, f"SELECT instance_hash FROM {STORE}.snapshots") - needed - _ids(connection, under_way)


def _remove(connection: Connection, columns: Columns, removal: Removal) -> None:
    def delete(table: str, column: str, values: set[str]) -> None:
        connection.execute(f'DELETE FROM {STORE}."{table}" WHERE {column} {_AMONG}', [list(values)])

    runs = set(removal.runs)
    # A run that is solved again needs the plan that it started from, but not the plan that that one started from.
    starts = f"SELECT unnest([previous_run_id, kept_run_id]) FROM runs WHERE run_id NOT {_AMONG}"
    starting_plans = _ids(connection, starts, runs)
    delete("retired_runs", "run_id", _ids(connection, f"SELECT run_id FROM {STORE}.retired_runs") - starting_plans)
    for run in runs & starting_plans:
        retire(connection, run)

    table_hashes = f"SELECT table_hash FROM {STORE}.snapshots"
    listed = _ids(connection, table_hashes)
    delete("snapshots", "instance_hash", removal.inputs)
    delete("ingests", "instance_hash", removal.inputs)
    owners = {"run_id": runs, "table_hash": listed - _ids(connection, table_hashes)}
    for table in ("spans", "sketches"):
        delete(table, "owner", owners["run_id"] | owners["table_hash"])

    for table in _sweep_tables(columns):
        delete(table, "sweep_id", removal.sweeps)
    for table, names in columns.items():
        key = owner_column(table) or "run_id"
        if "row_id" in names:
            _remove_shared(connection, table, key, owners[key])
        elif key in names and table != "retired_runs":
            delete(table, key, owners[key])


def _remove_shared(connection: Connection, table: str, key: str, owners: set[str]) -> None:
    """Delete the owners' rows, except those that a remaining span takes in."""
    in_spans = (
        f"SELECT {SPAN_ROWS} FROM (SELECT DISTINCT first_row_id, row_count FROM {STORE}.spans WHERE table_name = ?)"
    )
    unspanned = f"row_id IS NULL OR row_id NOT IN ({in_spans})"
    names = [*owners, UNOWNED]
    connection.execute(f'DELETE FROM {STORE}."{table}" WHERE {key} {_AMONG} AND ({unspanned})', [names, table])
    connection.execute(f'UPDATE {STORE}."{table}" SET {key} = ? WHERE {key} {_AMONG}', [UNOWNED, list(owners)])


def _shrink(connection: Connection, path: Path) -> None:
    """DuckDB reuses the room of deleted rows but does not return it, so a fresh copy takes the file's place."""
    try:
        with explaining_write_faults(path), draft_beside(path) as draft:
            # The write-ahead log must be empty, since it would be replayed on the new file.
            connection.execute("CHECKPOINT")
            copy_compactly(connection, draft)
            shutil.copymode(path, draft)
            try:
                put_in_place(draft, path)
            except PermissionError:
                # Windows replaces no file that is open, so there nobody can be left holding the old one.
                connection.close()
                put_in_place(draft, path)
    except (WarehouseWriteError, OSError) as error:
        message = f"The runs were removed, but the file could not be made smaller. {error} Then prune again."
        raise WarehouseWriteError(message) from None
