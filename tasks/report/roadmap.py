"""What a plan over several periods does when: in a line, as a timeline and as a table."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import polars as pl

from greenlane.schemas.problems import listing
from greenlane.tasks.report.charts import INK, MOST_BARS, MOST_TICKS, PALETTE, named_axis, plain, tip
from greenlane.tasks.report.page import Attributes, Chart, Decision, Table, Trace
from greenlane.tasks.report.phrases import joined_with_and
from greenlane.tasks.report.plan import StoredPlan
from greenlane.tasks.roadmap import Event, events, periods_of
from greenlane.tasks.wording import counted, sentence

_MOST_NAMED = 6
_BAR_GAP = 0.35
_NOUNS = {"opens": "opening", "switches": "retrofit", "adds": "expansion", "closes": "closure"}


class _EventMark(NamedTuple):
    legend: str
    symbol: str
    offset: float  # from the middle of the period, in periods


# A site changes at the start of a period. An expansion is drawn within it, to stand clear of that mark.
_EVENT_MARKS = {
    "opens": _EventMark("Opens", "triangle-right", -0.5),
    "switches": _EventMark("Changes option", "diamond", -0.5),
    "adds": _EventMark("Expands", "cross", 0.0),
    "drops": _EventMark("Drops an expansion", "line-ew-open", 0.0),
    "closes": _EventMark("Closes", "x", -0.5),
}


class _Stretch(NamedTuple):
    """Consecutive periods in which a site is open with one option, as positions on the timeline's axes."""

    row: int
    first: int
    last: int


def roadmap_decision(plan: StoredPlan) -> Decision:
    """What the plan does over its periods, in a line, and its first steps."""
    periods = periods_of(plan.run)
    steps = events(plan.run)
    verbs = Counter(event.verb for event in steps)
    counts = [counted(verbs[verb], noun) for verb, noun in _NOUNS.items() if verb in verbs]
    summary = joined_with_and(counts) or "keep today's network"
    line = f"{periods[0]} to {periods[-1]}: {summary}"
    if not steps:
        return Decision(line)
    first_period = steps[0].period
    actions = [event.action for event in steps if event.period == first_period]
    named = joined_with_and(actions) if len(actions) <= _MOST_NAMED else listing(actions, _MOST_NAMED)
    return Decision(line, f"In {first_period} the plan {named}.")


def event_table(plan: StoredPlan) -> Table:
    """Every opening, retrofit, expansion and closure, in order of time."""
    steps = events(plan.run)
    columns = {
        "period": [event.period for event in steps],
        "the plan": [event.action for event in steps],
    }
    return Table("Steps", pl.DataFrame(columns), wide=False)


def timeline(plan: StoredPlan) -> Iterator[Chart]:
    """A bar for each stretch in which a site is open with one option. Sites where something happens come first."""
    periods = periods_of(plan.run)
    steps = events(plan.run)
    changing = {event.site for event in steps}
    is_shown = pl.col("is_open") | pl.col("site").is_in(changing)
    sites = plan.tables["facilities"].filter(is_shown)["site"].to_list()
    if not sites:
        return
    note = "Each bar is a site while it is open, coloured by its option."
    if len(sites) > MOST_BARS:
        note += f" Of {len(sites):,} sites, {MOST_BARS} are shown, those that change first."
        changing_first = sorted(sites, key=lambda site: site not in changing)
        kept = set(changing_first[:MOST_BARS])
        sites = [site for site in sites if site in kept]
    traces = [*_stretch_bars(plan, sites, periods), *_event_marks(steps, sites, periods)]
    layout: Attributes = {
        "xaxis": named_axis(periods, most=MOST_TICKS),
        "yaxis": named_axis(sites, range=[len(sites) - 0.5, -0.5]),
        "barmode": "overlay",
        "bargap": _BAR_GAP,
        "showlegend": True,
    }
    yield Chart("What happens when", traces, layout, note, height=24 * len(sites) + 90, wide=True)


def _stretches_by_option(plan: StoredPlan, sites: Sequence[str], periods: Sequence[str]) -> dict[str, list[_Stretch]]:
    opened = plan.tables["facility_periods"].filter("is_open")
    option_in = {}
    for site, period, option in opened["site", "period", "option"].rows():
        option_in[site, period] = option or "Open"
    stretches = defaultdict(list)
    for row, site in enumerate(sites):
        options = [option_in.get((site, period)) for period in periods]
        for option, group in groupby(range(len(periods)), options.__getitem__):
            if option is not None:
                positions = list(group)
                stretches[option].append(_Stretch(row, positions[0], positions[-1]))
    return stretches


def _stretch_bars(plan: StoredPlan, sites: Sequence[str], periods: Sequence[str]) -> Iterator[Trace]:
    by_option = _stretches_by_option(plan, sites, periods)
    for index, (option, stretches) in enumerate(by_option.items()):
        tips = []
        for row, first, last in stretches:
            when = f"{periods[first]} to {periods[last]}"
            tips.append(tip(sites[row], option, when))
        yield {
            "type": "bar",
            "orientation": "h",
            "name": plain(option),
            "y": [stretch.row for stretch in stretches],
            "base": [stretch.first - 0.5 for stretch in stretches],
            "x": [stretch.last - stretch.first + 1 for stretch in stretches],
            # Left to Plotly, bars whose rows are not adjacent would be thicker.
            "width": 1 - _BAR_GAP,
            "marker": {"color": PALETTE[index % len(PALETTE)], "opacity": 0.75},
            "hovertext": tips,
            "hoverinfo": "text",
        }


def _event_marks(steps: Sequence[Event], sites: Sequence[str], periods: Sequence[str]) -> Iterator[Trace]:
    for verb, mark in _EVENT_MARKS.items():
        marked = [event for event in steps if event.verb == verb and event.site in sites]
        if not marked:
            continue
        yield {
            "type": "scatter",
            "mode": "markers",
            "name": mark.legend,
            "x": [periods.index(event.period) + mark.offset for event in marked],
            "y": [sites.index(event.site) for event in marked],
            "marker": {"symbol": mark.symbol, "size": 11, "color": INK, "line": {"color": "#fff", "width": 1}},
            "hovertext": [tip(event.period, sentence(event.action)) for event in marked],
            "hoverinfo": "text",
        }
