"""Finds the least change that gives an infeasible instance a plan, by an elastic MILP for each family of limits."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np
import polars as pl
import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC

from greenlane.models.explanation.family import Built, Change, Family, Limit, figure, without
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.magnitudes import column_spans
from greenlane.models.solver.matrix import Matrix, compile_model, total
from greenlane.models.solver.milp import solve_matrix
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress, within_gap
from greenlane.schemas.settings import Solver

_GAP = 1e-6
# A new level has six digits, or all those before the point, as far as `figure` shows them.
_DIGITS = 6
_MOST_DIGITS = 10
_MOST_RELAXATIONS = 4
# Changes of one relaxation that its message spells out.
_MOST_WORDED = 4
# The columns of the `mends` view, which has a row for each change of each relaxation.
_SCHEMA = {
    "mend": pl.Int32,
    "family": pl.String,
    "item": pl.String,
    "name": pl.String,
    "old_value": pl.String,
    "new_value": pl.String,
    "is_least": pl.Boolean,
}

Builder = Callable[[Instance], Built | None]


class _HasPlan(Exception):
    """An elastic model needed no slack, so the instance is not infeasible after all."""


@dataclass(frozen=True)
class Relaxation:
    """Changes to limits that together give the instance a plan."""

    changes: Sequence[tuple[Family, Change]]  # the largest first
    is_least: bool  # whether it is proven that no smaller ones do

    @property
    def families(self) -> list[Family]:
        """The families that it changes, each once."""
        by_name = {family.name: family for family, _ in self.changes}
        return list(by_name.values())


def explain(plan: Plan, instance: Instance, families: Sequence[Family], build: Builder, control: Control) -> Plan:
    """The infeasible `plan` with a reason that says what is wrong and which changes would give it a plan.

    If the search shows that nothing needs to change, the claim of infeasibility is withdrawn.
    """
    try:
        relaxations = _find_relaxations(instance, families, build, control)
    except _HasPlan:
        reason = f"{plan.method} found no plan, though a second model shows that one exists; try another solver.method"
        return Plan(plan.method, reason=reason)
    return with_relaxations(plan, relaxations)


def _find_relaxations(
    instance: Instance, families: Sequence[Family], build: Builder, control: Control
) -> list[Relaxation]:
    """Try each family alone, and several together only while nothing has been found."""
    relaxations: list[Relaxation] = []
    specific = [family for family in families if not family.last_resort]
    last_resorts = [family for family in families if family.last_resort]
    control.report(Progress("explaining"))

    def attempt(chosen: Sequence[Family], time_share: float) -> None:
        if not control.remaining() or len(relaxations) >= _MOST_RELAXATIONS:
            return
        deadline = time.monotonic() + time_share * control.remaining()
        relaxation = least_change(instance, chosen, build, Control(deadline, control.threads))
        if relaxation is not None:
            relaxations.append(relaxation)

    for position, family in enumerate(specific):
        untried = len(specific) - position
        attempt([family], 2 / (untried + 3))
    if not relaxations and len(specific) > 1:
        attempt(specific, 2 / 3)
    for family in last_resorts:
        attempt([family], 2 / 3)
    if not relaxations and specific and last_resorts:
        attempt(families, 1)
    return relaxations


def least_change(instance: Instance, families: Sequence[Family], build: Builder, control: Control) -> Relaxation | None:
    """Minimise the total slack on these families' limits.

    None if no slack is enough, if it takes giving up on all demand, or if time runs out.
    """
    lifted = without(families, instance)
    with PauseGC():
        built = build(lifted.with_setting("solver.time_limit", control.remaining()))
    if built is None:
        return None
    tagged = [(family, limit) for family in families for limit in family.limits(built)]
    if not tagged:
        return None
    limits = [limit for _, limit in tagged]
    try:
        matrix, slacks = _elastic_program(built, limits)
    except InfeasibleConstraintException:
        return None
    # One family has one unit. Across families, changes are compared as shares of their levels.
    if len(families) > 1:
        largest_slacks = column_spans(matrix).most[slacks]
        matrix.cost[slacks] = 1 / _sizes(limits, largest_slacks)
    outcome = solve_matrix(matrix, Solver(gap=_GAP), control, matrix.held())
    if outcome.values is None:
        return None

    changes = _changes(tagged, outcome.values[slacks], matrix.cost[slacks])
    if not changes:
        raise _HasPlan
    if _serves_nobody(changes, tagged):
        return None
    # A model that holds only some plans proves nothing by itself; it may know a `floor` on one family's slack.
    bound = outcome.bound
    floor = getattr(built, "floor", None)
    if floor is not None:
        bound = floor if len(families) == 1 else 0.0
    return Relaxation(changes, is_least=within_gap(outcome.objective, bound, _GAP))


def _elastic_program(built: Built, limits: Sequence[Limit]) -> tuple[Matrix, Ints]:
    """The program that minimises the sum of a slack for each limit, and the columns of those slacks."""
    model = built.model
    for objective in model.component_objects(pyo.Objective):
        objective.deactivate()
    model.slack = pyo.Var(range(len(limits)), domain=pyo.NonNegativeReals)
    model.elastic = pyo.ConstraintList()
    slacks = list(model.slack.values())
    for limit, slack in zip(limits, slacks, strict=True):
        if limit.whole:
            slack.domain = pyo.NonNegativeIntegers
        for excess in limit.excesses:
            model.elastic.add(excess <= slack)
    model.total_slack = pyo.Objective(expr=total(slacks))

    matrix = compile_model(model, built.lazy)
    column_of = {id(variable): column for column, variable in enumerate(matrix.variables)}
    columns = [column_of[id(slack)] for slack in slacks]
    return matrix, np.array(columns, dtype=np.int64)


def _changes(limits: Sequence[tuple[Family, Limit]], slacks: Floats, weights: Floats) -> list[tuple[Family, Change]]:
    """A change for each limit that needs one, the largest weighted slack first."""
    changes = []
    for number in np.argsort(-slacks * weights, kind="stable"):
        family, limit = limits[number]
        slack = float(slacks[number])
        # A choice that has no rows cannot be put back, so lifting it was the change.
        is_lifted_for_good = bool(limit.relaxed) and not limit.excesses
        if slack > 0 or is_lifted_for_good:
            changes.append((family, Change(limit, _relaxed(limit, slack))))
    return changes


def _sizes(limits: Sequence[Limit], largest_slacks: Floats) -> Floats:
    """What each change is a share of: its level or, where that is 0, the most that it could need."""
    levels = np.abs([1.0 if isinstance(limit.level, str) else limit.level for limit in limits])
    return np.where(levels > 0, levels, np.nan_to_num(largest_slacks, nan=1.0))


def _serves_nobody(changes: Sequence[tuple[Family, Change]], limits: Sequence[tuple[Family, Limit]]) -> bool:
    service_levels = sum(family.last_resort for family, _ in limits)
    abandoned = sum(family.last_resort and change.to == 0 for family, change in changes)
    return 0 < abandoned == service_levels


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
    digits_before_point = exact.adjusted() + 1
    digits = min(max(_DIGITS, digits_before_point), _MOST_DIGITS)
    rounding = ROUND_CEILING if limit.rises else ROUND_FLOOR
    return float(Context(prec=digits, rounding=rounding).plus(exact))


def with_relaxations(plan: Plan, relaxations: Sequence[Relaxation]) -> Plan:
    """The infeasible plan, with the relaxations in its reason and as its `mends` table."""
    if not relaxations:
        diagnosis = plan.reason or "no plan meets every limit at once"
        stuck = "no change to its limits that would mend it was found in the time and size allowed"
        return replace(plan, reason=f"{diagnosis}; {stuck}")
    diagnosis = plan.reason or _diagnosis(relaxations[0])
    lead = "To mend it, " if len(relaxations) == 1 else "To mend it, do any one of these: "
    advice = "; or ".join(map(_advice, relaxations))
    return replace(plan, reason=f"{diagnosis}. {lead}{advice}", tables={"mends": _table(relaxations)})


def _table(relaxations: Sequence[Relaxation]) -> pl.DataFrame:
    rows = []
    for number, relaxation in enumerate(relaxations, start=1):
        for family, change in relaxation.changes:
            limit = change.limit
            names = (family.name, limit.item or None, limit.name)
            levels = (_text(limit.level), _text(change.to))
            rows.append((number, *names, *levels, relaxation.is_least))
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")


def _text(value: float | str) -> str:
    return figure(value).replace(",", "")


def _diagnosis(relaxation: Relaxation) -> str:
    """What is wrong, in words."""
    families = relaxation.families
    if len(families) > 1:
        return f"these limits cannot all be met: {', '.join(family.name for family in families)}"
    diagnosis = families[0].diagnosis
    if isinstance(diagnosis, str):
        return diagnosis
    changes = [change for _, change in relaxation.changes]
    return diagnosis(changes, relaxation.is_least)


def _advice(relaxation: Relaxation) -> str:
    """What to change, in words."""
    steps = [_step(change) for _, change in relaxation.changes[:_MOST_WORDED]]
    unworded = len(relaxation.changes) - len(steps)
    if unworded:
        steps.append(f"make {unworded:,} more changes, listed in the mends view")
    advice = " and ".join(steps)
    return advice if relaxation.is_least else f"{advice} (less may do)"


def _step(change: Change) -> str:
    limit = change.limit
    if isinstance(limit.level, str):
        verb = "change"
    elif limit.rises:
        verb = "raise"
    else:
        verb = "lower"
    what = f"the {limit.name} of {limit.item}" if limit.item else limit.name
    old = figure(limit.level)
    new = figure(change.to)
    return f"{verb} {what} from {old} to {new}"
