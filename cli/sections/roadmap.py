"""What a summary leads with for a plan over several periods: what happens when, and each period's figures."""

from collections.abc import Iterator

import polars as pl
from rich.console import RenderableType
from rich.table import Table

from greenlane.cli.sections import MOST_ROWS, caption_for
from greenlane.cli.terminal import table
from greenlane.schemas.problems import listing
from greenlane.schemas.run import Run
from greenlane.tasks.roadmap import events, period_figures, periods_of
from greenlane.tasks.wording import alike, has_revenue, sentence

_MOST_NAMED = 8


def sections(run: Run) -> Iterator[RenderableType]:
    yield _timeline(run)
    yield _by_period(run)


def _timeline(run: Run) -> RenderableType:
    """What the plan opens, closes and builds in each period."""
    actions_by_period: dict[str, list[str]] = {}
    for event in events(run):
        actions_by_period.setdefault(event.period, []).append(event.action)
    if not actions_by_period:
        periods = periods_of(run)
        return f"The network stays as it is today from {periods[0]} to {periods[-1]}."
    rows = []
    for period, actions in actions_by_period.items():
        rows.append([period, sentence(listing(actions, _MOST_NAMED))])
    caption = caption_for(len(rows), "facility_periods")
    return table(["When", "The plan"], rows[:MOST_ROWS], text=2, caption=caption)


def _by_period(run: Run) -> Table:
    figures = period_figures(run)
    columns = _period_columns(run, figures)
    texts = [alike(column.to_list()) for column in columns.values()]
    rows = list(zip(figures["period"], *texts, strict=True))
    remarks = ["expected over the scenarios"] if "scenario_costs" in run.tables else []
    caption = caption_for(len(rows), "period_costs", remarks)
    return table(["Period", *columns], rows[:MOST_ROWS], caption=caption)


def _period_columns(run: Run, figures: pl.DataFrame) -> dict[str, pl.Series]:
    """The figures that say something about this plan, by their headings."""
    sign = -1 if has_revenue(run) else 1
    heading = "Profit" if has_revenue(run) else "Cost"
    columns = {heading: sign * figures["cost"]}
    if (figures["discounted"] != figures["cost"]).any():
        columns["Discounted"] = sign * figures["discounted"]
    columns["Emissions"] = figures["emissions"]
    counts_every_scope = set("123") <= set(run.settings["carbon"]["scopes"])
    if not counts_every_scope:
        columns["Counted"] = figures["emitted"]
    for name in ("cap", "bought", "sold", "banked"):
        if figures[name].abs().sum():
            columns[name.capitalize()] = figures[name]
    return columns
