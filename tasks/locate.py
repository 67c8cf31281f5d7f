"""Finds what a user means by an instance: frames, a folder, a bundled name or a stored run."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from greenlane.instances.bundle import bundled_instances
from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse, suggestion
from greenlane.schemas.run import EXTRA_CONSTRAINTS_NOTE, Run, for_models
from greenlane.tasks.extra_constraints import missing_function
from greenlane.tasks.foreign_tables import TableLike, as_frame
from greenlane.tasks.ingest import Source, read_frames, read_path
from greenlane.tasks.prepare import Preparer
from greenlane.warehouse import spool
from greenlane.warehouse.connection import exists
from greenlane.warehouse.runs import find_run, load_run, load_starting_plan
from greenlane.warehouse.snapshots import load_snapshot

InstanceLike = str | os.PathLike[str] | Mapping[str, TableLike]


@dataclass(frozen=True)
class PlanRequest:
    """What is to be planned: the inputs, the plan in place if any, and a design to keep if any."""

    preparer: Preparer
    previous: Run | None = None
    kept: Run | None = None
    run_id: str | None = None  # the stored run that it was taken from
    had_extra_constraints: bool = False  # whether a function added constraints to that run
    extra_constraints: bytes | None = None  # the user's function, pickled

    @property
    def source(self) -> Source:
        return self.preparer.source

    def instance(self, overrides: Overrides) -> Instance:
        kept, current = (for_models(run.tables) if run else None for run in (self.kept, self.previous))
        instance = self.preparer.instance(overrides, kept, current, self.extra_constraints)
        for run in filter(None, (self.kept, self.previous)):
            if run.settings["model"] != instance.settings.model:
                message = f"run {run.run_id} is a {run.settings['model']} plan, and this is {instance.settings.model}"
                raise refuse(message, "Name a run of the same model.")
        return instance

    def draft(self, instance: Instance) -> Run:
        """The record of a run of `instance`, before anything is known of how it ends."""
        return Run(
            instance=self.source.name,
            instance_hash=self.source.snapshot.hash,
            status="failed",
            method=instance.settings.solver.method,
            settings=instance.settings.model_dump(),
            previous_run_id=self.previous.run_id if self.previous else None,
            kept_run_id=self.kept.run_id if self.kept else None,
        )


def find_path(name: str | os.PathLike[str]) -> Path | None:
    """The path or bundled instance of that name. The user's own files come first."""
    path = Path(name).expanduser()
    return path if os.fspath(name) and os.path.exists(path) else bundled_instances().get(os.fspath(name))  # noqa: PTH110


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
        return PlanRequest(Preparer(read_frames(frames, overrides=overrides)))
    if not isinstance(instance, str | os.PathLike):
        remedy = 'Give a path, a name, or tables by their names, as in {"sites": sites, "demand": demand}.'
        raise refuse(f"a {type(instance).__name__} is not an instance", remedy)
    name = os.fspath(instance)
    path = find_path(instance)
    if path is not None:
        return PlanRequest(Preparer(read_path(path, overrides)))
    if re.fullmatch(r"latest|[0-9a-f]{4,12}", name) and (exists(warehouse) or spool.waiting(warehouse)):
        with spool.up_to_date(warehouse) as connection:
            found = find_run(connection, name)
        if found:
            return stored_request(found, warehouse)
    bundled = bundled_instances()
    remedy = suggestion(name, bundled, f"Give a folder, a run id, or one of {', '.join(bundled)}.")
    raise refuse(f"there is no instance '{name}'", remedy)


def stored_request(name: str, warehouse: Path) -> PlanRequest:
    """Everything that a stored run was asked, from the warehouse alone."""
    with spool.up_to_date(warehouse) as connection:
        run = load_run(connection, name)
        source = Source(run.instance, load_snapshot(connection, run.instance_hash), run.settings)
        previous = load_starting_plan(connection, run.previous_run_id) if run.previous_run_id else None
        kept = load_starting_plan(connection, run.kept_run_id) if run.kept_run_id else None
    return PlanRequest(Preparer(source), previous, kept, run.run_id, EXTRA_CONSTRAINTS_NOTE in run.notes)


def stored_run(name: str, warehouse: Path) -> Run:
    with spool.up_to_date(warehouse) as connection:
        return load_run(connection, name)


def stored_plan(name: str, warehouse: Path) -> Run:
    run = stored_run(name, warehouse)
    if not run.has_plan:
        raise refuse(f"run {run.run_id} has no plan: it ended {run.status}", "Name a run that is optimal or feasible.")
    return run


def with_previous(request: PlanRequest, name: str | None, warehouse: Path) -> PlanRequest:
    """The subject with the named run, if any, as its plan in place."""
    return request if name is None else replace(request, previous=stored_plan(name, warehouse))


def reread(request: PlanRequest, source: Source) -> PlanRequest:
    return replace(request, preparer=Preparer(source))
