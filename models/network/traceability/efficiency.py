"""The `branch-and-efficiency` method: solve, score the open depots, close the inefficient ones, solve again."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from greenlane.models.network.audit import audit
from greenlane.models.network.traceability.depot_scoring import score_depots
from greenlane.models.network.traceability.inputs import METHOD
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress, within_gap
from greenlane.schemas.traceability import Efficiency


class _Iteration(NamedTuple):
    """A row of the result table `efficiency_iterations`."""

    iteration: int
    status: str
    objective: float | None = None
    bound: float | None = None
    emissions: float | None = None
    open_depots: int | None = None
    stopped: str | None = None


_ITERATION_SCHEMA = {
    "iteration": pl.Int64,
    "status": pl.String,
    "objective": pl.Float64,
    "bound": pl.Float64,
    "emissions": pl.Float64,
    "open_depots": pl.Int64,
    "stopped": pl.String,
}


def branch_and_efficiency(instance: Instance, control: Control, solve: Callable[[Instance, Control], Plan]) -> Plan:
    """The last plan found. Only the first solve sees the whole problem, so only its bound is the run's."""
    rules = instance.settings.efficiency
    instance = instance.with_setting("solver.method", "auto")
    last_plan = None
    history: list[_Iteration] = []
    scores: list[pl.DataFrame] = []
    for number in range(1, rules.iterations + 1):
        time_share = 1.0 if number == rules.iterations else 0.5
        plan = solve(instance, _control_of_iteration(control, number, time_share))
        ran_out_of_time = plan.decisions is None and not plan.infeasible
        if ran_out_of_time and last_plan is None and control.remaining():
            plan = solve(instance, _control_of_iteration(control, number, 1.0))
        if plan.decisions is None:
            history.append(_iteration_without_plan(number, plan))
            break

        last_plan = plan
        audited = audit(instance, plan.decisions)
        depots = score_depots(instance, audited.tables, control)
        is_proven = within_gap(audited.objective, plan.bound, instance.settings.solver.gap)
        status = "optimal" if is_proven else "feasible"
        history.append(_Iteration(number, status, audited.objective, plan.bound, audited.emissions, depots.height))
        reason = _reason_to_stop(rules, history, depots, control)
        history[-1] = history[-1]._replace(stopped=reason)
        is_cut = pl.col("is_cut") & (reason is None)
        scores.append(depots.with_columns(is_cut, iteration=number))
        if reason:
            break
        instance = _with_sites_closed(instance, depots.filter("is_cut")["site"])
        control = replace(control, start=None)

    if last_plan is None or last_plan.decisions is None:
        return replace(plan, method=METHOD)
    decisions = {
        **last_plan.decisions,
        "efficiency_iterations": pl.DataFrame(history, schema=_ITERATION_SCHEMA, orient="row"),
        "efficiency_scores": pl.concat(scores),
    }
    return Plan(METHOD, decisions, last_plan.objective, history[0].bound)


def _control_of_iteration(control: Control, number: int, time_share: float) -> Control:
    def report(progress: Progress) -> None:
        bound = progress.bound if number == 1 else None
        control.report(Progress(f"iteration {number}: {progress.phase}", progress.incumbent, bound))

    deadline = time.monotonic() + time_share * control.remaining()
    return replace(control, deadline=deadline, report=report)


def _iteration_without_plan(number: int, plan: Plan) -> _Iteration:
    if plan.infeasible:
        return _Iteration(number, "infeasible", stopped="infeasible")
    return _Iteration(number, "no_solution", stopped="time limit")


def _reason_to_stop(rules: Efficiency, history: list[_Iteration], depots: pl.DataFrame, control: Control) -> str | None:
    """The first rule that ends the search after the last iteration of `history`, if any does."""
    all_are_scored = not depots["score"].has_nulls()
    if rules.target_depots is not None and depots.height <= rules.target_depots:
        return "target count"
    if all_are_scored and not depots["is_cut"].any():
        return "no change"
    if rules.min_improvement is not None and _improved_too_little(history, rules.min_improvement):
        return "no improvement"
    if len(history) == rules.iterations:
        return "iteration limit"
    if not control.remaining() or not all_are_scored:
        return "time limit"
    return None


def _improved_too_little(history: list[_Iteration], least_share: float) -> bool:
    """Whether the last iteration saved less than this share of the cost of the one before."""
    costs = [row.objective for row in history if row.objective is not None]
    if len(costs) < 2:
        return False
    before, after = costs[-2:]
    return before - after < least_share * abs(before)


def _with_sites_closed(instance: Instance, sites: pl.Series) -> Instance:
    is_closed = pl.col("site").is_in(sites.implode())
    status = pl.when(is_closed).then(pl.lit("closed")).otherwise("status")
    return instance.with_columns("facilities", status=status)
