"""The Python API."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from greenlane.flows.planning import run_plan
from greenlane.flows.sweeping import Means, run_analysis, run_sweep
from greenlane.schemas.cases import Grid
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.run import Run
from greenlane.tasks.locate import InstanceLike, find_subject, stored_run, with_previous
from greenlane.warehouse.connection import locate
from greenlane.warehouse.queries import answer

WarehouseLike = str | os.PathLike[str] | None


def plan(
    instance: InstanceLike,
    settings: Overrides | None = None,
    *,
    previous: str | None = None,
    warehouse: WarehouseLike = None,
    direct: bool = False,
) -> Run:
    """Solve an instance and store the run.

    `instance` is a path, a bundled name, a stored run's id, or a mapping of table names to Polars frames.
    `settings` override its own, as in `{"carbon.price": 80}`. `previous` names the run whose plan is in place.
    `direct` skips Prefect. Raises `InputError` for bad input; an infeasible instance is a run with that status.
    """
    path = locate(warehouse)
    subject = with_previous(find_subject(instance, path, settings), previous, path)
    return run_plan(subject, settings or {}, path, direct=direct)


def sweep(
    instance: InstanceLike,
    over: Mapping[str, Iterable[Any] | str] | None = None,
    *,
    cases: Sequence[Overrides] | pl.DataFrame = (),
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
    if isinstance(cases, pl.DataFrame):
        cases = [{key: value for key, value in row.items() if value is not None} for row in cases.to_dicts()]
    means = Means(locate(warehouse), workers, dask, fresh, direct)
    return run_sweep(instance, Grid(over or {}, cases, settings or {}), means).table


def analyse(
    kind: str,
    instance: InstanceLike,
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
    return run_analysis(
        kind, instance, settings or {}, options, Means(locate(warehouse), workers, dask, fresh, direct)
    ).table


def check(instance: InstanceLike, settings: Overrides | None = None) -> tuple[str, ...]:
    """Raise `InputError` with every problem in an instance, or return the notes on it. Writes nothing."""
    return find_subject(instance, locate(), settings).instance(settings or {}).notes


def sql(query: str, *, warehouse: WarehouseLike = None) -> pl.DataFrame:
    """Answer a read-only query."""
    with answer(locate(warehouse), query) as relation:
        return pl.DataFrame(relation)


def load_run(run_id: str, *, warehouse: WarehouseLike = None) -> Run:
    """A stored run with its result tables. `run_id` may be its first characters, or `latest`."""
    return stored_run(run_id, locate(warehouse))
