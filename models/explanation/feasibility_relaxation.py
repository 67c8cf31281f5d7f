"""Finds the least change that gives an infeasible instance a plan, by an elastic MILP for each family of limits."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import reduce

import numpy as np
import polars as pl
import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC

from greenlane.models.explanation.family import Built, Change, Family, Limit, figure
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.magnitudes import column_spans
from greenlane.models.solver.matrix import compile_model, total
from greenlane.models.solver.milp import solve_matrix
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress, within_gap
from greenlane.schemas.settings import Solver

_GAP = 1e-6
# A new level has six digits, or all those before the point, as far as `figure` shows them.
_DIGITS = 6
_MOST_DIGITS = 10
_MOST_MENDS = 4
_MOST_WORDED = 4
_SCHEMA = {"mend": pl.Int32, "family": pl.String, "item": pl.String, "name": pl.String}
_SCHEMA |= {"old_value": pl.String, "new_value": pl.String, "is_least": pl.Boolean}

Builder = Callable[[Instance], Built | None]


class _HasPlan(Exception):
    """An elastic model needed no slack, so the instance is not infeasible after all."""


@dataclass(frozen=True)
class Relaxation:
    changes: Sequence[tuple[Family, Change]]  # the largest first
    least: bool

    @property
    def families(self) -> list[Family]:
        return list({family.name: family for family, _ in self.changes}.values())


def explain(plan: Plan, instance: Instance, families: Sequence[Family], build: Builder, control: Control) -> Plan:
    """The infeasible `plan` with a reason that says what is wrong and what would mend it.

    If the search for a mend shows that nothing needs mending, the claim of infeasibility is withdrawn.
    """
    try:
        return with_relaxations(plan, _find_mends(instance, families, build, control))
    except _HasPlan:
        reason = f"{plan.method} found no plan, though a second model shows that one exists; try another solver.method"
        return Plan(plan.method, reason=reason)


def _find_mends(instance: Instance, families: Sequence[Family], build: Builder, control: Control) -> list[Relaxation]:
    mends: list[Relaxation] = []
    specific = [family for family in families if not family.last_resort]
    control.report(Progress("explaining"))

    def attempt(chosen: Sequence[Family], share: float) -> None:
        if chosen and control.remaining() and len(mends) < _MOST_MENDS:
            brief = Control(time.monotonic() + share * control.remaining(), control.threads)
            mends.extend(filter(None, [least_change(instance, chosen, build, brief)]))

    for position, family in enumerate(specific):
        attempt([family], 2 / (len(specific) - position + 3))
    if not mends and len(specific) > 1:
        attempt(specific, 2 / 3)
    for family in families:
        attempt([family] if family.last_resort else [], 2 / 3)
    if not mends and 0 < len(specific) < len(families):
        attempt(families, 1)
    return mends


def least_change(instance: Instance, families: Sequence[Family], build: Builder, control: Control) -> Relaxation | None:
    """Minimise the total slack on these families' limits.

    None if no slack is enough, if it takes giving up on all demand, or if time runs out.
    """
    lifted = reduce(lambda lifted, family: family.lift(lifted), families, instance)
    with PauseGC():
        built = build(lifted.with_setting("solver.time_limit", control.remaining()))
    if built is None:
        return None
    limits = [(family, limit) for family in families for limit in family.limits(built)]
    if not limits:
        return None
    model = built.model
    for objective in model.component_objects(pyo.Objective):
        objective.deactivate()
    model.slack = pyo.Var(range(len(limits)), domain=pyo.NonNegativeReals)
    model.elastic = pyo.ConstraintList()
    for (_, limit), slack in zip(limits, model.slack.values(), strict=True):
        slack.domain = pyo.NonNegativeIntegers if limit.whole else pyo.NonNegativeReals
        for excess in limit.excesses:
            model.elastic.add(excess <= slack)
    model.total_slack = pyo.Objective(expr=total(model.slack.values()))
    try:
        matrix = compile_model(model, built.optional)
    except InfeasibleConstraintException:
        return None
    position = {id(variable): column for column, variable in enumerate(matrix.variables)}
    slacks = np.array([position[id(slack)] for slack in model.slack.values()], dtype=np.int64)
    # One family has one unit. Across families, changes are compared as shares of their levels.
    if len(families) > 1:
        matrix.cost[slacks] = 1 / _sizes([limit for _, limit in limits], column_spans(matrix).most[slacks])
    outcome = solve_matrix(matrix, Solver(gap=_GAP), control, matrix.held())
    if outcome.values is None:
        return None
    needed = outcome.values[slacks]
    changes = []
    for number in np.argsort(-needed * matrix.cost[slacks], kind="stable"):
        family, limit = limits[number]
        if needed[number] > 0 or (limit.relaxed and not limit.excesses):
            changes.append((family, Change(limit, _relaxed(limit, float(needed[number])))))
    if not changes:
        raise _HasPlan
    if _serves_nobody(changes, limits):
        return None
    # A model that holds only some plans proves nothing by itself; it may know a `floor` on one family's slack.
    floor = getattr(built, "floor", None)
    bound = outcome.bound if floor is None else floor * (len(families) == 1)
    return Relaxation(changes, within_gap(outcome.objective, bound, _GAP))


def _sizes(limits: Sequence[Limit], largest_slacks: Floats) -> Floats:
    """What each change is a share of: its level or, where that is 0, the most that it could need."""
    levels = np.array([1.0 if isinstance(limit.level, str) else abs(limit.level) for limit in limits])
    return np.where(levels > 0, levels, np.nan_to_num(largest_slacks, nan=1.0))


def _serves_nobody(changes: Sequence[tuple[Family, Change]], limits: Sequence[tuple[Family, Limit]]) -> bool:
    abandoned = sum(family.last_resort and change.to == 0 for family, change in changes)
    return 0 < abandoned == sum(family.last_resort for family, _ in limits)


def _relaxed(limit: Limit, slack: float) -> float | str:
    """The new level, to six digits, rounded so that it is enough."""
    if isinstance(limit.level, str):
        return limit.relaxed
    level = limit.level + (slack if limit.rises else -slack)
    if limit.whole:
        return float(round(level))
    if abs(level) < 1e-9 * abs(limit.level):
        return 0.0
    exact = Context(prec=12).create_decimal_from_float(max(level, 0.0))
    digits = min(max(_DIGITS, exact.adjusted() + 1), _MOST_DIGITS)
    return float(Context(prec=digits, rounding=ROUND_CEILING if limit.rises else ROUND_FLOOR).plus(exact))


def with_relaxations(plan: Plan, mends: Sequence[Relaxation]) -> Plan:
    if not mends:
        stuck = "no change to its limits that would mend it was found in the time and size allowed"
        return replace(plan, reason=f"{plan.reason or 'no plan meets every limit at once'}; {stuck}")
    lead = "To mend it, " if len(mends) == 1 else "To mend it, do any one of these: "
    reason = f"{plan.reason or _diagnosis(mends[0])}. {lead}{'; or '.join(map(_advice, mends))}"
    rows = [
        (
            number,
            family.name,
            change.limit.item or None,
            change.limit.name,
            *map(_text, (change.limit.level, change.to)),
            mend.least,
        )
        for number, mend in enumerate(mends, 1)
        for family, change in mend.changes
    ]
    return replace(plan, reason=reason, tables={"mends": pl.DataFrame(rows, schema=_SCHEMA, orient="row")})


def _text(value: float | str) -> str:
    return figure(value).replace(",", "")


def _diagnosis(mend: Relaxation) -> str:
    first, *others = mend.families
    if others:
        return f"these limits cannot all be met: {', '.join(family.name for family in mend.families)}"
    if isinstance(first.diagnosis, str):
        return first.diagnosis
    return first.diagnosis([change for _, change in mend.changes], mend.least)


def _advice(mend: Relaxation) -> str:
    steps = []
    for _, change in mend.changes[:_MOST_WORDED]:
        limit = change.limit
        verb = "change" if isinstance(limit.level, str) else "raise" if limit.rises else "lower"
        what = f"the {limit.name} of {limit.item}" if limit.item else limit.name
        steps.append(f"{verb} {what} from {figure(limit.level)} to {figure(change.to)}")
    if len(mend.changes) > _MOST_WORDED:
        steps.append(f"make {len(mend.changes) - _MOST_WORDED:,} more changes, listed in the mends view")
    return " and ".join(steps) + ("" if mend.least else " (less may do)")
