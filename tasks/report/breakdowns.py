"""Charts of a plan's cost, emissions, utilisation and carbon accounts, and their spread over scenarios."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from greenlane.tasks.report.charts import AMBER, BLUE, GREEN, GREY, bars, columns, curves, tip
from greenlane.tasks.report.page import Chart, Panel, Table
from greenlane.tasks.report.plan import Shown
from greenlane.tasks.roadmap import spans_time
from greenlane.tasks.wording import number, with_unit

_FEW_SCENARIOS = 12
_BINS = 16


def components(plan: Shown) -> Iterator[Chart]:
    for name, parts, kind, colour in (
        ("Cost", cost_parts(plan), "money", BLUE),
        ("Emissions", emission_parts(plan), "emissions", GREEN),
    ):
        if ranked := dict(sorted(parts.items(), key=lambda part: -part[1])):
            title = with_unit(f"{name} by component", plan.unit(kind))
            note = "Expected over the scenarios."
            series = {"": (list(ranked.values()), colour)}
            chart = bars(title, list(ranked), series, unit=plan.unit(kind), note=note * plan.is_uncertain)
            yield replace(chart, wide=not (plan.run.objective and plan.run.emissions))


def cost_parts(plan: Shown) -> dict[str, float]:
    return {name.replace("_", " ").capitalize(): amount for name, amount in plan.run.tables["costs"].rows() if amount}


def emission_parts(plan: Shown) -> dict[str, float]:
    by_role = plan.run.tables["facilities"].group_by("role", maintain_order=True).agg(pl.col("emissions").sum())
    parts = {f"{role.capitalize()}s": emitted for role, emitted in by_role.iter_rows()}
    for leg, mode, emitted in plan.expected(plan.legs(), ["leg", "mode"], "emissions").iter_rows():
        parts[f"{leg} by {mode}" if mode else f"{leg} transport"] = emitted
    if (orders := plan.table("orders")) is not None:
        parts |= {f"From {name}": emitted for name, emitted in plan.expected(orders, ["supplier"], "emissions").rows()}
    for view, name in (("routes", "Routes"), ("stock", "Holding stock")):
        # A network's facilities count the emissions of their own stock.
        if (frame := plan.table(view)) is not None and "facility_periods" not in plan.run.tables:
            parts[name] = plan.expected(frame, [], "emissions").item()
    return {name: emitted for name, emitted in parts.items() if emitted}


def utilisation(plan: Shown) -> Iterator[Chart]:
    limited = plan.run.tables["facilities"].filter(pl.col("is_open") & (pl.col("capacity") > 0))
    if spans_time(plan.run):
        by_period = plan.run.tables["facility_periods"].filter("is_open", pl.col("capacity") > 0)
        limited = by_period.group_by("site", maintain_order=True).agg(pl.sum("throughput", "capacity"))
    used = limited.select("site", share=pl.col("throughput") / pl.col("capacity"))
    if used.height:
        names, shares = (column.to_list() for column in used.sort("share", descending=True, maintain_order=True))
        note = f"{'Expected throughput' if plan.is_uncertain else 'Throughput'} as a share of capacity."
        note += " Over all the periods in which the site is open." * spans_time(plan.run)
        labels = [f"{share:.0%}" for share in shares]
        yield bars("Utilisation", names, {"": (shares, AMBER)}, note=note, labels=labels, most=max(1, *shares))


def carbon_accounts(plan: Shown) -> Iterator[Panel]:
    if plan.run.settings["carbon"]["policy"] == "none":
        return
    stored = plan.run.tables["carbon_accounts"]
    unit = plan.unit("emissions")
    accounts = plan.expected(stored, ["account"], "emitted", "bought", "sold", "cost")
    # Allowances add up over the periods.
    caps = stored.group_by("account", *["period"] * spans_time(plan.run)).agg(pl.max("cap"))
    caps = caps.group_by("account").agg(pl.when(~pl.col("cap").has_nulls()).then(pl.sum("cap")))
    accounts = accounts.join(caps, "account", maintain_order="left").filter(
        pl.any_horizontal(pl.col("emitted", "bought", "sold") != 0, pl.col("cap") > 0)
    )
    note = f"{'Over all periods. ' * spans_time(plan.run)}{'Expected over the scenarios.' * plan.is_uncertain}".strip()
    if accounts["cap"].count() and (accounts.height > 1 or not spans_time(plan.run)):
        active = accounts.filter((pl.col("emitted") > 0) | (pl.col("emitted").sum() == 0))
        series = {"Emitted": (active["emitted"].to_list(), GREEN), "Cap": (active["cap"].to_list(), GREY)}
        yield bars(with_unit("Emissions against caps", unit), active["account"].to_list(), series, note=note)
    traded = [name for name in ("bought", "sold") if accounts[name].sum()]
    bill = pl.col("cost").alias(with_unit("Carbon bill", plan.unit("money")))
    shown = accounts.select("account", "emitted", "cap", *traded, bill)
    yield Table(with_unit("Carbon accounts", unit), shown, note, wide=False)


def scenario_outcomes(plan: Shown) -> pl.DataFrame:
    """The probability, cost and emissions of each scenario."""
    tables = plan.run.tables
    if "scenario_costs" in tables:
        spending = [tables["scenario_costs"]]
    elif plan.run.settings["model"] == "sourcing":
        spending = [tables[name] for name in ("orders", "stock", "carbon_accounts") if name in tables]
    else:
        spending = [tables["service"].rename({"cost_to_serve": "cost"})]
    costs = pl.concat(frame.select("scenario", "cost") for frame in spending).group_by("scenario").sum()
    sources = (
        tables["emissions"] if "emissions" in tables else tables["carbon_accounts"].rename({"emitted": "emissions"})
    )
    emitted = sources.group_by("scenario").agg(pl.sum("emissions"))
    outcomes = plan.scenarios.join(costs, "scenario", "left", maintain_order="left")
    return outcomes.join(emitted, "scenario", "left", maintain_order="left").fill_null(0.0)


def scenario_spread(plan: Shown) -> Iterator[Chart]:
    if not plan.is_uncertain:
        return
    outcomes = scenario_outcomes(plan)
    for name, kind, colour in (("cost", "money", BLUE), ("emissions", "emissions", GREEN)):
        values = outcomes[name].to_list()
        unit = plan.unit(kind)
        title = f"{name.capitalize()} over the scenarios"
        if not any(values):
            continue
        mean = float((outcomes[name] * outcomes["probability"]).sum())
        note = f"From {number(min(values))} to {number(max(values), unit)}; the mean is {number(mean)}."
        if outcomes.height <= _FEW_SCENARIOS:
            names = [f"{scenario} ({chance:.0%})" for scenario, chance in plan.scenarios.iter_rows()]
            yield bars(title, names, {"": (values, colour)}, note=note, unit=unit)
            continue
        # Rounding keeps figures that differ only in their last bits from asking for bins of no width.
        rounded = [float(f"{value:.9g}") for value in values]
        chances, edges = np.histogram(rounded, _BINS, weights=outcomes["probability"].to_numpy())
        tips = (
            tip(f"{number(edges[at])} to {number(edges[at + 1], unit)}", f"{chances[at]:.1%}") for at in range(_BINS)
        )
        trace = columns(((edges[:-1] + edges[1:]) / 2).tolist(), (100 * chances).tolist(), colour, tips)
        chart = curves(title, [trace], with_unit(name.capitalize(), unit), "Probability (%)", note, height=260)
        yield replace(chart, layout=chart.layout | {"bargap": 0.08})
