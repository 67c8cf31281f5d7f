"""The few kinds of chart that reports are made of."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from greenlane.tasks.report.page import Attributes, Chart, Trace
from greenlane.tasks.wording import alike, number

GREEN = "#1b7a55"
BLUE = "#2f6690"
AMBER = "#d98a1f"
PURPLE = "#8250b5"
RED = "#c2452d"
GREY = "#a9b4ad"
INK = "#17261f"
PALETTE = (BLUE, AMBER, GREEN, PURPLE, RED, "#2aa3b0", "#c45c9a", "#7d8a2e", "#8a5a3c", "#55616b")

MOST_BARS = 30
MOST_TICKS = 12
_MOST_MARKERS = 100
_LONGEST_LABEL = 26
_BAR_GAP = 0.3

Values = Sequence[float | None]
# One colour for all the bars of a series, or one for each.
Colours = str | list[str]


class Measure(NamedTuple):
    """A column of figures, and how it is shown."""

    column: str
    name: str
    unit_kind: str  # its key in the `units` settings
    colour: str


TOTAL_COST = Measure("objective", "Total cost", "money", BLUE)
COST = Measure("cost", "Cost", "money", BLUE)
EMISSIONS = Measure("emissions", "Emissions", "emissions", GREEN)
# The totals by which runs are compared.
RUN_TOTALS = (TOTAL_COST, EMISSIONS)


def plain(text: object) -> str:
    """Plotly reads tags in its text, links included, so names from the data are escaped."""
    return html.escape(str(text), quote=False)


def short(text: object) -> str:
    """A label that leaves room for the chart. The end of a name often tells it from the next."""
    name = str(text)
    if len(name) > _LONGEST_LABEL:
        half = _LONGEST_LABEL // 2
        name = f"{name[:half]}…{name[1 - half :]}"
    return plain(name)


def tip(*lines: object) -> str:
    """Hover text, with its first line in bold. Blank lines are left out."""
    first, *rest = [plain(line) for line in lines if line]
    return "<br>".join([f"<b>{first}</b>", *rest])


def period_tips(name: str, periods: Sequence[str], values: Values, unit: str) -> list[str]:
    """The hover text of a series that has a value for each period."""
    pairs = zip(periods, values, strict=True)
    return [tip(name, period, number(value, unit)) for period, value in pairs]


def axis(title: str, **attributes: object) -> Attributes:
    """An axis with a title, and any other of Plotly's attributes."""
    return {"title": {"text": plain(title)}, **attributes}


def named_axis(names: Sequence[object], title: str = "", most: int = 1000, **attributes: object) -> Attributes:
    """Names at 0, 1, 2…, so that Plotly neither takes them for numbers or dates nor merges two that look alike.

    Of more than `most` names, evenly spaced ones are written.
    """
    step = math.ceil(len(names) / most) or 1
    positions = list(range(0, len(names), step))
    defaults: Attributes = {
        "showgrid": False,
        "zeroline": False,
        "range": [-0.6, len(names) - 0.4],
        "tickvals": positions,
        "ticktext": [short(names[position]) for position in positions],
        "ticklabelstandoff": 6,
        "ticks": "",
    }
    return axis(title) | defaults | attributes


def bars(
    title: str,
    names: Sequence[object],
    series: Mapping[str, tuple[Values, Colours]],
    *,
    note: str = "",
    unit: str = "",
    labels: Sequence[str] | None = None,
    most: float | None = None,
) -> Chart:
    """Horizontal bars, with their figures beside them. `series` maps a name to its values and colour.

    `labels` are written in place of the figures, and `most` is where the scale ends.
    """
    if len(names) > MOST_BARS:
        note = f"{note} The first {MOST_BARS} of {len(names):,} are shown.".strip()
        names = names[:MOST_BARS]
    traces: list[Trace] = []
    label_positions = []
    label_texts = []
    for index, (name, (values, colour)) in enumerate(series.items()):
        shown = list(values[:MOST_BARS])
        texts = labels[:MOST_BARS] if labels else alike(shown)
        rows = zip(names, texts, strict=True)
        tips = [tip(row_name, name, f"{text} {unit}") for row_name, text in rows]
        traces.append(_bar_trace(name, shown, colour, tips))
        offset = (1 - _BAR_GAP) * ((index + 0.5) / len(series) - 0.5)
        for row, text in enumerate(texts):
            label_positions.append(row + offset)
            label_texts.append(plain(text))

    # The figures are a second axis, which keeps them in a column and clear of negative bars.
    # Plotly draws an axis only if some trace uses it.
    traces.append({"type": "scatter", "x": [], "y": [], "yaxis": "y2", "showlegend": False})
    downwards = [len(names) - 0.5, -0.5]
    label_axis = named_axis(
        [], overlaying="y", side="right", range=downwards, tickvals=label_positions, ticktext=label_texts
    )
    scale: Attributes = {"showticklabels": False, "showgrid": False}
    if most:
        scale["range"] = [0, most]
    has_legend = len(series) > 1
    layout: Attributes = {
        "xaxis": scale,
        "yaxis": named_axis(names, range=downwards),
        "yaxis2": label_axis,
        "showlegend": has_legend,
        "bargap": _BAR_GAP,
    }
    row_height = 8 + 20 * len(series)
    margin = 56 if has_legend else 24
    return Chart(title, traces, layout, note, height=len(names) * row_height + margin)


def one_series(values: Iterable[float | None], colour: Colours) -> dict[str, tuple[Values, Colours]]:
    """The `series` of `bars` for a chart that needs no legend."""
    return {"": (list(values), colour)}


def _bar_trace(name: str, values: Values, colour: Colours, tips: list[str]) -> Trace:
    return {
        "type": "bar",
        "orientation": "h",
        "name": plain(name),
        "x": values,
        "marker": {"color": colour},
        "hovertext": tips,
        "hoverinfo": "text",
    }


def line(
    x: Iterable[object],
    y: Iterable[float | None],
    colour: str,
    tips: Iterable[str],
    name: str = "",
    shape: str = "linear",
) -> Trace:
    """A line through points. The `shape` "hv" draws steps."""
    heights = list(y)
    return {
        "type": "scatter",
        "mode": "lines+markers" if len(heights) <= _MOST_MARKERS else "lines",
        "name": plain(name),
        "x": list(x),
        "y": heights,
        "line": {"color": colour, "width": 2.5, "shape": shape},
        "marker": {"size": 7},
        "hovertext": list(tips),
        "hoverinfo": "text",
    }


def columns(x: Iterable[object], y: Values, colour: str, tips: Iterable[str], name: str = "") -> Trace:
    """Upright bars."""
    return {
        "type": "bar",
        "name": plain(name),
        "x": list(x),
        "y": list(y),
        "marker": {"color": colour},
        "hovertext": list(tips),
        "hoverinfo": "text",
    }


def curves(
    title: str,
    traces: list[Trace],
    across: str,
    up: str,
    note: str = "",
    height: int = 300,
    *,
    tick_step: int | None = None,
) -> Chart:
    """Traces on two numeric axes, titled `across` and `up`. `tick_step` spaces the ticks of the first."""
    x_axis = axis(across, zeroline=False)
    if tick_step:
        x_axis["dtick"] = tick_step
    layout: Attributes = {
        "xaxis": x_axis,
        "yaxis": axis(up),
        "showlegend": len(traces) > 1,
    }
    return Chart(title, traces, layout, note, height=height)
