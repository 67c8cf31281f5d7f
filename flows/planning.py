"""The plan flow: ingest, prepare, solve, audit, persist."""

import logging
from dataclasses import replace
from pathlib import Path

from greenlane.flows import outcomes
from greenlane.flows.engine import Engine, Step
from greenlane.flows.launch import run_flow
from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.plan import Progress
from greenlane.schemas.run import Run
from greenlane.tasks.markdown import run_markdown
from greenlane.tasks.persist import ingest, persist
from greenlane.tasks.request import PlanRequest
from greenlane.tasks.run_log import ProgressLog, log_notes
from greenlane.tasks.solve import Reporter, solve, with_ending
from greenlane.tasks.summarise import summarise
from greenlane.tasks.worker import pool

log = logging.getLogger("greenlane")


def ignore(progress: Progress) -> None:
    """The reporter for a caller that shows no progress."""


def run_plan(
    request: PlanRequest, overrides: Overrides, warehouse: Path, *, direct: bool, report: Reporter = ignore
) -> Run:
    """Solve, audit and store one plan, as a flow of its own."""
    pool.warm()
    report(Progress("checking"))
    # Bad input is refused here, before a server starts or anything is written. The request keeps what is prepared.
    settings = request.instance(overrides).settings
    report(Progress("starting"))
    name = request.source.name
    return run_flow(
        "plan",
        f"{name}: {settings.model}, carbon policy {settings.carbon.policy}",
        {"instance": name, "settings": flatten(overrides)},
        lambda engine: plan_steps(engine, request, overrides, warehouse, report=report),
        warehouse=warehouse,
        direct=direct,
    )


def plan_steps(
    engine: Engine,
    request: PlanRequest,
    overrides: Overrides,
    warehouse: Path,
    *,
    schedule: str | None = None,
    after: str | None = None,
    report: Reporter = ignore,
) -> Run:
    """The steps of a plan, in a flow that has begun. `after` is the step that gave `request`, if any."""
    log_progress = ProgressLog(milestones=True)

    def report_and_log(progress: Progress) -> None:
        report(progress)
        log_progress(progress)

    report(Progress("ingesting"))
    ingested = outcomes.of_input(request)
    ingesting: Step[None] = Step("ingest", [after] if after else [], judge=lambda _: ingested)
    engine.task(ingesting, ingest)(request, warehouse)
    preparing: Step[Instance] = Step("prepare", ["ingest"])
    instance = engine.task(preparing, request.instance)(overrides)
    log_notes(instance.notes)

    solving = Step("solve", ["prepare"], judge=outcomes.of_attempt)
    attempt = engine.task(solving, solve)(instance, instance.current, report_and_log)

    report(Progress("auditing"))
    draft = replace(request.draft(instance), schedule=schedule)
    auditing = Step("audit", ["prepare", "solve"], judge=outcomes.of_run)
    run = engine.task(auditing, summarise)(draft, instance, attempt, request.previous)
    run = with_ending(run, attempt)
    log_notes(note for note in run.notes if note not in instance.notes)

    report(Progress("storing"))
    persisting: Step[None] = Step("persist", ["audit"])
    engine.task(persisting, persist)(run, warehouse)
    engine.publish(f"plan-{run.instance}", run_markdown(run))
    engine.outcome = outcomes.of_run(run)
    if attempt.interrupted:
        log.warning("The best plan so far was stored. %s", engine.outcome.message)
        raise KeyboardInterrupt
    return run
