"""Charts of a plan's cost, emissions, utilisation and carbon accounts."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from greenlane.tasks.report.charts import AMBER, COST, EMISSIONS, GREEN, GREY, bars, one_series
from greenlane.tasks.report.page import Chart, Panel, Table
from greenlane.tasks.report.phrases import EXPECTED, in_words
from greenlane.tasks.report.plan import StoredPlan
from greenlane.tasks.wording import with_unit


def cost_components(plan: StoredPlan) -> dict[str, float]:
    """The parts of the total cost that are not zero, by label."""
    return {in_words(name): amount for name, amount in plan.tables["costs"].rows() if amount}


def emission_components(plan: StoredPlan) -> dict[str, float]:
    """The parts of the expected emissions that are not zero, by label."""
    parts = {}
    by_role = plan.tables["facilities"].group_by("role", maintain_order=True).agg(pl.sum("emissions"))
    for role, emitted in by_role.rows():
        parts[f"{role.capitalize()}s"] = emitted
    by_leg = plan.expected(plan.legs(), ["leg", "mode"], "emissions")
    for leg, mode, emitted in by_leg.rows():
        label = f"{leg} by {mode}" if mode else f"{leg} transport"
        parts[label] = emitted
    orders = plan.table("orders")
    if orders is not None:
        for supplier, emitted in plan.expected(orders, ["supplier"], "emissions").rows():
            parts[f"From {supplier}"] = emitted
    # Facilities that are planned by period count the emissions of their own stock.
    if "facility_periods" not in plan.tables:
        for view, label in (("routes", "Routes"), ("stock", "Holding stock")):
            frame = plan.table(view)
            if frame is not None:
                parts[label] = plan.expected(frame, [], "emissions").item()
    return {label: emitted for label, emitted in parts.items() if emitted}


# Each total, and the function that breaks it down.
BREAKDOWNS = {COST: cost_components, EMISSIONS: emission_components}


def components(plan: StoredPlan) -> Iterator[Chart]:
    """Cost and emissions by component, the largest first."""
    note = EXPECTED if plan.is_uncertain else ""
    is_alone = not (plan.run.objective and plan.run.emissions)
    for measure, break_down in BREAKDOWNS.items():
        parts = break_down(plan)
        if not parts:
            continue
        labels = sorted(parts, key=parts.__getitem__, reverse=True)
        amounts = [parts[label] for label in labels]
        unit = plan.unit(measure.unit_kind)
        title = with_unit(f"{measure.name} by component", unit)
        chart = bars(title, labels, one_series(amounts, measure.colour), unit=unit, note=note)
        yield replace(chart, wide=is_alone)


def utilisation(plan: StoredPlan) -> Iterator[Chart]:
    """Throughput as a share of capacity, at the open sites that have one."""
    is_limited = pl.col("is_open") & (pl.col("capacity") > 0)
    note = f"{'Expected throughput' if plan.is_uncertain else 'Throughput'} as a share of capacity."
    if plan.spans_time:
        by_period = plan.tables["facility_periods"].filter(is_limited)
        sites = by_period.group_by("site", maintain_order=True).agg(pl.sum("throughput", "capacity"))
        note += " Over all the periods in which the site is open."
    else:
        sites = plan.tables["facilities"].filter(is_limited)
    if sites.is_empty():
        return
    used = sites.select("site", share=pl.col("throughput") / pl.col("capacity"))
    used = used.sort("share", descending=True, maintain_order=True)
    shares = used["share"].to_list()
    yield bars(
        "Utilisation",
        used["site"].to_list(),
        one_series(shares, AMBER),
        note=note,
        labels=[f"{share:.0%}" for share in shares],
        most=max(1, *shares),
    )


def carbon_accounts(plan: StoredPlan) -> Iterator[Panel]:
    """Under a carbon policy, each account's emissions against its cap, and its trades and bill."""
    if plan.run.settings["carbon"]["policy"] == "none":
        return
    accounts = _active_accounts(plan)
    unit = plan.unit("emissions")
    remarks = []
    if plan.spans_time:
        remarks.append("Over all periods.")
    if plan.is_uncertain:
        remarks.append(EXPECTED)
    note = " ".join(remarks)

    # A single account over several periods has a chart by period instead.
    if accounts["cap"].count() and (accounts.height > 1 or not plan.spans_time):
        emitted = pl.col("emitted")
        charted = accounts.filter((emitted > 0) | (emitted.sum() == 0))
        series = {
            "Emitted": (charted["emitted"].to_list(), GREEN),
            "Cap": (charted["cap"].to_list(), GREY),
        }
        title = with_unit("Emissions against caps", unit)
        yield bars(title, charted["account"].to_list(), series, note=note)
    traded = [name for name in ("bought", "sold") if accounts[name].sum()]
    bill = pl.col("cost").alias(with_unit("Carbon bill", plan.unit("money")))
    shown = accounts.select("account", "emitted", "cap", *traded, bill)
    yield Table(with_unit("Carbon accounts", unit), shown, note, wide=False)


def _active_accounts(plan: StoredPlan) -> pl.DataFrame:
    """The expected totals of the accounts that emit, trade or have an allowance."""
    stored = plan.tables["carbon_accounts"]
    totals = plan.expected(stored, ["account"], "emitted", "bought", "sold", "cost")
    # Allowances add up over the periods, unless one period has no cap.
    key = ["account", "period"] if plan.spans_time else ["account"]
    is_always_capped = ~pl.col("cap").has_nulls()
    caps = stored.group_by(key).agg(pl.max("cap"))
    caps = caps.group_by("account").agg(pl.when(is_always_capped).then(pl.sum("cap")))
    is_active = pl.any_horizontal(pl.col("emitted", "bought", "sold") != 0, pl.col("cap") > 0)
    return totals.join(caps, on="account", maintain_order="left").filter(is_active)
