"""What the analyses of carbon prices, policies and trade-offs found."""

import polars as pl

from greenlane.tasks.report.charts import BLUE, GREEN, GREY, RED, bars, curves, line, one_series, tip
from greenlane.tasks.report.page import Answer, Chart
from greenlane.tasks.report.sweep_charts import unit_of
from greenlane.tasks.wording import counted, number, with_unit
from greenlane.warehouse.series import Series

# Emissions that differ by less than this share count as equal.
_TOLERANCE = 1e-6


def frontier(series: Series, points: pl.DataFrame) -> Answer:
    """How far emissions can fall, and at what cost. `points` run from the cheapest plan to the cleanest."""
    money = unit_of(series, "money")
    emissions = unit_of(series, "emissions")
    curve = _frontier_curve(points, money, emissions)
    if points.height == 1:
        return Answer("The cheapest plan is also the cleanest that was found", "", [curve])
    steps = points.slice(1)
    abatement = bars(
        with_unit("What each cut costs", money),
        [f"Point {point - 1} to {point}" for point in steps["point"]],
        one_series(steps["abatement_cost"], BLUE),
        note=f"Extra cost for each {emissions or 'unit'} saved.",
    )

    cheapest = points.row(0, named=True)
    cleanest = points.row(-1, named=True)
    saved = cheapest["emissions"] - cleanest["emissions"]
    extra_cost = cleanest["cost"] - cheapest["cost"]
    least_cost = cheapest["cost"]
    increase = f"{extra_cost / least_cost:.1%}" if least_cost > 0 else number(extra_cost, money)
    return Answer(
        f"Emissions can fall {saved / cheapest['emissions']:.1%}, for {increase} more cost",
        f"The cleanest plan saves {number(saved, emissions)} and costs {number(extra_cost, money)} more.",
        [curve, abatement],
    )


def _frontier_curve(points: pl.DataFrame, money: str, emissions: str) -> Chart:
    tips = []
    for point, cost, emitted, status in points["point", "cost", "emissions", "status"].rows():
        tips.append(tip(f"Point {point}", number(cost, money), number(emitted, emissions), status))
    trace = line(points["emissions"], points["cost"], GREEN, tips)
    trace["mode"] = "lines+markers+text"
    trace["text"] = points["point"].to_list()
    # Alternate sides keep the numbers of close points apart.
    trace["textposition"] = ["bottom left" if index % 2 else "top right" for index in range(points.height)]
    return curves(
        "Cost against emissions",
        [trace],
        across=with_unit("Emissions", emissions),
        up=with_unit("Cost", money),
        note="Cost is without any carbon bill.",
        height=340,
    )


def price_ladder(series: Series, steps: pl.DataFrame) -> Answer:
    """The carbon prices at which the best design changes."""
    money = unit_of(series, "money")
    emissions = unit_of(series, "emissions")
    first = steps.row(0, named=True)
    last = steps.row(-1, named=True)
    # On a price path the cases vary several settings, so the chart spans the steps.
    is_path = bool(first["factor"])
    tried = [0.0, 1.25 * last["price"]] if is_path else series.runs["carbon.price"].to_list()

    # The line has a point before the first step and after the last, neither of them marked.
    prices = [min(tried), *steps["price"], max(tried)]
    levels = [first["emissions"] + first["abated"], *steps["emissions"], last["emissions"]]
    changes = ["", *steps["change"], ""]
    tips = []
    for price, level, change in zip(prices, levels, changes, strict=True):
        actions = (change or "").split("; ")
        tips.append(tip(f"At {number(price, money)}", number(level, emissions), *actions))
    trace = line(prices, levels, GREEN, tips, shape="hv")
    trace["marker"] = {"size": [0, *[9] * steps.height, 0]}
    chart = curves(
        "The price ladder",
        [trace],
        across=with_unit("Carbon price", money),
        up=with_unit("Emissions", emissions),
        note="Each step is a change of design.",
        height=340,
    )
    return Answer(
        f"The best design changes at {counted(steps.height, 'carbon price')}",
        f"The first change, at {number(first['price'], money)}, {first['change']}.",
        [chart],
    )


def policies(series: Series, table: pl.DataFrame) -> Answer:
    """Cost and emissions under each carbon policy."""
    money = unit_of(series, "money")
    emissions = unit_of(series, "emissions")
    names = table["policy"].to_list()
    costs = {
        "Cost without carbon": (table["cost"].to_list(), BLUE),
        "Carbon bill": (table["carbon_cost"].to_list(), GREY),
    }
    labels = []
    for status, emitted in table["status", "emissions"].rows():
        labels.append(status if emitted is None else number(emitted))
    charts = [
        bars(with_unit("Cost under each policy", money), names, costs, unit=money),
        bars(with_unit("Emissions", emissions), names, one_series(table["emissions"], GREEN), labels=labels),
    ]

    planned = table.drop_nulls("emissions")
    least = min(planned["emissions"])
    most = max(planned["emissions"])
    if most - least <= _TOLERANCE * most:
        return Answer("No policy changes the emissions", "", charts)
    cleanest = planned.filter(pl.col("emissions") <= least * (1 + _TOLERANCE))
    return Answer(
        f"The choice of policy moves emissions by up to {1 - least / most:.1%}",
        f"They are lowest under {', '.join(cleanest['policy'])}.",
        charts,
    )


def wrong_price(series: Series, table: pl.DataFrame) -> Answer:
    """What the plan loses if the carbon price turns out otherwise."""
    money = unit_of(series, "money")
    tips = []
    for price, regret in table["price", "regret"].rows():
        tips.append(tip(f"At {number(price, money)}", number(regret, money)))
    chart = curves(
        "What the plan loses",
        [line(table["price"], table["regret"], RED, tips)],
        across=with_unit("True carbon price", money),
        up=with_unit("Regret", money),
    )
    worst = max(table["regret"].drop_nulls(), default=None)
    return Answer(f"Over these carbon prices, the plan loses at most {number(worst, money)}", "", [chart])
