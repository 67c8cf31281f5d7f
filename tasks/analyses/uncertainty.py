"""The value of the stochastic solution (VSS), and the expected value of perfect information (EVPI)."""

import math
from dataclasses import dataclass, replace

import polars as pl

from greenlane.models.network.audit_scenarios import risk_premium
from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.schemas.uncertainty import MEAN
from greenlane.tasks.analyses.checks import reserve
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.request import PlanRequest

_WORST_STATUS_FIRST = ("failed", "infeasible", "no_solution", "feasible", "optimal")
_MEANINGS = {
    "Z1": "planning for all scenarios",
    "Z2": "keeping the plan for the mean",
    "Z3": "knowing the scenario in advance",
    "VSS": "Z2 − Z1, gained by planning for all",
    "EVPI": "Z1 − Z3, gained by a perfect forecast",
}
_FIGURES = dict.fromkeys(("value", "low", "high", "share"), pl.Float64)


@dataclass(frozen=True)
class _Range:
    """Where a true optimum lies. Both ends are infinite if there is none."""

    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, run: Run) -> "_Range":
        """From the run's bound to its objective."""
        if run.status == "infeasible":
            return cls(math.inf, math.inf)
        low = -math.inf if run.bound is None else run.bound
        high = math.inf if run.objective is None else run.objective
        return cls(low, high)


def analyse(request: PlanRequest, settings: Overrides) -> Analysis:
    """Solve the mean and each scenario alone; then all scenarios, with the mean's first stage kept and afresh."""
    reserve(settings, "uncertainty", "uncertainty.scenario", "uncertainty.keep_first_stage")
    all_scenarios = {"uncertainty.scenario": None}
    instance = request.instance({**settings, **all_scenarios})
    if instance.settings.model != "network" or instance.settings.uncertainty.method != "stochastic":
        remedy = "Give the network scenarios or uncertainty.samples, and set uncertainty.method to stochastic."
        raise refuse("this analysis needs a two-stage network", remedy)
    scenarios = instance["scenarios"].filter(pl.col("probability") > 0)
    names = [MEAN, *scenarios["scenario"]]
    mean, *alone = yield [Case({"uncertainty.scenario": name}) for name in names]

    afresh = Case(unlisted=all_scenarios)
    if mean.has_plan:
        keeping = Case({"uncertainty.keep_first_stage": True}, replace(request, kept=mean), all_scenarios)
        kept, best = yield [keeping, afresh]
        z2 = _Range.of(kept)
    else:
        (best,) = yield [afresh]
        kept = mean
        z2 = _Range.of(mean) if mean.status == "infeasible" else _Range()
    z1 = _Range.of(best)
    z3 = _wait_and_see(instance, scenarios, alone)
    z1, z2, z3 = _narrowed(z1, z2, z3)

    worst_status = min((run.status for run in alone), key=_WORST_STATUS_FIRST.index)
    rows = [
        _row("Z1", z1.high, z1, best.status, best.run_id),
        _row("Z2", z2.high, z2, kept.status, kept.run_id),
        _row("Z3", z3.high, z3, worst_status),
        _difference("VSS", z2, z1),
        _difference("EVPI", z1, z3),
    ]
    return _table(rows, z1.high)


def _wait_and_see(instance: Instance, scenarios: pl.DataFrame, runs: list[Run]) -> _Range:
    """Z3, from a run for each scenario alone."""
    ranges = [_Range.of(run) for run in runs]
    low = _objective(instance, scenarios, [each.low for each in ranges])
    high = _objective(instance, scenarios, [each.high for each in ranges])
    return _Range(low, high)


def _objective(instance: Instance, scenarios: pl.DataFrame, costs: list[float]) -> float:
    """The objective, risk included, that these scenario costs make."""
    if math.inf in costs:
        return math.inf
    if -math.inf in costs:
        return -math.inf
    with_costs = scenarios.with_columns(cost=pl.Series(costs))
    weighted = with_costs["probability"] * with_costs["cost"]
    return float(weighted.sum()) + risk_premium(instance, with_costs)


def _narrowed(z1: _Range, z2: _Range, z3: _Range) -> tuple[_Range, _Range, _Range]:
    """Z3 ≤ Z1 ≤ Z2, so each narrows the others."""
    high = min(z1.high, z2.high)
    low = min(max(z1.low, z3.low), high)
    return (
        _Range(low, high),
        _Range(max(z2.low, low), z2.high),
        _Range(min(z3.low, high), min(z3.high, high)),
    )


def _difference(measure: str, larger: _Range, smaller: _Range) -> dict[str, object]:
    if smaller.high == math.inf:
        return _row(measure, math.inf, _Range(), None)
    least = max(0.0, larger.low - smaller.high)
    most = larger.high - smaller.low
    status = "unbounded" if larger.low == math.inf else None
    return _row(measure, larger.high - smaller.high, _Range(least, most), status)


def _row(
    measure: str, value: float, spread: _Range, status: str | None, run_id: str | None = None
) -> dict[str, object]:
    return {
        "measure": measure,
        "meaning": _MEANINGS[measure],
        "value": value,
        "low": spread.low,
        "high": spread.high,
        "share": None,
        "status": status,
        "run_id": run_id,
    }


def _table(rows: list[dict[str, object]], best_cost: float) -> pl.DataFrame:
    """The two gains are also given as shares of the best cost. A figure that is not finite is left blank."""
    types = _FIGURES | {"status": pl.String, "run_id": pl.String}
    table = pl.DataFrame(rows, schema_overrides=types)
    is_gain = pl.col("measure").is_in(["VSS", "EVPI"])
    table = table.with_columns(share=pl.when(is_gain).then(pl.col("value") / abs(best_cost)))
    for name in _FIGURES:
        finite = pl.when(pl.col(name).is_finite()).then(name)
        table = table.with_columns(finite.alias(name))
    return table
