"""The reports on how plans differ: two runs side by side, and a schedule's history."""

from dataclasses import replace
from datetime import UTC

import polars as pl

from greenlane.schemas.overrides import flatten
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.tasks.changes import differences
from greenlane.tasks.report.breakdowns import cost_parts, emission_parts
from greenlane.tasks.report.charts import BLUE, GREEN, GREY, bars, curves, line, tip
from greenlane.tasks.report.maps import plan_map
from greenlane.tasks.report.page import Figure, Page, Panel, Table
from greenlane.tasks.report.plan import Shown
from greenlane.tasks.report.run_page import decision, headline
from greenlane.tasks.report.sweep_charts import MEASURES, unit_of
from greenlane.tasks.roadmaps import change_of_design
from greenlane.tasks.wording import counted, moment, number, percent, sentence, with_unit
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.runs import load_run
from greenlane.warehouse.series import Series
from greenlane.warehouse.sweeps import as_text


def comparison_page(connection: Connection, before: Run, after: Run) -> Page:
    for run in (before, after):
        if not run.has_plan:
            raise refuse(f"run {run.run_id} has no plan: it ended {run.status}", "Compare two runs that have plans.")
    plans = {"A": Shown.load(connection, before), "B": Shown.load(connection, after)}
    panels: list[Panel] = [
        replace(chart, title=f"{name}: {decision(plan)[0]}", wide=False, height=520)
        for name, plan in plans.items()
        if (chart := plan_map(plan))
    ]
    for title, parts_of, kind, colour in (
        ("Cost", cost_parts, "money", BLUE),
        ("Emissions", emission_parts, "emissions", GREEN),
    ):
        old, new = map(parts_of, plans.values())
        if names := list(old | new):
            a, b = ([parts.get(name, 0.0) for name in names] for parts in (old, new))
            title = with_unit(f"{title} by component", plans["B"].unit(kind))
            panels.append(bars(title, names, {"A": (a, GREY), "B": (b, colour)}))

    changes = differences(before, after).rename({"old_value": "A", "new_value": "B"})
    changes = changes.with_columns(difference=pl.col("B") - pl.col("A")).sort(
        pl.col("kind").replace_strict({"total": 0, "site": 1, "cost": 2}, default=3), -pl.col("difference").abs()
    )
    panels += [_differing_settings(before, after), Table("What changes", changes, "A site's figure is its throughput.")]
    figures = []
    moves = []
    for measure, name, kind, _ in MEASURES:
        was = getattr(before, measure)
        now = getattr(after, measure)
        step = f"{'+' if now >= was else '−'}{number(abs(now - was))}"
        figures.append(Figure(f"{name} of B", number(now), plans["B"].unit(kind), f"{step} from {number(was)} in A"))
        moves.append(_move(was, now))
    figures.append(Figure("Gap of B", percent(after.gap), after.status, f"A: {percent(before.gap)}, {before.status}"))
    warnings = ["The two runs have different input tables."] * (before.instance_hash != after.instance_hash)
    warnings += ["The two runs use different units."] * (before.settings["units"] != after.settings["units"])
    change = change_of_design(before, after)
    return Page(
        f"A: run {before.run_id} of {before.instance} · B: run {after.run_id} of {after.instance}",
        after.created_at,
        f"Plan B costs {moves[0]} and emits {moves[1]}",
        f"Against A, it {change}." if change else "The two plans have the same design.",
        figures,
        panels,
        warnings,
    )


def _move(was: float, now: float) -> str:
    if abs(now - was) <= 1e-9 * abs(was):
        return "the same"
    size = percent(abs(now - was) / was) if was > 0 else number(abs(now - was))
    return f"{size} {'more' if now > was else 'less'}"


def _differing_settings(before: Run, after: Run) -> Table:
    old = flatten(before.settings)
    new = flatten(after.settings)
    rows = [(key, as_text(old.get(key)), as_text(new.get(key))) for key in old | new if old.get(key) != new.get(key)]
    frame = pl.DataFrame(rows, dict.fromkeys(("setting", "A", "B"), pl.String), orient="row")
    return Table("Settings that differ", frame.fill_null("not set"))


def schedule_page(connection: Connection, series: Series) -> Page:
    subject = f"Schedule {series.name} of {series.instance}"
    planned = series.planned
    sites = series.results(connection, "changes").filter(kind="site")
    moves = sites.group_by("run_id").agg(site_changes=pl.format("{} {}", "item", "change").str.join(", "))
    history = series.runs.join(moves, "run_id", "left", maintain_order="left").reverse()
    shown = history.select("run_id", "status", "objective", "emissions", "gap", "site_changes", "reason")
    table = Table("History", shown.insert_column(0, history["created_at"].alias("finished")), "The newest is first.")
    last = history.row(0, named=True)
    if planned.is_empty():
        return Page(subject, series.created_at, "No run has a plan yet", sentence(last["reason"] or ""), [], [table])

    current = Shown.load(connection, load_run(connection, planned["run_id"][-1]))
    panels: list[Panel] = []
    times = [when.astimezone(UTC).replace(tzinfo=None).isoformat(" ") for when in planned["created_at"]]
    for measure, name, kind, colour in MEASURES:
        unit = unit_of(series, kind)
        tips = [tip(number(value, unit), moment(when)) for when, value in planned["created_at", measure].rows()]
        trace = line(times, planned[measure].to_list(), colour, tips, shape="hv")
        panels.append(curves(with_unit(f"{name} over time", unit), [trace], "Finished (UTC)", ""))
    panels.append(table)
    if chart := plan_map(current):
        panels.append(replace(chart, title="The current plan"))
    stale = last["run_id"] != current.run.run_id
    warnings = [f"The last run gave no plan, so an earlier one stands. {sentence(last['reason'] or '')}"]
    line_, where = decision(current)
    detail = f"The current plan, after {counted(history.height, 'run')}. {where}"
    return Page(subject, series.created_at, line_, detail, headline(current.run), panels, warnings * stale)
