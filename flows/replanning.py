"""One firing of a schedule: read the source afresh, and re-plan from the current plan if anything changed."""

from dataclasses import replace
from pathlib import Path

from greenlane.flows.engine import Engine
from greenlane.flows.planning import plan_steps
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import InputError
from greenlane.schemas.run import Run
from greenlane.schemas.settings import Settings
from greenlane.tasks.ledger.remaining import with_remaining_quota
from greenlane.tasks.locate import find_subject
from greenlane.tasks.persist import persist
from greenlane.warehouse.earlier import latest_of_schedule

_PLANNED = ("optimal", "feasible")


def replan(
    engine: Engine, schedule: str, instance: str, overrides: Overrides, warehouse: Path, *, ledger: bool = False
) -> Run | None:
    """The new run, or None if there was nothing to solve. A run with no plan leaves the current plan in place."""
    current = latest_of_schedule(warehouse, schedule, _PLANNED)
    try:
        subject = replace(engine.task("read", find_subject)(instance, warehouse, overrides), previous=current)
        if ledger:
            subject, overrides = engine.task("read ledger", with_remaining_quota)(subject, overrides, warehouse)
        question = subject.draft(subject.instance(overrides))
    except InputError as error:
        settings = current.settings if current else Settings().model_dump()
        broken = Run(instance=Path(instance).name, instance_hash="", status="failed", method="none", settings=settings)
        run = replace(broken, schedule=schedule, reason=f"the source is broken: {error}")
        engine.task("persist", persist)(run, warehouse)
        engine.conclude(run.reason)
        return run
    if current and _same(current, question):
        return None
    impossible = latest_of_schedule(warehouse, schedule, ["infeasible"])
    if impossible and _same(impossible, question):
        engine.conclude(f"nothing has changed since run {impossible.run_id}, which was infeasible: {impossible.reason}")
        return None
    run = plan_steps(engine, subject, overrides, warehouse, schedule=schedule)
    engine.conclude(None if run.has_plan else f"{run.status}: {run.reason}")
    return run


def _same(run: Run, question: Run) -> bool:
    # Through Settings, so that a setting added by a later release counts as its default.
    return (
        run.instance_hash == question.instance_hash
        and Settings.model_validate(run.settings).model_dump() == question.settings
    )
