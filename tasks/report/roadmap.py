"""Charts of a network over time: its timeline, its emissions against the cap, and its cost and stock by period."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import polars as pl

from greenlane.schemas.problems import listing
from greenlane.tasks.report.charts import (
    AMBER,
    BLUE,
    GREY,
    MOST_BARS,
    PALETTE,
    RED,
    Values,
    axis,
    columns,
    line,
    named_axis,
    plain,
    tip,
)
from greenlane.tasks.report.page import Chart, Panel, Table, Trace
from greenlane.tasks.report.plan import Shown
from greenlane.tasks.roadmap import Event, events, period_figures, periods_of
from greenlane.tasks.wording import counted, number, sentence, with_unit

_INK = "#17261f"
# Pale enough for the lines to show across the columns.
_PALE_GREEN = "#8cc5ab"
_MOST_TICKS = 12
_MOST_NAMED = 6
# The legend's word for each kind of event, and its mark.
_MARKS = {
    "opens": ("Opens", "triangle-right"),
    "switches": ("Changes option", "diamond"),
    "adds": ("Expands", "cross"),
    "drops": ("Drops an expansion", "line-ew-open"),
    "closes": ("Closes", "x"),
}
_NOUNS = {"opens": "opening", "switches": "retrofit", "adds": "expansion", "closes": "closure"}


def roadmap_decision(plan: Shown) -> tuple[str, str]:
    """What the plan does over its periods, in a line, and its first steps."""
    periods = periods_of(plan.run)
    steps = events(plan.run)
    verbs = [event.verb for event in steps]
    counts = [counted(verbs.count(verb), noun) for verb, noun in _NOUNS.items() if verb in verbs]
    what = " and ".join(filter(None, [", ".join(counts[:-1]), *counts[-1:]])) or "keep today's network"
    if not steps:
        return f"{periods[0]} to {periods[-1]}: {what}", ""
    first = [event.action for event in steps if event.period == steps[0].period]
    return f"{periods[0]} to {periods[-1]}: {what}", f"In {steps[0].period} the plan {listing(first, _MOST_NAMED)}."


def timeline(plan: Shown) -> Iterator[Chart]:
    """A bar for each stretch in which a site is open with one option. Sites where something happens come first."""
    periods = periods_of(plan.run)
    steps = events(plan.run)
    facilities = plan.run.tables["facilities"]
    changing = {event.site for event in steps}
    shown = facilities.filter(pl.col("is_open") | pl.col("site").is_in(changing))["site"].to_list()
    note = "Each bar is a site while it is open, coloured by its option."
    if len(shown) > MOST_BARS:
        note += f" Of {len(shown):,} sites, {MOST_BARS} are shown, those that change first."
        kept = set(sorted(shown, key=lambda site: site not in changing)[:MOST_BARS])
        shown = [site for site in shown if site in kept]
    if not shown:
        return
    traces = [*_stretches(plan, shown, periods), *_event_marks(steps, shown, periods)]
    layout = {
        "xaxis": named_axis(periods, most=_MOST_TICKS),
        "yaxis": named_axis(shown, range=[len(shown) - 0.5, -0.5]),
        "barmode": "overlay",
        "bargap": 0.35,
        "showlegend": True,
    }
    yield Chart("What happens when", traces, layout, note, height=24 * len(shown) + 90, wide=True)


def _stretches(plan: Shown, sites: Sequence[str], periods: Sequence[str]) -> Iterator[Trace]:
    opened = plan.run.tables["facility_periods"].filter("is_open").select("site", "period", "option")
    option_in = {(site, period): option or "Open" for site, period, option in opened.iter_rows()}
    by_option: dict[str, list[tuple[int, int, int]]] = {}
    for row, site in enumerate(sites):
        options = [option_in.get((site, period)) for period in periods]
        for option, places in groupby(range(len(periods)), options.__getitem__):
            if option is not None:
                stretch = list(places)
                by_option.setdefault(option, []).append((row, stretch[0], stretch[-1]))
    for shade, (option, bars) in enumerate(by_option.items()):
        yield {
            "type": "bar",
            "orientation": "h",
            "name": plain(option),
            "y": [row for row, _, _ in bars],
            "base": [first - 0.5 for _, first, _ in bars],
            "x": [last - first + 1 for _, first, last in bars],
            "marker": {"color": PALETTE[shade % len(PALETTE)], "opacity": 0.75},
            "hovertext": [tip(sites[row], option, f"{periods[first]} to {periods[last]}") for row, first, last in bars],
            "hoverinfo": "text",
        }


def _event_marks(steps: Sequence[Event], sites: Sequence[str], periods: Sequence[str]) -> Iterator[Trace]:
    for verb, (name, symbol) in _MARKS.items():
        alike = [event for event in steps if event.verb == verb and event.site in sites]
        # A site changes at the start of a period. An expansion is drawn within it, to stand clear of that mark.
        offset = 0.0 if verb in ("adds", "drops") else -0.5
        if alike:
            yield {
                "type": "scatter",
                "mode": "markers",
                "name": name,
                "x": [periods.index(event.period) + offset for event in alike],
                "y": [sites.index(event.site) for event in alike],
                "marker": {"symbol": symbol, "size": 11, "color": _INK, "line": {"color": "#fff", "width": 1}},
                "hovertext": [tip(event.period, sentence(event.action)) for event in alike],
                "hoverinfo": "text",
            }


def by_period(plan: Shown) -> Iterator[Panel]:
    figures = period_figures(plan.run)
    yield from _emissions(plan, figures)
    yield _costs(plan, figures["period"].to_list())
    yield from _stock(plan, figures["period"].to_list())


def event_table(plan: Shown) -> Table:
    steps = events(plan.run)
    frame = pl.DataFrame({"period": [event.period for event in steps], "the plan": [event.action for event in steps]})
    return Table("Steps", frame, wide=False)


def _tips(name: str, periods: Sequence[str], values: Values, unit: str) -> list[str]:
    return [tip(name, period, number(value, unit)) for period, value in zip(periods, values, strict=True)]


def _chart(plan: Shown, title: str, traces: list[Trace], periods: Sequence[str], note: str = "") -> Chart:
    layout = {
        "xaxis": named_axis(periods, most=_MOST_TICKS // 2),
        "yaxis": axis("", rangemode="tozero"),
        "barmode": "relative",
        "barcornerradius": 0,
        "showlegend": True,
    }
    return Chart(
        title, traces, layout, f"{note} {'Expected over the scenarios.' * plan.is_uncertain}".strip(), height=340
    )


def _emissions(plan: Shown, figures: pl.DataFrame) -> Iterator[Chart]:
    if not figures["emissions"].sum():
        return
    periods = figures["period"].to_list()
    unit = plan.unit("emissions")
    places = range(len(periods))
    outside = (figures["emissions"] - figures["emitted"]).to_list()
    stacked = [("Emitted", figures["emitted"].to_list(), _PALE_GREEN)]
    if sum(outside) > 1e-9 * float(figures["emissions"].sum()):
        stacked.append(("In scopes that do not count", outside, GREY))
    traces = [
        columns(places, values, colour, _tips(name, periods, values, unit), name) for name, values, colour in stacked
    ]
    for column, name, colour in (("cap", "Cap", RED), ("banked", "In the bank", BLUE), ("bought", "Bought", AMBER)):
        if figures[column].abs().sum():
            values = figures[column].to_list()
            traces.append(line(places, values, colour, _tips(name, periods, values, unit), name))
    title = "Emissions against the cap" if figures["cap"].count() else "Emissions by period"
    yield _chart(plan, with_unit(title, unit), traces, periods)


def _costs(plan: Shown, periods: Sequence[str]) -> Chart:
    unit = plan.unit("money")
    costs = plan.run.tables["period_costs"].drop_nulls("period").with_columns(pl.col("amount") / pl.col("discount"))
    amounts = {
        (component, period): amount for period, component, amount in costs["period", "component", "amount"].rows()
    }
    sizes = costs.group_by("component", maintain_order=True).agg(pl.col("amount").abs().sum())
    traces = []
    for shade, component in enumerate(sizes.sort("amount", descending=True, maintain_order=True)["component"]):
        name = component.replace("_", " ").capitalize()
        values = [amounts.get((component, period), 0.0) for period in periods]
        colour = PALETTE[shade] if shade < len(PALETTE) else GREY
        traces.append(columns(range(len(periods)), values, colour, _tips(name, periods, values, unit), name))
    return _chart(plan, with_unit("Cost by period", unit), traces, periods, "Before discounting.")


def _stock(plan: Shown, periods: Sequence[str]) -> Iterator[Chart]:
    if (stock := plan.table("stock")) is None or not stock["stock"].sum():
        return
    held = plan.expected(stock.with_columns(pl.col("product").fill_null("Stock")), ["product", "period"], "stock")
    amounts = {(product, period): amount for product, period, amount in held.iter_rows()}
    largest = held.group_by("product").agg(pl.sum("stock")).filter(pl.col("stock") > 0).sort("stock", descending=True)
    traces = []
    for product, colour in zip(largest["product"], PALETTE, strict=False):
        values = [amounts.get((product, period), 0.0) for period in periods]
        traces.append(line(range(len(periods)), values, colour, _tips(product, periods, values, ""), product))
    note = "Over all sites." + f" The {len(PALETTE)} largest products are shown." * (largest.height > len(PALETTE))
    yield _chart(plan, "Stock at the end of each period", traces, periods, note)
