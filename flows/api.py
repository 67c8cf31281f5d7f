"""The Python API."""

import os
from dataclasses import replace

import polars as pl

from greenlane.flows.planning import run_plan
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.run import Run
from greenlane.tasks.locate import InstanceLike, find_subject, stored_plan
from greenlane.warehouse import runs, spool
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

    `instance` is a folder, a bundled name, a stored run's id, or a mapping of table names to Polars frames.
    `settings` override its own, as in `{"carbon.price": 80}`. `previous` names the run whose plan is in place.
    `direct` skips Prefect. Raises `InputError` for bad input; an infeasible instance is a run with that status.
    """
    path = locate(warehouse)
    subject = find_subject(instance, path)
    if previous is not None:
        subject = replace(subject, previous=stored_plan(previous, path))
    return run_plan(subject, settings or {}, path, direct=direct)


def check(instance: InstanceLike, settings: Overrides | None = None) -> tuple[str, ...]:
    """Raise `InputError` with every problem in an instance, or return the notes on it. Writes nothing."""
    return find_subject(instance, locate()).instance(settings or {}).notes


def sql(query: str, *, warehouse: WarehouseLike = None) -> pl.DataFrame:
    """Answer a read-only query."""
    with answer(locate(warehouse), query) as relation:
        return pl.DataFrame(relation)


def load_run(run_id: str, *, warehouse: WarehouseLike = None) -> Run:
    """A stored run with its result tables. `run_id` may be its first characters, or `latest`."""
    with spool.up_to_date(locate(warehouse)) as connection:
        return runs.load_run(connection, run_id)
