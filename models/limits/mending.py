"""Finds the least change that gives an infeasible instance a plan, by an elastic MILP for each family of limits."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import reduce

import polars as pl
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from greenlane.models.limits.family import Built, Change, Family, Limit, figure
from greenlane.models.solver.matrix import weighted
from greenlane.models.solver.milp import solve_milp
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress, within_gap
from greenlane.schemas.settings import Solver

_GAP = 1e-6
_DIGITS = 6
_MOST_MENDS = 4
_MOST_WORDED = 4
_SCHEMA = {"mend": pl.Int32, "family": pl.String, "item": pl.String, "name": pl.String}
_SCHEMA |= {"old_value": pl.String, "new_value": pl.String, "is_least": pl.Boolean}

Builder = Callable[[Instance], Built | None]


@dataclass(frozen=True)
class Mend:
    changes: Sequence[tuple[Family, Change]]
    least: bool

    @property
    def families(self) -> list[Family]:
        return list({family.name: family for family, _ in self.changes}.values())


def explain(plan: Plan, instance: Instance, families: Sequence[Family], build: Builder, control: Control) -> Plan:
    """The infeasible `plan` with a reason that says what is wrong and what would mend it."""
    mends: list[Mend] = []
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
    return with_mends(plan, mends)


def least_change(instance: Instance, families: Sequence[Family], build: Builder, control: Control) -> Mend | None:
    """Minimise the total slack on these families' limits. None if no slack is enough, or time runs out."""
    lifted = reduce(lambda lifted, family: family.lift(lifted), families, instance)
    with PauseGC():
        built = build(lifted.with_setting("solver.time_limit", control.remaining()))
    if built is None:
        return None
    limits = [(family, limit) for family in families for limit in family.limits(built)]
    model = built.model
    for objective in model.component_objects(pyo.Objective):
        objective.deactivate()
    model.slack = pyo.Var(range(len(limits)), domain=pyo.NonNegativeReals)
    model.elastic = pyo.ConstraintList()
    for (_, limit), slack in zip(limits, model.slack.values(), strict=True):
        slack.domain = pyo.NonNegativeIntegers if limit.whole else pyo.NonNegativeReals
        for excess in limit.excesses:
            model.elastic.add(excess <= slack)
    # One family has one unit. Across families, changes are compared as shares of their levels.
    weights = [1.0 if len(families) == 1 or isinstance(l.level, str) else 1 / (abs(l.level) or 1) for _, l in limits]  # noqa: E741
    model.total_slack = pyo.Objective(expr=weighted(zip(weights, model.slack.values(), strict=True)))
    outcome = solve_milp(model, Solver(gap=_GAP), control, built.optional)
    if outcome.objective is None:
        return None
    changes = [
        (family, Change(limit, _relaxed(limit, slack.value or 0.0)))
        for (family, limit), slack in zip(limits, model.slack.values(), strict=True)
        if (slack.value or 0.0) > 1e-9 or (limit.relaxed and not limit.excesses)
    ]
    # A model that holds only some plans proves nothing by itself; it may know a `floor` on one family's slack.
    floor = getattr(built, "floor", None)
    bound = outcome.bound if floor is None else floor * (len(families) == 1)
    return Mend(changes, within_gap(outcome.objective, bound, _GAP)) if changes else None


def _relaxed(limit: Limit, slack: float) -> float | str:
    """The new level, to six digits, rounded so that it is enough."""
    if isinstance(limit.level, str):
        return limit.relaxed
    level = limit.level + (slack if limit.rises else -slack)
    if limit.whole or abs(level) < 1e-9 * abs(limit.level):
        return float(round(level))
    exact = Context(prec=12).create_decimal_from_float(max(level, 0.0))
    digits = max(_DIGITS, math.ceil(math.log10(level + 1))) if level > 0 else _DIGITS
    return float(Context(prec=digits, rounding=ROUND_CEILING if limit.rises else ROUND_FLOOR).plus(exact))


def with_mends(plan: Plan, mends: Sequence[Mend]) -> Plan:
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


def _diagnosis(mend: Mend) -> str:
    first, *others = mend.families
    if others:
        return f"no single kind of limit is to blame: {', '.join(family.name for family in mend.families)} conflict"
    if isinstance(first.diagnosis, str):
        return first.diagnosis
    return first.diagnosis([change for _, change in mend.changes], mend.least)


def _advice(mend: Mend) -> str:
    steps = []
    for _, change in mend.changes[:_MOST_WORDED]:
        limit = change.limit
        verb = "change" if isinstance(limit.level, str) else "raise" if limit.rises else "lower"
        what = f"the {limit.name} of {limit.item}" if limit.item else limit.name
        steps.append(f"{verb} {what} from {figure(limit.level)} to {figure(change.to)}")
    if len(mend.changes) > _MOST_WORDED:
        steps.append(f"make {len(mend.changes) - _MOST_WORDED:,} more changes, listed in the mends view")
    return " and ".join(steps) + ("" if mend.least else " (less may do)")
