"""What the analyses that compare one design with others found."""

import polars as pl

from greenlane.tasks.report.charts import (
    AMBER,
    BLUE,
    COST,
    EMISSIONS,
    GREEN,
    GREY,
    MOST_TICKS,
    RED,
    Measure,
    bars,
    curves,
    line,
    one_series,
    tip,
)
from greenlane.tasks.report.page import Answer, Chart
from greenlane.tasks.report.phrases import in_words
from greenlane.tasks.report.sweep_charts import unit_of
from greenlane.tasks.wording import alike, counted, number, percent, with_unit
from greenlane.warehouse.series import Series

_BY_COUNT = (
    Measure("cost", "Total cost", "money", BLUE),
    EMISSIONS,
    Measure("average_distance", "Average distance", "distance", AMBER),
)
_BY_OUTAGE = (
    Measure("demand_lost", "Demand lost", "quantity", RED),
    Measure("extra_cost", "Extra cost", "money", BLUE),
)
_BY_PERIOD = (Measure("cost", "Discounted cost", "money", BLUE), EMISSIONS)


def _title(series: Series, measure: Measure) -> str:
    return with_unit(measure.name, unit_of(series, measure.unit_kind))


def baseline(series: Series, table: pl.DataFrame) -> Answer:
    """What the plan saves against today's network."""
    total = table.filter(measure="total cost").row(0, named=True)
    saving = total["saving"]
    if saving is None:
        return Answer("Today's network cannot meet the demand within its limits", total["remark"])
    is_emissions = pl.col("measure") == "emissions"
    charts = [
        _today_and_planned(series, table.filter(~is_emissions), COST),
        _today_and_planned(series, table.filter(is_emissions), EMISSIONS),
    ]
    amount = number(abs(saving), unit_of(series, "money"))
    if saving >= 0:
        return Answer(f"The plan saves {amount} against today", total["remark"], charts)
    return Answer(f"The plan costs {amount} more than today", total["remark"], charts)


def _today_and_planned(series: Series, rows: pl.DataFrame, measure: Measure) -> Chart:
    names = [in_words(name) for name in rows["measure"]]
    networks = {
        "Today": (rows["today"].to_list(), GREY),
        "Planned": (rows["planned"].to_list(), measure.colour),
    }
    return bars(_title(series, measure), names, networks)


def regret(series: Series, table: pl.DataFrame) -> Answer:
    """What it costs to keep an earlier design."""
    row = table.row(0, named=True)
    if row["regret"] is None:
        return Answer(f"With the design kept, the run ended {row['status']}")
    amount = number(row["regret"], unit_of(series, "money"))
    detail = f"Planning afresh {row['change']}." if row["change"] else ""
    return Answer(f"Keeping the design costs {amount}", detail)


def count(series: Series, table: pl.DataFrame) -> Answer:
    """The number of open sites that costs least."""
    role = table["role"][0]
    charts = []
    for measure in _BY_COUNT:
        if any(table[measure.column]):
            charts.append(_against_count(series, table, measure, role))
    best = table.drop_nulls("cost").sort("cost", maintain_order=True).row(0, named=True)
    sites = counted(best["count"], role)
    if best["count"] == 1:
        return Answer(f"Of the counts tried, {sites} costs least", f"It is {best['sites']}.", charts)
    detail = f"They are {best['sites']}." if best["count"] else ""
    return Answer(f"Of the counts tried, {sites} cost least", detail, charts)


def _against_count(series: Series, table: pl.DataFrame, measure: Measure, role: str) -> Chart:
    unit = unit_of(series, measure.unit_kind)
    points = table["count", measure.column].rows()
    tips = [tip(counted(sites, role), number(value, unit)) for sites, value in points]
    return curves(
        _title(series, measure),
        [line(table["count"], table[measure.column], measure.colour, tips)],
        across=f"Open {role}s",
        up="",
        note="Counts with no plan are left blank." if table["cost"].has_nulls() else "",
        tick_step=table.height // MOST_TICKS + 1,
    )


def outage(series: Series, table: pl.DataFrame) -> Answer:
    """The site whose loss hurts most, which is the first in `table`."""
    charts = []
    for measure in _BY_OUTAGE:
        if any(table[measure.column]):
            charts.append(_by_lost_site(series, table, measure))
    worst = table.row(0, named=True)
    site = worst["site"]
    if worst["demand_lost"] is None:
        return Answer(f"Without {site}, the run ended {worst['status']}", worst["remark"], charts)
    if worst["demand_lost"] > 0:
        detail = "Lost demand costs only its shortage cost and its revenue, so the extra cost can be negative."
        return Answer(f"Losing {site} hurts most: {worst['share_lost']:.1%} of demand is lost", detail, charts)
    extra_cost = number(worst["extra_cost"], unit_of(series, "money"))
    detail = "The other sites can take over the deliveries of any one."
    return Answer(f"Losing {site} costs most: {extra_cost} more", detail, charts)


def _by_lost_site(series: Series, table: pl.DataFrame, measure: Measure) -> Chart:
    values = table[measure.column].to_list()
    labels = []
    for status, value, text in zip(table["status"], values, alike(values), strict=True):
        labels.append(status if value is None else text)
    return bars(
        _title(series, measure),
        table["site"].to_list(),
        one_series(values, measure.colour),
        unit=unit_of(series, measure.unit_kind),
        labels=labels,
    )


def alternatives(series: Series, table: pl.DataFrame) -> Answer:
    """How close the next best designs come to the best."""
    if table.height == 1:
        return Answer("No other design was found", f"The best opens {table['sites'][0]}.")
    money = unit_of(series, "money")
    emissions = unit_of(series, "emissions")
    names = [f"Design {rank}" for rank in table["rank"]]
    extra_costs = one_series(table["extra_cost"], BLUE)
    charts = [bars(with_unit("Cost above the best", money), names, extra_costs, unit=money)]
    if any(table["emissions"]):
        emitted = one_series(table["emissions"], GREEN)
        charts.append(bars(with_unit("Emissions", emissions), names, emitted, unit=emissions))
    last = table.row(-1, named=True)
    has_share = last["extra_share"] is not None
    spread = percent(last["extra_share"]) if has_share else number(last["extra_cost"], money)
    return Answer(f"The {table.height} best designs are within {spread} of each other", "", charts)


def foresight(series: Series, table: pl.DataFrame) -> Answer:
    """What it costs to plan one period at a time. The last row of `table` has the totals."""
    total = table.row(-1, named=True)
    by_period = table.drop_nulls("period")
    periods = by_period["period"].to_list()
    charts = []
    for measure in _BY_PERIOD:
        plans = {
            "One period at a time": (by_period[measure.column].to_list(), GREY),
            "Looking ahead": (by_period[f"foresight_{measure.column}"].to_list(), measure.colour),
        }
        charts.append(bars(_title(series, measure), periods, plans))
    detail = f"Looking ahead {total['change']}." if total["change"] else ""
    extra_cost = total["extra_cost"]
    if extra_cost is None:
        return Answer(f"Planning one period at a time ends {total['status']} in {periods[-1]}", detail, charts)
    if extra_cost <= 0:
        return Answer("Looking ahead saves nothing that could be proven", detail, charts)
    amount = number(extra_cost, unit_of(series, "money"))
    return Answer(f"Planning one period at a time costs {amount} more", detail, charts)
