"""Charts of how a plan's cost and emissions spread over its scenarios."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from greenlane.tasks.report.charts import COST, EMISSIONS, Measure, bars, columns, curves, one_series, tip
from greenlane.tasks.report.model_reports import report_for
from greenlane.tasks.report.page import Chart, Trace
from greenlane.tasks.report.plan import StoredPlan
from greenlane.tasks.wording import number, with_unit

_FEW_SCENARIOS = 12
_BINS = 16


def scenario_spread(plan: StoredPlan) -> Iterator[Chart]:
    """A bar for each of a few scenarios, or a histogram of many."""
    if not plan.is_uncertain:
        return
    outcomes = _outcomes(plan)
    for measure in (COST, EMISSIONS):
        if any(outcomes[measure.column]):
            yield _spread(outcomes, measure, plan.unit(measure.unit_kind))


def _cost_tables(plan: StoredPlan) -> list[pl.DataFrame]:
    if "scenario_costs" in plan.tables:
        return [plan.tables["scenario_costs"]]
    return report_for(plan.run).cost_tables(plan)


def _outcomes(plan: StoredPlan) -> pl.DataFrame:
    """The probability, cost and emissions of each scenario."""
    tables = plan.tables
    spending = pl.concat(frame.select("scenario", "cost") for frame in _cost_tables(plan))
    costs = spending.group_by("scenario").sum()

    if "emissions" in tables:
        emissions = tables["emissions"].group_by("scenario").agg(pl.sum("emissions"))
    else:
        emissions = tables["carbon_accounts"].group_by("scenario").agg(emissions=pl.sum("emitted"))
    return (
        plan.scenarios.join(costs, on="scenario", how="left", maintain_order="left")
        .join(emissions, on="scenario", how="left", maintain_order="left")
        .fill_null(0.0)
    )


def _spread(outcomes: pl.DataFrame, measure: Measure, unit: str) -> Chart:
    values = outcomes[measure.column]
    probabilities = outcomes["probability"]
    mean = float((values * probabilities).sum())
    title = f"{measure.name} over the scenarios"
    lowest = number(min(values))
    highest = number(max(values), unit)
    note = f"From {lowest} to {highest}; the mean is {number(mean)}."
    if outcomes.height <= _FEW_SCENARIOS:
        scenarios = outcomes["scenario", "probability"].rows()
        names = [f"{scenario} ({probability:.0%})" for scenario, probability in scenarios]
        return bars(title, names, one_series(values, measure.colour), note=note, unit=unit)
    trace = _histogram(values, probabilities, measure.colour, unit)
    chart = curves(title, [trace], with_unit(measure.name, unit), "Probability (%)", note, height=260)
    return replace(chart, layout=chart.layout | {"bargap": 0.08})


def _histogram(values: pl.Series, probabilities: pl.Series, colour: str, unit: str) -> Trace:
    # Rounding keeps figures that differ only in their last bits from asking for bins of no width.
    rounded = [float(f"{value:.9g}") for value in values]
    shares, edges = np.histogram(rounded, _BINS, weights=probabilities.to_numpy())
    lows = edges[:-1]
    highs = edges[1:]
    tips = []
    for low, high, share in zip(lows, highs, shares, strict=True):
        interval = f"{number(low)} to {number(high, unit)}"
        tips.append(tip(interval, f"{share:.1%}"))
    middles = (lows + highs) / 2
    return columns(middles.tolist(), (100 * shares).tolist(), colour, tips)
