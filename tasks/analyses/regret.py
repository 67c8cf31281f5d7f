"""What it costs to keep a stored run's design when the settings or the data change."""

from dataclasses import replace

import polars as pl

from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.roadmaps import change_of_design


def analyse(request: PlanRequest, settings: Overrides, *, run: Run | None = None) -> Analysis:
    if run is None:
        raise refuse("no design is named to keep", "Give --run, or a run's id in place of the instance.")
    kept, best = yield [Case(request=replace(request, kept=run)), Case(request=replace(request, kept=None))]
    both = kept.has_plan and best.has_plan
    row = {
        "kept_run_id": run.run_id,
        "run_id": kept.run_id,
        "best_run_id": best.run_id,
        "status": kept.status,
        "kept_objective": kept.objective,
        "best_objective": best.objective,
        "regret": (kept.objective or 0.0) - (best.objective or 0.0) if both else None,
        "extra_emissions": (kept.emissions or 0.0) - (best.emissions or 0.0) if both else None,
        "change": change_of_design(run, best),
    }
    return pl.DataFrame([row])
