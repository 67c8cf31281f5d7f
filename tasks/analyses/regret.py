"""What it costs to keep a stored run's design when the settings or the data change."""

from dataclasses import replace

import polars as pl

from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.designs import change_of_design
from greenlane.tasks.request import PlanRequest


def analyse(request: PlanRequest, settings: Overrides, *, run: Run | None = None) -> Analysis:
    """Solve with the design of `run` kept, and afresh."""
    if run is None:
        raise refuse("no design is named to keep", "Give --run, or a run's id in place of the instance.")
    keeping = replace(request, kept=run)
    afresh = replace(request, kept=None)
    kept, best = yield [Case(request=keeping), Case(request=afresh)]
    regret = None
    extra_emissions = None
    if kept.has_plan and best.has_plan:
        regret = (kept.objective or 0.0) - (best.objective or 0.0)
        extra_emissions = (kept.emissions or 0.0) - (best.emissions or 0.0)
    row = {
        "kept_run_id": run.run_id,
        "run_id": kept.run_id,
        "best_run_id": best.run_id,
        "status": kept.status,
        "kept_objective": kept.objective,
        "best_objective": best.objective,
        "regret": regret,
        "extra_emissions": extra_emissions,
        "change": change_of_design(run, best),
    }
    return pl.DataFrame([row])
