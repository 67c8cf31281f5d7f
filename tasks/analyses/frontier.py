"""Cost against emissions, by capping emissions ever more tightly: over periods, with a budget for them all."""

from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl

from greenlane.models.inputs.scaling import has_values
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import Overrides, changed
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.schemas.settings import Carbon
from greenlane.schemas.tables import TABLES
from greenlane.tasks.analyses.checks import require_cost_objective, reserve
from greenlane.tasks.analyses.figures import expected_by_period, other_cost
from greenlane.tasks.case import Analysis, Answer, Case
from greenlane.tasks.designs import change_of_design
from greenlane.tasks.request import PlanRequest
from greenlane.tasks.revised import rewritten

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
    """Solve the cheapest and the cleanest plan, and then `points` caps spread evenly between their emissions."""
    reserve(settings, "frontier", "carbon.policy", "carbon.price", "carbon.cap", "carbon.scope")
    if not 2 <= points <= _MOST_POINTS:
        raise refuse(f"a frontier cannot have {points} points", f"Ask for 2 to {_MOST_POINTS}.")
    one_account: dict[str, object] = {"carbon.scope": "network"}
    instance = request.instance({**settings, **one_account, "carbon.policy": "none"})
    require_cost_objective(instance.settings, "a frontier")
    if _has_periods(instance):
        one_account |= {"carbon.banking": False, "carbon.reduction": 0}

    plain, plain_settings = _without(_OWN_TERMS, request, settings, instance)
    plain_settings = one_account | plain_settings
    cheapest, cleanest = yield [
        Case({"carbon.policy": "none"}, plain, plain_settings),
        _cleanest_case(request, settings, instance, one_account),
    ]
    if not (cheapest.has_plan and cleanest.has_plan):
        return pl.DataFrame()

    runs = [cheapest]
    most = _worst_emissions(cheapest)
    least = _worst_emissions(cleanest)
    if most - least > _ROUNDING * most:
        caps = np.linspace(most, least, points) * (1 + _ROUNDING / 10)
        capped = plain_settings | _capping_policy(instance, cheapest, most - least)
        runs += yield [Case(_cap_setting(instance, float(cap)), plain, capped) for cap in caps]
    table = _table(_undominated([run for run in runs if run.has_plan]))
    if _counts_all_scopes(cheapest):
        return table
    note = f"The frontier's emissions are those of carbon.scopes, {instance.settings.carbon.scopes}."
    return Answer(table, notes=(note,))


def _has_periods(instance: Instance) -> bool:
    """Whether this is a network with named periods, whose emissions one budget limits in place of a cap."""
    return instance.settings.model == "network" and bool(instance["periods"]["period"][0])


def _cleanest_case(request: PlanRequest, settings: Overrides, instance: Instance, one_account: Overrides) -> Case:
    """Only emissions are paid for, and those of every period count alike."""
    columns = _OWN_TERMS | {"periods": (*_OWN_TERMS["periods"], "discount")}
    undiscounted, needed = _without(columns, request, settings, instance)
    unlisted = {**one_account, **_nothing_costs(instance), **needed}
    if _has_periods(instance):
        unlisted["horizon.discount_rate"] = 0
    return Case({"carbon.policy": "tax", "carbon.price": 1}, undiscounted, unlisted)


def _capping_policy(instance: Instance, cheapest: Run, emissions_range: float) -> dict[str, object]:
    """It has a price too small to matter beyond the gap, so that of two equally cheap plans the cleaner wins."""
    gap = max(instance.settings.solver.gap, 1e-6)
    cost = max(abs(other_cost(cheapest)), 1.0)
    price = gap * cost / emissions_range
    if not _has_periods(instance):
        return {"carbon.policy": "tax-and-cap", "carbon.price": price}
    largest_discount = max(instance["periods"]["discount"])
    return {"carbon.policy": "tax", "carbon.price": price / largest_discount}


def _cap_setting(instance: Instance, cap: float) -> Overrides:
    if not _has_periods(instance):
        return {"carbon.cap": cap}
    # The budget also counts what was emitted before horizon.start.
    earlier = instance["state"].filter(kind="emitted")
    return {"carbon.budget": cap + float(earlier["amount"].sum())}


def _without(
    columns: dict[str, tuple[str, ...]], request: PlanRequest, settings: Overrides, instance: Instance
) -> tuple[PlanRequest, dict[str, object]]:
    """The request with these columns blank, and the settings that its cases need."""
    filled = []
    for table, names in columns.items():
        given = instance.given(table)
        filled += [(table, name) for name in names if given[name].count()]
    if not filled:
        return request, {}
    blanked, needed = rewritten(request, settings, partial(_blanked, filled))
    scales = instance.settings.scale
    if any(name in scales.get(table, {}) for table, name in filled):
        scaled = ", ".join(f"scale.{table}.{name}" for table, name in filled)
        raise refuse(f"a frontier sets aside what {scaled} would multiply", "Do not set it.")
    return blanked, dict(needed)


def _blanked(columns: list[tuple[str, str]], inputs: Instance) -> Frames:
    tables: dict[str, pl.DataFrame] = {}
    for table, name in columns:
        blank = pl.lit(None, pl.Float64).alias(name)
        tables[table] = tables.get(table, inputs[table]).with_columns(blank)
    return tables


def _nothing_costs(instance: Instance) -> dict[str, object]:
    """Settings under which only emissions are paid for, so that any model finds its cleanest plan."""
    inputs = Instance(instance.settings, instance.inputs)
    free: dict[str, object] = {}
    for table in TABLES.values():
        if table.name in _OWN_TERMS:
            continue
        for column in table.columns:
            if column.unit == "money" and has_values(inputs, table.name, column.name):
                free[f"scale.{table.name}.{column.name}"] = 0
    for key in changed(instance.settings):
        if key in _COST_SETTINGS:
            free[key] = 0
    return free


def _worst_emissions(run: Run) -> float:
    """A cap holds in every scenario, so it is the worst one that meets it."""
    by_scenario = run.tables["carbon_accounts"].group_by("scenario").agg(pl.sum("emitted"))
    return float(max(by_scenario["emitted"]))


def _counts_all_scopes(run: Run) -> bool:
    carbon = Carbon.model_validate(run.settings["carbon"])
    return len(carbon.counted_scopes) == 3


def _emissions(run: Run) -> float:
    """The expected emissions over all periods, in the scopes that count."""
    if _counts_all_scopes(run):
        return run.emissions or 0.0
    return sum(expected_by_period(run, "carbon_accounts", "emitted").values())


def _undominated(runs: list[Run]) -> list[Run]:
    """The runs that no other beats on both cost and emissions, from the cheapest to the cleanest."""
    kept: list[Run] = []
    for run in sorted(runs, key=_emissions):
        if kept:
            cost = other_cost(run)
            emissions = _emissions(run)
            is_cheaper = cost < other_cost(kept[-1]) - 1e-9 * abs(cost)
            is_as_clean = emissions - _emissions(kept[-1]) <= _ROUNDING * emissions
            if not is_cheaper:
                continue
            if is_as_clean:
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
    changes = [change_of_design(before, after) for before, after in pairwise(runs)]
    return points.with_columns(
        abatement_cost=-pl.col("cost").diff() / pl.col("emissions").diff(),
        change=pl.Series(["", *changes]),
    )
