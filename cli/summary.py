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

_COLOURS = {"optimal": "green", "feasible": "yellow"}
_MOST_CHANGES = 12
_SECTIONS = {"network": network.sections, "routing": routing.sections, "sourcing": sourcing.sections}


def run_summary(run: Run) -> Iterator[RenderableType]:
    yield _headline(run)
    if not run.has_plan:
        return
    if spans_time(run):
        yield from roadmap.sections(run)
    elif "facilities" in run.tables and run.tables["facilities"].height:
        yield _open_sites(run)
    yield from _SECTIONS[run.settings["model"]](run)
    yield _costs(run)
    # Over time, the network's account is in the table of periods.
    if run.settings["carbon"]["policy"] != "none" and (
        not spans_time(run) or run.settings["carbon"]["scope"] == "site"
    ):
        yield _carbon(run)
    if "metrics" in run.tables and run.tables["metrics"].height:
        figures = run.tables["metrics"].iter_rows()
        yield table(["Also", ""], ([name.replace("_", " "), number(value)] for name, value in figures))

    if run.previous_run_id:
        yield from changes_summary(run.tables.get("changes", pl.DataFrame()), run.previous_run_id)


def changes_summary(changes: pl.DataFrame, since: str) -> Iterator[RenderableType]:
    """Every change in totals and sites, and the largest of the rest."""
    if changes.is_empty():
        yield f"Nothing differs from run {since}."
        return
    changes = changes.with_columns(difference=pl.col("new_value") - pl.col("old_value"))
    main = pl.col("kind").is_in(["total", "cost", "site"])
    rest = changes.filter(~main).sort(pl.col("difference").abs(), descending=True, maintain_order=True)
    shown = pl.concat(
        [changes.filter(main).sort(pl.col("kind") != "total", maintain_order=True), rest.head(_MOST_CHANGES)]
    )
    rows = ([kind, item, change, *map(number, figures)] for kind, item, change, *figures in shown.iter_rows())
    caption = f"against run {since}" + (
        f"; {rest.height - _MOST_CHANGES:,} smaller changes are not shown" * (rest.height > _MOST_CHANGES)
    )
    yield table(["Change", "", "", "Before", "After", "Difference"], rows, text=3, caption=caption)


def _headline(run: Run) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold")
    grid.add_row("Run", f"{run.run_id} of {run.instance} ({run.method}, {run.seconds:.1f} s)")
    for name, text in key_figures(run).items():
        grid.add_row(name, Text(text, style=_COLOURS.get(run.status, "red") if name == "Status" else ""))
    service = run.tables.get("service")
    if service is not None and (service["served"] < service["demand"] * (1 - 1e-9)).any():
        shares = service.group_by("scenario").agg(share=pl.col("served").sum() / pl.col("demand").sum())["share"]
        worst = " in the worst scenario" if shares.len() > 1 else ""
        grid.add_row("Served", f"{min(shares.fill_nan(1)):.1%} of demand{worst}")
    return grid


def _open_sites(run: Run) -> Table:
    sites = run.tables["facilities"]
    opened = sites.filter("is_open")
    counts = sites.group_by("role", maintain_order=True).agg(pl.col("is_open").sum(), pl.len()).iter_rows()
    caption = ", ".join(f"{count} of {of} {role}s" for role, count, of in counts) + " open"
    caption += cut_short(opened.height, "facilities")
    rows = (
        [site, role, option or "", number(sent), f"{sent / capacity:.0%}" if capacity else "–"]
        for site, role, option, sent, capacity in opened.select(
            "site", "role", "option", "throughput", "capacity"
        ).rows()[:MOST_ROWS]
    )
    return table(
        ["Open site", "Role", "Option", with_unit("Throughput", run.settings["units"]["quantity"]), "Used"],
        rows,
        text=3,
        caption=caption,
    )


def _costs(run: Run) -> Table:
    costs = run.tables["costs"]
    spent = float(costs["amount"].clip(0).sum())
    rows = [
        [name.replace("_", " "), number(amount), percent(amount / spent) if amount > 0 else ""]
        for name, amount in costs.iter_rows()
    ]
    made = table(["Cost", with_unit("Amount", run.settings["units"]["money"]), "Share"], rows)
    made.add_row("total", number(run.objective), "", style="bold")
    if has_revenue(run):
        made.add_row("profit", number(-(run.objective or 0.0)), "", style="bold")
    return made


def _carbon(run: Run) -> Table:
    accounts = run.tables["carbon_accounts"]
    carbon = run.settings["carbon"]
    optional = [name for name in ("cap", "bought", "sold", "banked", "cost") if name in accounts.columns]
    figures = ["emitted", *(name for name in optional if accounts[name].abs().sum())]
    grouped = accounts.group_by("account", maintain_order=True).agg(figures)
    rows = (
        [account, *("–" if None in cells else span(cells) for cells in values)]
        for account, *values in grouped.head(MOST_ROWS).iter_rows()
    )
    price = "" if carbon["policy"] == "cap" else f" at {carbon_prices(run)}"
    varying = ["periods"] * spans_time(run) + ["scenarios"] * (accounts["scenario"].n_unique() > 1)
    over = f"; ranges are over the {' and '.join(varying)}" * bool(varying)
    caption = carbon["policy"] + price + over + cut_short(grouped.height, "carbon_accounts")
    return table(["Carbon account", *map(str.capitalize, figures)], rows, caption=caption)
