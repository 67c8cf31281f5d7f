"""The constraints that bind a plan, and the shadow price of each."""

import polars as pl

from greenlane.models import catalogue
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run, for_models
from greenlane.tasks.analyses.checks import require_cost_objective
from greenlane.tasks.analyses.figures import with_run_id
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.request import PlanRequest
from greenlane.tasks.solve import examine


def analyse(request: PlanRequest, settings: Overrides, *, run: Run | None = None) -> Analysis:
    """Prices the stored run that is named as the instance; otherwise solves first."""
    instance = request.instance(settings)
    require_cost_objective(instance.settings, "pricing limits")
    if run is not None and run.run_id != request.run_id:
        raise refuse("limits are priced on a run's own data", "Give the run's id in place of the instance.")
    if run is None or settings:
        (run,) = yield [Case()]
    else:
        yield []
    if not run.has_plan:
        return pl.DataFrame()
    table = examine("Pricing the limits", catalogue.binding_limits, instance, for_models(run.tables))
    return with_run_id(table, run) if table.height else table
