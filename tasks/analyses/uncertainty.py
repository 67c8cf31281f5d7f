"""What planning for uncertainty is worth, and what knowing the future would be."""

from dataclasses import dataclass, replace

import polars as pl

from greenlane.models.network.audit_scenarios import risk_premium
from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.schemas.uncertainty import MEAN
from greenlane.tasks.analyses import reserve
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.locate import PlanRequest

_INFINITY = float("inf")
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

    low: float = -_INFINITY
    high: float = _INFINITY

    @classmethod
    def of(cls, run: Run) -> "_Range":
        if run.status == "infeasible":
            return cls(_INFINITY, _INFINITY)
        return cls(
            -_INFINITY if run.bound is None else run.bound, _INFINITY if run.objective is None else run.objective
        )


def analyse(request: PlanRequest, settings: Overrides) -> Analysis:
    reserve(settings, "uncertainty", "uncertainty.scenario", "uncertainty.keep_first_stage")
    whole = {"uncertainty.scenario": None}
    instance = request.instance({**settings, **whole})
    if instance.settings.model != "network" or instance.settings.uncertainty.method != "stochastic":
        remedy = "Give the network scenarios or uncertainty.samples, and set uncertainty.method to stochastic."
        raise refuse("this analysis needs a two-stage network", remedy)
    scenarios = instance["scenarios"].filter(pl.col("probability") > 0)
    mean, *known = yield [Case({"uncertainty.scenario": name}) for name in (MEAN, *scenarios["scenario"])]
    keeping = Case({"uncertainty.keep_first_stage": True}, replace(request, kept=mean), whole)
    *kept, best = yield [*([keeping] if mean.has_plan else []), Case(unlisted=whole)]

    # Z3 ≤ Z1 ≤ Z2, so each narrows the others.
    fixed = kept[0] if kept else mean
    z1 = _Range.of(best)
    z2 = _Range.of(fixed) if kept or mean.status == "infeasible" else _Range()
    z3 = _Range(
        *(_overall(instance, scenarios, [getattr(_Range.of(run), end) for run in known]) for end in ("low", "high"))
    )
    high = min(z1.high, z2.high)
    z1 = _Range(min(max(z1.low, z3.low), high), high)
    z2 = replace(z2, low=max(z2.low, z1.low))
    z3 = _Range(min(z3.low, high), min(z3.high, high))
    statuses = {run.status for run in known}
    foresight = next(
        word for word in ("failed", "infeasible", "no_solution", "feasible", "optimal") if word in statuses
    )
    rows = [
        _row("Z1", z1.high, z1, best.status, best.run_id),
        _row("Z2", z2.high, z2, fixed.status, fixed.run_id),
        _row("Z3", z3.high, z3, foresight),
        _difference("VSS", z2, z1),
        _difference("EVPI", z1, z3),
    ]
    table = pl.DataFrame(rows, schema_overrides=_FIGURES | {"status": pl.String, "run_id": pl.String})
    share = pl.when(pl.col("measure").is_in(["VSS", "EVPI"])).then(pl.col("value") / abs(z1.high))
    table = table.with_columns(share=share)
    return table.with_columns(pl.when(pl.col(name).is_finite()).then(name).alias(name) for name in _FIGURES)


def _overall(instance: Instance, scenarios: pl.DataFrame, costs: list[float]) -> float:
    """The objective, risk included, that these scenario costs make."""
    if _INFINITY in costs or -_INFINITY in costs:
        return _INFINITY if _INFINITY in costs else -_INFINITY
    weighted = scenarios.with_columns(cost=pl.Series(costs))
    return float((weighted["probability"] * weighted["cost"]).sum()) + risk_premium(instance, weighted)


def _difference(measure: str, larger: _Range, smaller: _Range) -> dict[str, object]:
    if smaller.high == _INFINITY:
        return _row(measure, _INFINITY, _Range(), None)
    spread = _Range(max(0.0, larger.low - smaller.high), larger.high - smaller.low)
    return _row(measure, larger.high - smaller.high, spread, "unbounded" if larger.low == _INFINITY else None)


def _row(
    measure: str, value: float, spread: _Range, status: str | None, run_id: str | None = None
) -> dict[str, object]:
    figures = {"value": value, "low": spread.low, "high": spread.high, "share": None}
    return {"measure": measure, "meaning": _MEANINGS[measure], **figures, "status": status, "run_id": run_id}
