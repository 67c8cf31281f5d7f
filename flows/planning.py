"""The plan flow: ingest, prepare, solve, audit, persist."""

import logging
from dataclasses import replace
from pathlib import Path

from greenlane.flows import outcomes
from greenlane.flows.engine import Engine, Step
from greenlane.flows.launch import run_flow
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.plan import Progress
from greenlane.schemas.run import Run
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.markdown import run_markdown
from greenlane.tasks.persist import ingest, persist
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
    # Bad input is refused here, before a server starts or anything is written.
    report(Progress("checking"))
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
    """The steps of a plan, in a flow that has begun. `after` is the step that gave `subject`, if any."""
    log_progress = ProgressLog(milestones=True)

    def report_and_log(progress: Progress) -> None:
        report(progress)
        log_progress(progress)

    report(Progress("ingesting"))
    ingesting = Step("ingest", [after] if after else [], judge=outcomes.of_input)
    stored = engine.task(ingesting, ingest)(request, warehouse)
    instance = engine.task(Step("prepare", ["ingest"]), PlanRequest.instance)(stored, overrides)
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
    engine.task(Step("persist", ["audit"]), persist)(run, warehouse)
    engine.publish(f"plan-{run.instance}", run_markdown(run))
    engine.outcome = outcomes.of_run(run)
    if attempt.interrupted:
        log.warning("The best plan so far was stored. %s", engine.outcome.message)
        raise KeyboardInterrupt
    return run
