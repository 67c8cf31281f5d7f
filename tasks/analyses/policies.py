"""All carbon policies side by side, at the instance's price and cap."""

from typing import get_args

import polars as pl

from greenlane.schemas.overrides import Overrides
from greenlane.schemas.settings import Policy
from greenlane.tasks.analyses.checks import reserve
from greenlane.tasks.analyses.figures import carbon_cost, other_cost
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.designs import change_of_design
from greenlane.tasks.request import PlanRequest


def analyse(request: PlanRequest, settings: Overrides) -> Analysis:
    """A row for each policy, with how its design differs from that under no policy."""
    reserve(settings, "policies", "carbon.policy")
    runs = yield [Case({"carbon.policy": policy}) for policy in get_args(Policy)]
    return pl.DataFrame(
        {
            "policy": run.settings["carbon"]["policy"],
            "run_id": run.run_id,
            "status": run.status,
            "cost": other_cost(run) if run.has_plan else None,
            "carbon_cost": carbon_cost(run) if run.has_plan else None,
            "objective": run.objective,
            "emissions": run.emissions,
            "change": change_of_design(runs[0], run),
        }
        for run in runs
    )
