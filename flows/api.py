"""The Python API."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import polars as pl

from greenlane.flows.planning import run_plan
from greenlane.flows.sweeping import ExecutionOptions, run_analysis, run_sweep
from greenlane.schemas.cases import Grid
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.run import Run
from greenlane.tasks.changes import differences
from greenlane.tasks.export.choosing import write_export
from greenlane.tasks.extra_constraints import ExtraConstraints, pack
from greenlane.tasks.foreign_tables import TableLike, as_frame, is_table
from greenlane.tasks.locate import InstanceLike, find_request, stored_plan, stored_run, with_previous
from greenlane.warehouse.connection import locate
from greenlane.warehouse.queries import answer

WarehouseLike = str | os.PathLike[str] | None
Name = TypeVar("Name")


def plan(
    instance: InstanceLike | Run,
    settings: Overrides | None = None,
    *,
    previous: Run | str | None = None,
    extra_constraints: ExtraConstraints | None = None,
    warehouse: WarehouseLike = None,
    direct: bool = False,
) -> Run:
    """Solve an instance and store the run.

    `instance` is a path, a bundled name, a stored run, or a mapping of table names to Polars, pandas or Arrow tables.
    `settings` override its own, as in `{"carbon.price": 80}`. `previous` names the run whose plan is in place.
    `extra_constraints` is called with the Pyomo model of a network, to add constraints of your own.
    `direct` skips Prefect. Raises `InputError` for bad input; an infeasible instance is a run with that status.
    """
    path = locate(warehouse)
    function = None if extra_constraints is None else pack(extra_constraints)
    request = with_previous(find_request(_named(instance), path, settings, function), _named(previous), path)
    return run_plan(request, settings or {}, path, direct=direct)


def sweep(
    instance: InstanceLike | Run,
    over: Mapping[str, Iterable[Any] | str] | None = None,
    *,
    cases: Sequence[Overrides] | TableLike = (),
    settings: Overrides | None = None,
    workers: int | None = None,
    dask: str | None = None,
    fresh: bool = False,
    warehouse: WarehouseLike = None,
    direct: bool = False,
) -> pl.DataFrame:
    """Solve every combination of the `over` lists and the `cases` rows. Returns one row for each case.

    `instance` may also name a study. A case that is already solved is reused, unless `fresh`.
    """
    means = ExecutionOptions(locate(warehouse), workers, dask, fresh, direct)
    return run_sweep(_named(instance), Grid(over or {}, _case_rows(cases), settings or {}), means).table


def analyse(
    kind: str,
    instance: InstanceLike | Run,
    settings: Overrides | None = None,
    *,
    workers: int | None = None,
    dask: str | None = None,
    fresh: bool = False,
    warehouse: WarehouseLike = None,
    direct: bool = False,
    **options: Any,
) -> pl.DataFrame:
    """Run an analysis, with the options of its command, as in `analyse("frontier", "demo", points=5)`.

    Returns its rows of the view of the same name.
    """
    means = ExecutionOptions(locate(warehouse), workers, dask, fresh, direct)
    return run_analysis(kind, _named(instance), settings or {}, options, means).table


def check(instance: InstanceLike | Run, settings: Overrides | None = None) -> tuple[str, ...]:
    """Raise `InputError` with every problem in an instance, or return the notes on it. Writes nothing."""
    return find_request(_named(instance), locate(), settings).instance(settings or {}).notes


def sql(query: str, *, warehouse: WarehouseLike = None) -> pl.DataFrame:
    """Answer a read-only query."""
    with answer(locate(warehouse), query) as relation:
        return pl.DataFrame(relation)


def load_run(run_id: str, *, warehouse: WarehouseLike = None) -> Run:
    """A stored run with its result tables. `run_id` may be its first characters, or `latest`."""
    return stored_run(run_id, locate(warehouse))


def compare(first: Run | str, second: Run | str, *, warehouse: WarehouseLike = None) -> pl.DataFrame:
    """What differs between two stored plans, with the columns of the `changes` view."""
    path = locate(warehouse)
    return differences(stored_plan(_named(first), path), stored_plan(_named(second), path))


def report(
    name: Run | str | None = None,
    other: Run | str | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    warehouse: WarehouseLike = None,
) -> Path:
    """Write the HTML report of a run, sweep or schedule, by default of what was done last. Returns its path.

    With `other`, the report compares two runs.
    """
    # Imported here, since the charting library takes long to load.
    from greenlane.tasks.report.writing import write_report

    return write_report(_named(name), _named(other), None if output is None else Path(output), locate(warehouse))


def export(
    name: Run | str | None = None,
    *,
    format: str | None = None,
    output: str | os.PathLike[str] | None = None,
    settings: Overrides | None = None,
    warehouse: WarehouseLike = None,
) -> Path:
    """Write results as xlsx, csv, parquet or geojson, or a model as mps or lp. Returns the path.

    `format` is by default the ending of `output`, or else xlsx. `settings` apply to a model only.
    """
    path = None if output is None else Path(output)
    return write_export(_named(name), format, path, settings or {}, locate(warehouse))


def _named(run: Run | Name) -> str | Name:
    """A `Run` stands for its id."""
    return run.run_id if isinstance(run, Run) else run


def _case_rows(cases: Sequence[Overrides] | TableLike) -> Sequence[Overrides]:
    """In a table of cases, a blank cell leaves its setting alone."""
    if not is_table(cases):
        return cast(Sequence[Overrides], cases)
    rows = as_frame(cases, "cases").to_dicts()
    return [{key: value for key, value in row.items() if value is not None} for row in rows]
