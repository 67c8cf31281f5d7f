"""Which limits a plan is pressed against, and what relaxing each is worth."""

import time

import polars as pl

from greenlane.models import catalogue
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.plan import Control
from greenlane.schemas.problems import GreenlaneError, refuse
from greenlane.schemas.run import Run, for_models
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.locate import Subject
from greenlane.tasks.solve import Reporter, patience
from greenlane.tasks.worker import WorkerError, pool


def analyse(subject: Subject, settings: Overrides, *, run: Run | None = None) -> Analysis:
    """Prices the stored run that is the subject; otherwise solves first."""
    instance = subject.instance(settings)
    if instance.settings.goals.enabled:
        raise refuse("limits are priced in cost, and this plan pursues goals", "Set goals.enabled=false.")
    if run is not None and run.run_id != subject.run_id:
        raise refuse("limits are priced on a run's own data", "Give the run's id in place of the instance.")
    if run is None or settings:
        (run,) = yield [Case()]
    else:
        yield []
    if not run.has_plan:
        return pl.DataFrame()
    try:
        with pool.borrow() as worker:
            table = worker.call(_price, instance, for_models(run.tables), timeout=patience(instance.settings))
    except WorkerError as error:
        raise GreenlaneError(f"The limits could not be priced: {error}.") from None
    return table.select(pl.lit(run.run_id).alias("run_id"), pl.all()) if table.height else table


def _price(instance: Instance, results: Frames, report: Reporter) -> pl.DataFrame:
    return catalogue.binding_limits(instance, results, Control(time.monotonic() + instance.settings.solver.time_limit))
