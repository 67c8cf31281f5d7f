"""Cost against emissions, by capping emissions ever more tightly."""

from typing import Any

import numpy as np
import polars as pl

from greenlane.models.inputs.scaling import has_values
from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides, changed
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.schemas.settings import Settings
from greenlane.schemas.tables import TABLES
from greenlane.tasks.analyses import needs_cost, other_cost, reserve
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.changes import design_change
from greenlane.tasks.locate import Subject

_MOST_POINTS = 1000
_ROUNDING = 1e-7
_COST_SETTINGS = (
    "demand.shortage_cost",
    "replan.open_cost",
    "replan.close_cost",
    "robust.unmet_weight",
    "robust.spread_weight",
)


def analyse(subject: Subject, settings: Overrides, *, points: int = 8) -> Analysis:
    reserve(settings, "frontier", "carbon.policy", "carbon.price", "carbon.cap", "carbon.scope")
    if not 2 <= points <= _MOST_POINTS:
        raise refuse(f"a frontier cannot have {points} points", f"Ask for 2 to {_MOST_POINTS}.")
    whole = {"carbon.scope": "network"}
    base = subject.instance({**settings, **whole, "carbon.policy": "none"}).settings
    needs_cost(base, "a frontier")
    cheapest, cleanest = yield [
        Case({"carbon.policy": "none"}, unlisted=whole),
        Case({"carbon.policy": "tax", "carbon.price": 1}, unlisted=whole | _nothing_costs(subject, base)),
    ]
    if not (cheapest.has_plan and cleanest.has_plan):
        return pl.DataFrame()
    most, least = _worst_emissions(cheapest), _worst_emissions(cleanest)
    if most - least <= _ROUNDING * most:
        return _table([cheapest])
    # A price too small to matter beyond the gap, so that of two equally cheap plans the cleaner wins.
    nudge = max(base.solver.gap, 1e-6) * max(abs(other_cost(cheapest)), 1.0) / (most - least)
    capped = whole | {"carbon.policy": "tax-and-cap", "carbon.price": nudge}
    caps = np.linspace(most, least, points) * (1 + _ROUNDING / 10)
    runs = yield [Case({"carbon.cap": float(cap)}, unlisted=capped) for cap in caps]
    return _table(_undominated([cheapest, *(run for run in runs if run.has_plan)]))


def _nothing_costs(subject: Subject, settings: Settings) -> dict[str, Any]:
    """Settings under which only emissions are paid for, so that any model finds its cleanest plan."""
    inputs = Instance(settings, subject.source.snapshot.tables)
    free = {
        f"scale.{table.name}.{column.name}": 0
        for table in TABLES.values()
        for column in table.columns
        if column.unit == "money" and has_values(inputs, table.name, column.name)
    }
    return free | dict.fromkeys(changed(settings).keys() & set(_COST_SETTINGS), 0)


def _worst_emissions(run: Run) -> float:
    """A cap holds in every scenario, so it is the worst one that meets it."""
    return float(max(run.tables["carbon_accounts"]["emitted"]))


def _undominated(runs: list[Run]) -> list[Run]:
    kept: list[Run] = []
    for run in sorted(runs, key=lambda run: run.emissions or 0.0):
        cost, emissions = other_cost(run), run.emissions or 0.0
        if kept and cost >= other_cost(kept[-1]) - 1e-9 * abs(cost):
            continue
        if kept and emissions - (kept[-1].emissions or 0.0) <= _ROUNDING * emissions:
            kept.pop()
        kept.append(run)
    return kept[::-1]


def _table(runs: list[Run]) -> pl.DataFrame:
    points = pl.DataFrame(
        {
            "point": point,
            "run_id": run.run_id,
            "status": run.status,
            "cost": other_cost(run),
            "emissions": run.emissions,
        }
        for point, run in enumerate(runs, 1)
    )
    return points.with_columns(
        abatement_cost=-pl.col("cost").diff() / pl.col("emissions").diff(),
        change=pl.Series(["", *map(design_change, runs, runs[1:])]),
    )
