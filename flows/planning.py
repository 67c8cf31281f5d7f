"""The plan flow: ingest, prepare, solve, audit, persist."""

from dataclasses import replace
from pathlib import Path

from greenlane.flows.engine import Engine, run_flow
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.plan import Progress
from greenlane.schemas.run import Run
from greenlane.tasks.locate import Subject
from greenlane.tasks.markdown import run_markdown
from greenlane.tasks.persist import ingest, persist
from greenlane.tasks.solve import Reporter, solve
from greenlane.tasks.summarise import summarise
from greenlane.tasks.worker import pool


def ignore(progress: Progress) -> None:
    pass


def run_plan(
    subject: Subject, overrides: Overrides, warehouse: Path, *, direct: bool, report: Reporter = ignore
) -> Run:
    pool.warm()
    # Bad input is refused here, before a server starts or anything is written.
    report(Progress("checking"))
    instance = subject.instance(overrides)
    report(Progress("starting"))
    name = subject.source.name
    return run_flow(
        "plan",
        f"{name}: {instance.settings.model}, carbon policy {instance.settings.carbon.policy}",
        {"instance": name, "settings": flatten(overrides), "warehouse": warehouse},
        lambda engine: plan_steps(engine, subject, overrides, warehouse, report=report),
        direct=direct,
    )


def plan_steps(
    engine: Engine,
    subject: Subject,
    overrides: Overrides,
    warehouse: Path,
    *,
    schedule: str | None = None,
    report: Reporter = ignore,
) -> Run:
    report(Progress("ingesting"))
    stored = engine.task("ingest", ingest)(subject, warehouse)
    instance = engine.task("prepare", Subject.instance)(stored, overrides)
    attempt = engine.task("solve", solve)(instance, instance.current, report)
    report(Progress("auditing"))
    draft = replace(subject.draft(instance), schedule=schedule)
    run = engine.task("audit", summarise)(draft, instance, attempt, subject.previous)
    report(Progress("storing"))
    engine.task("persist", persist)(run, warehouse)
    engine.publish(f"plan-{run.instance}", run_markdown(run))
    engine.conclude(run.reason if run.status == "failed" else None)
    return run
