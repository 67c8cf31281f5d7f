"""Finds what a user means by an instance: frames, a folder, a bundled name or a stored run."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from greenlane.instances.bundle import bundled_instances
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse, suggestion
from greenlane.schemas.run import EXTRA_CONSTRAINTS_NOTE, Run
from greenlane.tasks.extra_constraints import missing_function
from greenlane.tasks.foreign_tables import TableLike, as_frame
from greenlane.tasks.ingest import Source, read_frames, read_path
from greenlane.tasks.prepare import Preparer
from greenlane.tasks.request import PlanRequest as PlanRequest
from greenlane.warehouse import spool
from greenlane.warehouse.connection import exists
from greenlane.warehouse.runs import find_run, load_run, load_starting_plan
from greenlane.warehouse.snapshots import load_snapshot

InstanceLike = str | os.PathLike[str] | Mapping[str, TableLike]


def find_path(name: str | os.PathLike[str]) -> Path | None:
    """The path or bundled instance of that name. The user's own files come first."""
    text = os.fspath(name)
    path = Path(text).expanduser()
    if text and os.path.exists(path):  # noqa: PTH110  (never raises)
        return path
    return bundled_instances().get(text)


def find_request(
    instance: InstanceLike, warehouse: Path, overrides: Overrides | None = None, extra_constraints: bytes | None = None
) -> PlanRequest:
    """The inputs that `instance` holds or names, with the plans that a stored run started from."""
    request = _find(instance, warehouse, overrides)
    if request.had_extra_constraints and extra_constraints is None:
        raise missing_function(str(request.run_id))
    return replace(request, extra_constraints=extra_constraints)


def _find(instance: InstanceLike, warehouse: Path, overrides: Overrides | None) -> PlanRequest:
    if isinstance(instance, Mapping):
        frames = {name: as_frame(table, name) for name, table in instance.items()}
        source = read_frames(frames, overrides=overrides)
        return PlanRequest(Preparer(source))
    if not isinstance(instance, str | os.PathLike):
        remedy = 'Give a path, a name, or tables by their names, as in {"sites": sites, "demand": demand}.'
        raise refuse(f"a {type(instance).__name__} is not an instance", remedy)
    name = os.fspath(instance)
    if path := find_path(name):
        is_bundled = path == bundled_instances().get(name)
        source = replace(read_path(path, overrides), is_bundled=is_bundled)
        return PlanRequest(Preparer(source))
    if run_id := _find_run_id(name, warehouse):
        return stored_request(run_id, warehouse)
    bundled = bundled_instances()
    remedy = suggestion(name, bundled, f"Give a folder, a run id, or one of {', '.join(bundled)}.")
    raise refuse(f"there is no instance '{name}'", remedy)


def _find_run_id(name: str, warehouse: Path) -> str | None:
    """The id of the stored run that `name` means, if any."""
    if not re.fullmatch(r"latest|[0-9a-f]{4,12}", name):
        return None
    if not (exists(warehouse) or spool.waiting(warehouse)):
        return None
    with spool.up_to_date(warehouse) as connection:
        return find_run(connection, name)


def stored_request(name: str, warehouse: Path) -> PlanRequest:
    """Everything that a stored run was asked, from the warehouse alone."""
    with spool.up_to_date(warehouse) as connection:
        run = load_run(connection, name)
        snapshot = load_snapshot(connection, run.instance_hash)
        previous = load_starting_plan(connection, run.previous_run_id) if run.previous_run_id else None
        kept = load_starting_plan(connection, run.kept_run_id) if run.kept_run_id else None
    source = Source(run.instance, snapshot, run.settings)
    return PlanRequest(
        Preparer(source),
        previous=previous,
        kept=kept,
        run_id=run.run_id,
        had_extra_constraints=EXTRA_CONSTRAINTS_NOTE in run.notes,
    )


def stored_run(name: str, warehouse: Path) -> Run:
    """The run that `name` means: an id, its first characters, or `latest`."""
    with spool.up_to_date(warehouse) as connection:
        return load_run(connection, name)


def stored_plan(name: str, warehouse: Path) -> Run:
    """As `stored_run`, but a run without a plan is refused."""
    run = stored_run(name, warehouse)
    if not run.has_plan:
        raise refuse(f"run {run.run_id} has no plan: it ended {run.status}", "Name a run that is optimal or feasible.")
    return run


def with_previous(request: PlanRequest, name: str | None, warehouse: Path) -> PlanRequest:
    """The request with the named run, if any, as its plan in place."""
    if name is None:
        return request
    return replace(request, previous=stored_plan(name, warehouse))
