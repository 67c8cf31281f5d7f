"""What each analysis found, in a line and in charts. One that has no entry here is shown as its table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from greenlane.tasks.report.charts import AMBER, BLUE, GREEN, GREY, RED, bars, curves, line, tip
from greenlane.tasks.report.page import Chart
from greenlane.tasks.report.sweep_charts import unit_of
from greenlane.tasks.wording import alike, counted, number, percent, with_unit
from greenlane.warehouse.series import Series


@dataclass(frozen=True)
class Answer:
    line: str
    detail: str = ""
    charts: Sequence[Chart] = ()


def frontier(series: Series, points: pl.DataFrame) -> Answer:
    money = unit_of(series, "money")
    emissions = unit_of(series, "emissions")
    cheapest = points.row(0, named=True)
    cleanest = points.row(-1, named=True)
    rows = points.select("point", "cost", "emissions", "status").rows()
    tips = [tip(f"Point {at}", number(cost, money), number(emitted, emissions), end) for at, cost, emitted, end in rows]
    sides = [("top right", "bottom left")[at % 2] for at in range(points.height)]
    trace = line(points["emissions"], points["cost"].to_list(), GREEN, tips)
    trace |= {"mode": "lines+markers+text", "text": points["point"].to_list(), "textposition": sides}
    across = with_unit("Emissions", emissions)
    up = with_unit("Cost", money)
    charts = [curves("Cost against emissions", [trace], across, up, "Cost is without any carbon bill.", 340)]
    if points.height == 1:
        return Answer("The cheapest plan is also the cleanest that was found", "", charts)
    names = [f"Point {point - 1} to {point}" for point in points["point"][1:]]
    note = f"Extra cost for each {emissions or 'unit'} saved."
    prices = {"": (points["abatement_cost"][1:].to_list(), BLUE)}
    charts.append(bars(with_unit("What each cut costs", money), names, prices, note=note))
    saved = cheapest["emissions"] - cleanest["emissions"]
    extra = cleanest["cost"] - cheapest["cost"]
    more = f"{extra / cheapest['cost']:.1%}" if cheapest["cost"] > 0 else number(extra, money)
    detail = f"The cleanest plan saves {number(saved, emissions)} and costs {number(extra, money)} more."
    return Answer(f"Emissions can fall {saved / cheapest['emissions']:.1%}, for {more} more cost", detail, charts)


def price_ladder(series: Series, steps: pl.DataFrame) -> Answer:
    money = unit_of(series, "money")
    emissions = unit_of(series, "emissions")
    first = steps.row(0, named=True)
    # On a price path the cases vary several settings, so the chart spans the steps.
    tried = [0.0, 1.25 * steps["price"][-1]] if first["factor"] else series.runs["carbon.price"].to_list()
    prices = [min(tried), *steps["price"], max(tried)]
    levels = [first["emissions"] + first["abated"], *steps["emissions"], steps["emissions"][-1]]
    changes = ["", *steps["change"], ""]
    tips = [
        tip(f"At {number(price, money)}", number(level, emissions), *(change or "").split("; "))
        for price, level, change in zip(prices, levels, changes, strict=True)
    ]
    trace = line(prices, levels, GREEN, tips, shape="hv") | {"marker": {"size": [0, *[9] * steps.height, 0]}}
    across = with_unit("Carbon price", money)
    up = with_unit("Emissions", emissions)
    chart = curves("The price ladder", [trace], across, up, "Each step is a change of design.", 340)
    detail = f"The first change, at {number(first['price'], money)}, {first['change']}."
    return Answer(f"The best design changes at {counted(steps.height, 'carbon price')}", detail, [chart])


def policies(series: Series, table: pl.DataFrame) -> Answer:
    money = unit_of(series, "money")
    emissions = unit_of(series, "emissions")
    names = table["policy"].to_list()
    costs = {
        "Cost without carbon": (table["cost"].to_list(), BLUE),
        "Carbon bill": (table["carbon_cost"].to_list(), GREY),
    }
    labels = [status if value is None else number(value) for status, value in table["status", "emissions"].rows()]
    charts = [
        bars(with_unit("Cost under each policy", money), names, costs, unit=money),
        bars(with_unit("Emissions", emissions), names, {"": (table["emissions"].to_list(), GREEN)}, labels=labels),
    ]
    planned = table.drop_nulls("emissions")
    least = min(planned["emissions"])
    most = max(planned["emissions"])
    if most - least <= 1e-6 * most:
        return Answer("No policy changes the emissions", "", charts)
    best = planned.filter(pl.col("emissions") <= least * (1 + 1e-6))["policy"]
    detail = f"They are lowest under {', '.join(best)}."
    return Answer(f"The choice of policy moves emissions by up to {1 - least / most:.1%}", detail, charts)


def baseline(series: Series, table: pl.DataFrame) -> Answer:
    money = unit_of(series, "money")
    total = table.filter(measure="total cost").row(0, named=True)
    if total["saving"] is None:
        return Answer("Today's network cannot meet the demand within its limits", total["remark"])
    charts = [
        bars(
            with_unit(title, unit_of(series, kind)),
            [name.replace("_", " ").capitalize() for name in rows["measure"]],
            {"Today": (rows["today"].to_list(), GREY), "Planned": (rows["planned"].to_list(), colour)},
        )
        for title, rows, kind, colour in (
            ("Cost", table.filter(pl.col("measure") != "emissions"), "money", BLUE),
            ("Emissions", table.filter(measure="emissions"), "emissions", GREEN),
        )
    ]
    amount = number(abs(total["saving"]), money)
    said = f"saves {amount} against today" if total["saving"] >= 0 else f"costs {amount} more than today"
    return Answer(f"The plan {said}", total["remark"], charts)


def regret(series: Series, table: pl.DataFrame) -> Answer:
    row = table.row(0, named=True)
    if row["regret"] is None:
        return Answer(f"With the design kept, the run ended {row['status']}")
    detail = f"Planning afresh {row['change']}." if row["change"] else ""
    return Answer(f"Keeping the design costs {number(row['regret'], unit_of(series, 'money'))}", detail)


def wrong_price(series: Series, table: pl.DataFrame) -> Answer:
    money = unit_of(series, "money")
    tips = [tip(f"At {number(price, money)}", number(lost, money)) for price, lost in table["price", "regret"].rows()]
    trace = line(table["price"], table["regret"].to_list(), RED, tips)
    chart = curves("What the plan loses", [trace], with_unit("True carbon price", money), with_unit("Regret", money))
    worst = max(table["regret"].drop_nulls(), default=None)
    return Answer(f"Over these carbon prices, the plan loses at most {number(worst, money)}", "", [chart])


def count(series: Series, table: pl.DataFrame) -> Answer:
    role = table["role"][0]
    measures = (
        ("cost", "Total cost", "money", BLUE),
        ("emissions", "Emissions", "emissions", GREEN),
        ("average_distance", "Average distance", "distance", AMBER),
    )
    missing = "Counts with no plan are left blank." * table["cost"].has_nulls()
    charts = []
    for column, name, kind, colour in measures:
        if any(table[column]):
            unit = unit_of(series, kind)
            tips = [tip(counted(sites, role), number(value, unit)) for sites, value in table["count", column].rows()]
            trace = line(table["count"], table[column].to_list(), colour, tips)
            chart = curves(with_unit(name, unit), [trace], f"Open {role}s", "", missing)
            chart.layout["xaxis"]["dtick"] = table.height // 12 + 1
            charts.append(chart)
    best = table.drop_nulls("cost").sort("cost", maintain_order=True).row(0, named=True)
    detail = f"They are {best['sites']}." if best["count"] > 1 else f"It is {best['sites']}." * best["count"]
    return Answer(
        f"Of the counts tried, {counted(best['count'], role)} cost{'s' * (best['count'] == 1)} least", detail, charts
    )


def outage(series: Series, table: pl.DataFrame) -> Answer:
    money = unit_of(series, "money")
    quantity = unit_of(series, "quantity")
    charts = []
    for column, name, unit, colour in (
        ("demand_lost", "Demand lost", quantity, RED),
        ("extra_cost", "Extra cost", money, BLUE),
    ):
        if any(table[column]):
            texts = zip(table["status"], table[column], alike(table[column].to_list()), strict=True)
            labels = [status if value is None else text for status, value, text in texts]
            shown = {"": (table[column].to_list(), colour)}
            charts.append(bars(with_unit(name, unit), table["site"].to_list(), shown, unit=unit, labels=labels))
    worst = table.row(0, named=True)
    if worst["demand_lost"] is None:
        return Answer(f"Without {worst['site']}, the run ended {worst['status']}", worst["remark"], charts)
    if worst["demand_lost"] > 0:
        detail = "Lost demand costs only its shortage cost and its revenue, so the extra cost can be negative."
        return Answer(f"Losing {worst['site']} hurts most: {worst['share_lost']:.1%} of demand is lost", detail, charts)
    detail = "The other sites can take over the deliveries of any one."
    return Answer(f"Losing {worst['site']} costs most: {number(worst['extra_cost'], money)} more", detail, charts)


def alternatives(series: Series, table: pl.DataFrame) -> Answer:
    money = unit_of(series, "money")
    emissions = unit_of(series, "emissions")
    if table.height == 1:
        return Answer("No other design was found", f"The best opens {table['sites'][0]}.")
    names = [f"Design {rank}" for rank in table["rank"]]
    charts = [
        bars(with_unit("Cost above the best", money), names, {"": (table["extra_cost"].to_list(), BLUE)}, unit=money)
    ]
    if any(table["emissions"]):
        shown = {"": (table["emissions"].to_list(), GREEN)}
        charts.append(bars(with_unit("Emissions", emissions), names, shown, unit=emissions))
    last = table.row(-1, named=True)
    spread = number(last["extra_cost"], money) if last["extra_share"] is None else percent(last["extra_share"])
    return Answer(f"The {table.height} best designs are within {spread} of each other", "", charts)


def foresight(series: Series, table: pl.DataFrame) -> Answer:
    money = unit_of(series, "money")
    total = table.row(-1, named=True)
    steps = table.drop_nulls("period")
    charts = [
        bars(
            with_unit(title, unit_of(series, kind)),
            steps["period"].to_list(),
            {
                "One period at a time": (steps[column].to_list(), GREY),
                "Looking ahead": (steps[f"foresight_{column}"].to_list(), colour),
            },
        )
        for title, column, kind, colour in (
            ("Discounted cost", "cost", "money", BLUE),
            ("Emissions", "emissions", "emissions", GREEN),
        )
    ]
    detail = f"Looking ahead {total['change']}." if total["change"] else ""
    if total["extra_cost"] is None:
        return Answer(f"Planning one period at a time ends {total['status']} in {steps['period'][-1]}", detail, charts)
    if total["extra_cost"] <= 0:
        return Answer("Looking ahead saves nothing that could be proven", detail, charts)
    return Answer(f"Planning one period at a time costs {number(total['extra_cost'], money)} more", detail, charts)


ANSWERS: dict[str, Callable[[Series, pl.DataFrame], Answer]] = {
    "frontier": frontier,
    "price-ladder": price_ladder,
    "policies": policies,
    "baseline": baseline,
    "regret": regret,
    "wrong-price": wrong_price,
    "foresight": foresight,
    "count": count,
    "outage": outage,
    "alternatives": alternatives,
}
QUESTIONS = {
    "limits": "What holds the plan back",
    "stress": "How the design does on fresh samples",
    "uncertainty": "What uncertainty costs",
}
NOTHING_FOUND = {"limits": "No limit binds", "price-ladder": "The design is the same at every price tried"}
