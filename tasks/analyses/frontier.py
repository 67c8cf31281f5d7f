"""Cost against emissions, by capping emissions ever more tightly: over periods, with a budget for them all."""

from functools import partial

import numpy as np
import polars as pl

from greenlane.models.inputs.scaling import has_values
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import Overrides, changed
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.schemas.settings import Carbon
from greenlane.schemas.tables import TABLES
from greenlane.tasks.analyses import needs_cost, other_cost, reserve
from greenlane.tasks.case import Analysis, Answer, Case
from greenlane.tasks.expected import expected_by_period
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.revised import rewritten
from greenlane.tasks.roadmaps import change_of_design

_MOST_POINTS = 1000
_ROUNDING = 1e-7
_COST_SETTINGS = (
    "demand.shortage_cost",
    "replan.open_cost",
    "replan.close_cost",
    "robust.unmet_weight",
    "robust.spread_weight",
)
# The columns in which periods and scenarios have carbon terms of their own.
_OWN_TERMS = {"periods": ("carbon_price", "carbon_sell_price", "carbon_cap"), "scenarios": ("carbon_factor",)}


def analyse(request: PlanRequest, settings: Overrides, *, points: int = 8) -> Analysis:
    reserve(settings, "frontier", "carbon.policy", "carbon.price", "carbon.cap", "carbon.scope")
    if not 2 <= points <= _MOST_POINTS:
        raise refuse(f"a frontier cannot have {points} points", f"Ask for 2 to {_MOST_POINTS}.")
    whole: dict[str, object] = {"carbon.scope": "network"}
    instance = request.instance({**settings, **whole, "carbon.policy": "none"})
    base = instance.settings
    needs_cost(base, "a frontier")
    is_dated = base.model == "network" and bool(instance["periods"]["period"][0])
    if is_dated:
        whole |= {"carbon.banking": False, "carbon.reduction": 0}
    plain, as_plain = _without(_OWN_TERMS, request, settings, instance)
    # The cleanest plan counts every period's emissions alike.
    undiscounted = _OWN_TERMS | {"periods": (*_OWN_TERMS["periods"], "discount")}
    level, as_level = _without(undiscounted, request, settings, instance)
    as_level = _nothing_costs(instance) | as_level | ({"horizon.discount_rate": 0} if is_dated else {})
    cheapest, cleanest = yield [
        Case({"carbon.policy": "none"}, plain, whole | as_plain),
        Case({"carbon.policy": "tax", "carbon.price": 1}, level, whole | as_level),
    ]
    if not (cheapest.has_plan and cleanest.has_plan):
        return pl.DataFrame()
    most = _worst_emissions(cheapest)
    least = _worst_emissions(cleanest)
    runs = []
    if most - least > _ROUNDING * most:
        # A price too small to matter beyond the gap, so that of two equally cheap plans the cleaner wins.
        nudge = max(base.solver.gap, 1e-6) * max(abs(other_cost(cheapest)), 1.0) / (most - least)
        caps = np.linspace(most, least, points) * (1 + _ROUNDING / 10)
        limit = "carbon.budget" if is_dated else "carbon.cap"
        policy = "tax" if is_dated else "tax-and-cap"
        if is_dated:
            nudge /= max(instance["periods"]["discount"])
            # The budget also counts what was emitted before horizon.start.
            caps += float(instance["state"].filter(kind="emitted")["amount"].sum())
        capped = whole | as_plain | {"carbon.policy": policy, "carbon.price": nudge}
        runs = yield [Case({limit: float(cap)}, plain, capped) for cap in caps]
    table = _table(_undominated([cheapest, *(run for run in runs if run.has_plan)]))
    if _counts_all_scopes(cheapest):
        return table
    return Answer(table, notes=(f"The frontier's emissions are those of carbon.scopes, {base.carbon.scopes}.",))


def _without(
    columns: dict[str, tuple[str, ...]], request: PlanRequest, settings: Overrides, instance: Instance
) -> tuple[PlanRequest, dict[str, object]]:
    """The subject with these columns blank, and the settings that its cases need."""
    filled = [
        (table, name) for table, names in columns.items() for name in names if instance.given(table)[name].count()
    ]
    if not filled:
        return request, {}
    blanked, needed = rewritten(request, settings, partial(_blanked, filled))
    if any(name in instance.settings.scale.get(table, {}) for table, name in filled):
        scaled = ", ".join(f"scale.{table}.{name}" for table, name in filled)
        raise refuse(f"a frontier sets aside what {scaled} would multiply", "Do not set it.")
    return blanked, dict(needed)


def _blanked(columns: list[tuple[str, str]], inputs: Instance) -> Frames:
    tables: dict[str, pl.DataFrame] = {}
    for table, name in columns:
        tables[table] = tables.get(table, inputs[table]).with_columns(pl.lit(None, pl.Float64).alias(name))
    return tables


def _nothing_costs(instance: Instance) -> dict[str, object]:
    """Settings under which only emissions are paid for, so that any model finds its cleanest plan."""
    inputs = Instance(instance.settings, instance.inputs)
    free: dict[str, object] = {
        f"scale.{table.name}.{column.name}": 0
        for table in TABLES.values()
        for column in table.columns
        if column.unit == "money" and table.name not in _OWN_TERMS and has_values(inputs, table.name, column.name)
    }
    return free | dict.fromkeys(changed(instance.settings).keys() & set(_COST_SETTINGS), 0)


def _worst_emissions(run: Run) -> float:
    """A cap holds in every scenario, so it is the worst one that meets it."""
    return float(max(run.tables["carbon_accounts"].group_by("scenario").agg(pl.sum("emitted"))["emitted"]))


def _counts_all_scopes(run: Run) -> bool:
    return len(Carbon.model_validate(run.settings["carbon"]).counted_scopes) == 3


def _emissions(run: Run) -> float:
    """The expected emissions over all periods, in the scopes that count."""
    if _counts_all_scopes(run):
        return run.emissions or 0.0
    return sum(expected_by_period(run, "carbon_accounts", "emitted").values())


def _undominated(runs: list[Run]) -> list[Run]:
    kept: list[Run] = []
    for run in sorted(runs, key=_emissions):
        cost = other_cost(run)
        emissions = _emissions(run)
        if kept and cost >= other_cost(kept[-1]) - 1e-9 * abs(cost):
            continue
        if kept and emissions - _emissions(kept[-1]) <= _ROUNDING * emissions:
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
            "emissions": _emissions(run),
        }
        for point, run in enumerate(runs, 1)
    )
    return points.with_columns(
        abatement_cost=-pl.col("cost").diff() / pl.col("emissions").diff(),
        change=pl.Series(["", *map(change_of_design, runs, runs[1:])]),
    )
