"""Removes old runs with all that only they need, and gives the space back.

Tables are found by their columns, so that one added by a later migration is pruned with no change here.
"""

import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator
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
    first_column,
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


@dataclass(frozen=True)
class _Sweep:
    """A stored sweep or analysis."""

    sweep_id: str
    kind: str
    created_at: datetime
    runs: set[str]
    has_ended: bool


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


def _ids(connection: Connection, query: str, *id_sets: set[str]) -> set[str]:
    """The ids that a query selects. Each of `id_sets` is a list parameter of it."""
    parameters = [list(ids) for ids in id_sets]
    found = first_column(connection, query, parameters)
    return {value for value in found if value is not None}


def _choose(connection: Connection, columns: Columns, cutoff: Cutoff) -> Removal:
    """Decide which runs, sweeps and inputs go."""
    query = "SELECT run_id, created_at FROM runs ORDER BY created_at, run_id"
    made_at = dict(connection.execute(query).fetchall())
    old, recent_since = _old_runs(made_at, cutoff)
    sweeps = _sweeps(connection, columns)

    current_plans = old & _ids(connection, "SELECT run_id FROM current_plans")
    ledger_plans = old & _ids(connection, "SELECT run_id FROM ledger_plans")
    reused: set[str] = set()
    for sweep in sweeps:
        if sweep.created_at >= recent_since:
            reused |= old & sweep.runs
    removed = old - current_plans - ledger_plans - reused

    gone = set()
    shortened = set()
    for sweep in sweeps:
        lost = sweep.runs & removed
        is_old_and_empty = not sweep.runs and sweep.has_ended and sweep.created_at < recent_since
        # An analysis's answer rests on all of its runs, but each case of a sweep stands alone.
        if lost and sweep.kind == "sweep" and lost != sweep.runs:
            shortened.add(sweep.sweep_id)
        elif lost or is_old_and_empty:
            gone.add(sweep.sweep_id)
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


def _old_runs(made_at: dict[str, datetime], cutoff: Cutoff) -> tuple[set[str], datetime]:
    """The old runs, and the moment from which a sweep counts as recent. `made_at` has the oldest run first."""
    if cutoff.before is not None:
        old = {run for run, moment in made_at.items() if moment < cutoff.before}
        return old, cutoff.before
    if not cutoff.keep:
        return set(made_at), datetime.now(UTC)
    runs = list(made_at)
    if len(runs) <= cutoff.keep:
        return set(), datetime.min.replace(tzinfo=UTC)
    oldest_kept = runs[-cutoff.keep]
    return set(runs[: -cutoff.keep]), made_at[oldest_kept]


def _sweeps(connection: Connection, columns: Columns) -> list[_Sweep]:
    answered: set[str] = set()
    for table in _sweep_tables(columns):
        if table.startswith("analysis_"):
            answered |= _ids(connection, f'SELECT DISTINCT sweep_id FROM {STORE}."{table}"')
    runs_of = _runs_of_sweeps(connection, columns)

    sweeps = []
    rows = connection.execute("SELECT sweep_id, kind, created_at FROM sweeps").fetchall()
    for sweep_id, kind, created_at in rows:
        age = datetime.now(UTC) - created_at
        has_ended = sweep_id in answered or age > _LONGEST_SOLVE
        sweeps.append(_Sweep(sweep_id, kind, created_at, runs_of[sweep_id], has_ended))
    return sweeps


def _sweep_tables(columns: Columns) -> list[str]:
    """The tables whose rows belong to a sweep or an analysis."""
    return [table for table, names in columns.items() if "sweep_id" in names and table != "runs"]


def _sweep_columns(columns: Columns, ending: str) -> Iterator[tuple[str, str]]:
    """Each table and column, among the tables of sweeps and analyses, whose name has this ending."""
    for table in _sweep_tables(columns):
        for column in columns[table]:
            if column.endswith(ending):
                yield table, column


def _runs_of_sweeps(connection: Connection, columns: Columns) -> defaultdict[str, set[str]]:
    """Every run that each sweep or analysis names, except those pruned earlier."""
    runs = defaultdict(set)
    for table, column in _sweep_columns(columns, "run_id"):
        query = f'SELECT sweep_id, "{column}" FROM {STORE}."{table}" WHERE "{column}" IN (SELECT run_id FROM runs)'
        for sweep, run in connection.execute(query).fetchall():
            runs[sweep].add(run)
    return runs


def _unneeded_inputs(connection: Connection, columns: Columns, runs: set[str], sweeps: set[str]) -> set[str]:
    """The snapshots that nothing will name once these runs and sweeps are gone, and that no solve is waiting on."""
    needed = _ids(connection, f"SELECT instance_hash FROM runs WHERE run_id NOT {_AMONG}", runs)
    for table, column in _sweep_columns(columns, "instance_hash"):
        query = f'SELECT "{column}" FROM {STORE}."{table}" WHERE sweep_id NOT {_AMONG}'
        needed |= _ids(connection, query, sweeps)
    under_way = f"""
        SELECT instance_hash FROM {STORE}.ingests
        ANTI JOIN runs ON runs.instance_hash = ingests.instance_hash AND created_at >= ingested_at
        WHERE ingested_at > now() - INTERVAL {_LONGEST_SOLVE.days} DAYS
    """
    needed |= _ids(connection, under_way)
    stored = _ids(connection, f"SELECT instance_hash FROM {STORE}.snapshots")
    return stored - needed


def _remove(connection: Connection, columns: Columns, removal: Removal) -> None:
    """Delete the chosen runs, sweeps and inputs from every table."""
    runs = set(removal.runs)
    _retire_starting_plans(connection, runs)
    input_tables = _remove_snapshots(connection, removal.inputs)
    for table in ("spans", "sketches"):
        _delete(connection, table, "owner", runs | input_tables)
    for table in _sweep_tables(columns):
        _delete(connection, table, "sweep_id", removal.sweeps)

    owners = {"run_id": runs, "table_hash": input_tables}
    for table, names in columns.items():
        key = owner_column(table) or "run_id"
        if "row_id" in names:
            _remove_shared(connection, table, key, owners[key])
        elif key in names and table != "retired_runs":
            _delete(connection, table, key, owners[key])


def _delete(connection: Connection, table: str, column: str, values: set[str]) -> None:
    connection.execute(f'DELETE FROM {STORE}."{table}" WHERE {column} {_AMONG}', [list(values)])


def _retire_starting_plans(connection: Connection, removed_runs: set[str]) -> None:
    """A run that is solved again needs the plan that it started from, but not the plan that that one started from."""
    query = f"SELECT unnest([previous_run_id, kept_run_id]) FROM runs WHERE run_id NOT {_AMONG}"
    starting_plans = _ids(connection, query, removed_runs)
    retired = _ids(connection, f"SELECT run_id FROM {STORE}.retired_runs")
    _delete(connection, "retired_runs", "run_id", retired - starting_plans)
    for run in removed_runs & starting_plans:
        retire(connection, run)


def _remove_snapshots(connection: Connection, instance_hashes: set[str]) -> set[str]:
    """Returns the hashes of the input tables that no snapshot lists any more."""
    query = f"SELECT table_hash FROM {STORE}.snapshots"
    listed_before = _ids(connection, query)
    _delete(connection, "snapshots", "instance_hash", instance_hashes)
    _delete(connection, "ingests", "instance_hash", instance_hashes)
    return listed_before - _ids(connection, query)


def _remove_shared(connection: Connection, table: str, key: str, owners: set[str]) -> None:
    """Delete the owners' rows, except those that a remaining span takes in."""
    spans = f"SELECT DISTINCT first_row_id, row_count FROM {STORE}.spans WHERE table_name = ?"
    unspanned = f"row_id IS NULL OR row_id NOT IN (SELECT {SPAN_ROWS} FROM ({spans}))"
    delete = f'DELETE FROM {STORE}."{table}" WHERE {key} {_AMONG} AND ({unspanned})'
    connection.execute(delete, [[*owners, UNOWNED], table])
    disown = f'UPDATE {STORE}."{table}" SET {key} = ? WHERE {key} {_AMONG}'
    connection.execute(disown, [UNOWNED, list(owners)])


def _shrink(connection: Connection, path: Path) -> None:
    """DuckDB reuses the space of deleted rows but does not return it, so a fresh copy takes the file's place."""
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
