"""A run as a planner reads it."""

from collections.abc import Iterator

import polars as pl
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from greenlane.cli.sections import MOST_ROWS, cut_short, network, roadmap, routing, sourcing
from greenlane.cli.terminal import table
from greenlane.schemas.run import Run
from greenlane.tasks.roadmap import spans_time
from greenlane.tasks.wording import carbon_prices, has_revenue, key_figures, number, percent, span, with_unit

_STATUS_COLOURS = {"optimal": "green", "feasible": "yellow"}
_MOST_CHANGES = 12
_SECTIONS = {"network": network.sections, "routing": routing.sections, "sourcing": sourcing.sections}


def run_summary(run: Run) -> Iterator[RenderableType]:
    """The tables that `plan` and `show` print."""
    yield _headline(run)
    if not run.has_plan:
        return
    if spans_time(run):
        yield from roadmap.sections(run)
    elif _has_rows(run, "facilities"):
        yield _open_sites(run)
    yield from _SECTIONS[run.settings["model"]](run)
    yield _costs(run)

    carbon = run.settings["carbon"]
    is_in_table_of_periods = spans_time(run) and carbon["scope"] != "site"
    if carbon["policy"] != "none" and not is_in_table_of_periods:
        yield _carbon_accounts(run)
    if _has_rows(run, "metrics"):
        yield _metrics(run.tables["metrics"])
    if run.previous_run_id:
        changes = run.tables.get("changes", pl.DataFrame())
        yield from changes_summary(changes, run.previous_run_id)


def changes_summary(changes: pl.DataFrame, since: str) -> Iterator[RenderableType]:
    """Every change in totals and sites since the run `since`, and the largest of the rest."""
    if changes.is_empty():
        yield f"Nothing differs from run {since}."
        return
    changes = changes.with_columns(difference=pl.col("new_value") - pl.col("old_value"))
    is_main = pl.col("kind").is_in(["total", "cost", "site"])
    totals_first = pl.col("kind") != "total"
    main = changes.filter(is_main).sort(totals_first, maintain_order=True)
    size = pl.col("difference").abs()
    rest = changes.filter(~is_main).sort(size, descending=True, maintain_order=True)

    rows = []
    shown = pl.concat([main, rest.head(_MOST_CHANGES)])
    for kind, item, change, *figures in shown.iter_rows():
        rows.append([kind, item, change, *map(number, figures)])
    caption = f"changes against run {since}"
    if rest.height > _MOST_CHANGES:
        caption += f"; {rest.height - _MOST_CHANGES:,} smaller changes are not shown"
    summary = table(["Kind", "Item", "Change", "Before", "After", "Difference"], rows, text=3, caption=caption)
    summary.key_columns = 2
    yield summary


def _has_rows(run: Run, view: str) -> bool:
    return view in run.tables and not run.tables[view].is_empty()


def _headline(run: Run) -> Table:
    """The run's name, status and totals."""
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    grid.add_row("Run", f"{run.run_id} of {run.instance} ({run.method}, {run.seconds:.1f} s)")
    status_colour = _STATUS_COLOURS.get(run.status, "red")
    for name, text in key_figures(run).items():
        grid.add_row(name, Text(text, style=status_colour if name == "Status" else ""))
    if shortfall := _shortfall(run):
        grid.add_row("Served", shortfall)
    return grid


def _shortfall(run: Run) -> str | None:
    """The share of demand that is served, unless all of it is."""
    service = run.tables.get("service")
    if service is None:
        return None
    is_short = service["served"] < service["demand"] * (1 - 1e-9)
    if not is_short.any():
        return None
    share = pl.col("served").sum() / pl.col("demand").sum()
    by_scenario = service.group_by("scenario").agg(share=share.fill_nan(1))
    where = " in the worst scenario" if by_scenario.height > 1 else ""
    return f"{min(by_scenario['share']):.1%} of demand{where}"


def _open_sites(run: Run) -> Table:
    sites = run.tables["facilities"]
    opened = sites.filter("is_open").select("site", "role", "option", "throughput", "capacity")
    has_options = opened["option"].is_not_null().any()
    rows = []
    for site, role, option, throughput, capacity in opened.head(MOST_ROWS).iter_rows():
        used = f"{throughput / capacity:.0%}" if capacity else "–"
        labels = [site, role, option or ""] if has_options else [site, role]
        rows.append([*labels, number(throughput), used])

    by_role = sites.group_by("role", maintain_order=True).agg(pl.sum("is_open"), pl.len())
    counts = [f"{open_count} of {total} {role}s" for role, open_count, total in by_role.iter_rows()]
    caption = f"{', '.join(counts)} open" + cut_short(opened.height, "facilities")
    throughput_heading = with_unit("Throughput", run.settings["units"]["quantity"])
    headings = ["Open site", "Role", "Option"] if has_options else ["Open site", "Role"]
    return table([*headings, throughput_heading, "Used"], rows, text=len(headings), caption=caption)


def _costs(run: Run) -> Table:
    """Each component's share is of what is spent, before any income."""
    costs = run.tables["costs"]
    spent = float(costs["amount"].clip(0).sum())
    rows = []
    for component, amount in costs.iter_rows():
        share = percent(amount / spent) if amount > 0 else ""
        rows.append([component.replace("_", " "), number(amount), share])

    amount_heading = with_unit("Amount", run.settings["units"]["money"])
    summary = table(["Cost", amount_heading, "Share"], rows)
    summary.add_row("total", number(run.objective), "", style="bold")
    if has_revenue(run):
        profit = -(run.objective or 0.0)
        summary.add_row("profit", number(profit), "", style="bold")
    return summary


def _carbon_accounts(run: Run) -> Table:
    """Only the figures that the policy uses are shown."""
    accounts = run.tables["carbon_accounts"]
    figures = ["emitted"]
    for name in ("cap", "bought", "sold", "banked", "cost"):
        if name in accounts.columns and accounts[name].abs().sum():
            figures.append(name)

    by_account = accounts.group_by("account", maintain_order=True).agg(figures)
    rows = []
    for account, *columns in by_account.head(MOST_ROWS).iter_rows():
        ranges = ["–" if None in values else span(values) for values in columns]
        rows.append([account, *ranges])
    caption = _carbon_caption(run) + cut_short(by_account.height, "carbon_accounts")
    return table(["Carbon account", *map(str.capitalize, figures)], rows, caption=caption)


def _carbon_caption(run: Run) -> str:
    policy = run.settings["carbon"]["policy"]
    caption = f"carbon policy: {policy}"
    if policy != "cap":
        caption += f" at {carbon_prices(run)}{_price_unit(run)}"
    varying = []
    if spans_time(run):
        varying.append("periods")
    if run.tables["carbon_accounts"]["scenario"].n_unique() > 1:
        varying.append("scenarios")
    if varying:
        caption += f"; ranges are over the {' and '.join(varying)}"
    return caption


def _price_unit(run: Run) -> str:
    """What follows a carbon price, if the instance names both units."""
    money = run.settings["units"]["money"]
    emissions = run.settings["units"]["emissions"]
    return f" {money} per {emissions}" if money and emissions else ""


def _metrics(metrics: pl.DataFrame) -> Table:
    rows = [[name.replace("_", " "), number(value)] for name, value in metrics.iter_rows()]
    return table(["Other figures", ""], rows)
