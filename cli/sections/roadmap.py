"""What a summary leads with for a plan over several periods: what happens when, and each period's figures."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.table import Table

from greenlane.cli.sections import MOST_ROWS, cut_short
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
    happenings: dict[str, list[str]] = {}
    for event in events(run):
        happenings.setdefault(event.period, []).append(event.action)
    if not happenings:
        periods = periods_of(run)
        return f"The network stays as it is today from {periods[0]} to {periods[-1]}."
    rows = [[period, sentence(listing(actions, _MOST_NAMED))] for period, actions in happenings.items()]
    return table(["When", "The plan"], rows[:MOST_ROWS], text=2, caption=cut_short(len(rows), "facility_periods")[2:])


def _by_period(run: Run) -> Table:
    figures = period_figures(run)
    sign = -1 if has_revenue(run) else 1
    columns = {"Profit" if sign < 0 else "Cost": sign * figures["cost"]}
    if (figures["discounted"] != figures["cost"]).any():
        columns["Discounted"] = sign * figures["discounted"]
    columns["Emissions"] = figures["emissions"]
    if len(set(run.settings["carbon"]["scopes"]) & set("123")) < 3:
        columns["Counted"] = figures["emitted"]
    for name in ("cap", "bought", "sold", "banked"):
        if figures[name].abs().sum():
            columns[name.capitalize()] = figures[name]
    rows = list(zip(figures["period"], *(alike(column.to_list()) for column in columns.values()), strict=True))
    remarks = "expected over the scenarios" * ("scenario_costs" in run.tables) + cut_short(len(rows), "period_costs")
    return table(["Period", *columns], map(list, rows[:MOST_ROWS]), caption=remarks.removeprefix("; "))
