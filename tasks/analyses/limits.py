"""Which limits a plan is pressed against, and what relaxing each is worth."""

import polars as pl

from greenlane.models import catalogue
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run, for_models
from greenlane.tasks.analyses import needs_cost
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.solve import examine


def analyse(request: PlanRequest, settings: Overrides, *, run: Run | None = None) -> Analysis:
    """Prices the stored run that is the subject; otherwise solves first."""
    instance = request.instance(settings)
    needs_cost(instance.settings, "pricing limits")
    if run is not None and run.run_id != request.run_id:
        raise refuse("limits are priced on a run's own data", "Give the run's id in place of the instance.")
    if run is None or settings:
        (run,) = yield [Case()]
    else:
        yield []
    if not run.has_plan:
        return pl.DataFrame()
    table = examine("Pricing the limits", catalogue.binding_limits, instance, for_models(run.tables))
    return table.select(pl.lit(run.run_id).alias("run_id"), pl.all()) if table.height else table
