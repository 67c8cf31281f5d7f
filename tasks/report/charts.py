"""The few kinds of chart that reports are made of."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from greenlane.tasks.report.page import Chart, Trace
from greenlane.tasks.wording import alike

GREEN, BLUE, AMBER, PURPLE, RED, GREY = "#1b7a55", "#2f6690", "#d98a1f", "#8250b5", "#c2452d", "#a9b4ad"
PALETTE = (BLUE, AMBER, GREEN, PURPLE, RED, "#2aa3b0", "#c45c9a", "#7d8a2e", "#8a5a3c", "#55616b")
MOST_BARS = 30
_LONGEST_LABEL = 26

Values = Sequence[float | None]


def plain(text: object) -> str:
    """Plotly reads tags in its text, links included, so names from the data are escaped."""
    return html.escape(str(text), quote=False)


def short(text: object) -> str:
    """A label that leaves room for the chart. The end of a name often tells it from the next."""
    name = str(text)
    half = _LONGEST_LABEL // 2
    return plain(name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}")


def tip(*lines: object) -> str:
    """Hover text, with its first line in bold."""
    first, *rest = (plain(line) for line in lines if line)
    return "<br>".join([f"<b>{first}</b>", *rest])


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": plain(title)}, **more}


def named_axis(names: Sequence[object], title: str = "", most: int = 1000, **more: Any) -> dict[str, Any]:
    """Names at 0, 1, 2…, so that Plotly neither takes them for numbers or dates nor merges two that look alike."""
    places = list(range(0, len(names), -(-len(names) // most) or 1))
    ticks = {"tickvals": places, "ticktext": [short(names[at]) for at in places], "ticklabelstandoff": 6}
    ticks |= {"ticks": ""}
    return axis(title, **{"showgrid": False, "zeroline": False, "range": [-0.6, len(names) - 0.4], **ticks, **more})


def bars(
    title: str,
    names: Sequence[object],
    series: Mapping[str, tuple[Values, str | list[str]]],
    *,
    note: str = "",
    unit: str = "",
    labels: Sequence[str] | None = None,
    most: float | None = None,
) -> Chart:
    """Horizontal bars, with their figures beside them. `series` maps a name to its values and colour."""
    if len(names) > MOST_BARS:
        note = f"{note} The first {MOST_BARS} of {len(names):,} are shown.".strip()
        names = names[:MOST_BARS]
    traces: list[Trace] = []
    notes = []
    for at, (name, (values, colour)) in enumerate(series.items()):
        shown = list(values[:MOST_BARS])
        texts = list(labels[:MOST_BARS]) if labels else alike(shown)
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": plain(name),
                "x": shown,
                "marker": {"color": colour},
                "hovertext": [tip(row, name, f"{text} {unit}") for row, text in zip(names, texts, strict=True)],
                "hoverinfo": "text",
            }
        )
        shift = 0.7 * ((at + 0.5) / len(series) - 0.5)
        notes += [(row + shift, text) for row, text in enumerate(texts)]
    backwards = [len(names) - 0.5, -0.5]
    # The figures are a second axis, which keeps them in a column and clear of negative bars.
    figures: dict[str, Any] = {"tickvals": [row for row, _ in notes], "ticktext": [plain(text) for _, text in notes]}
    layout = {
        "xaxis": {"showticklabels": False, "showgrid": False} | ({"range": [0, most]} if most else {}),
        "yaxis": named_axis(names, range=backwards),
        "yaxis2": named_axis([], overlaying="y", side="right", range=backwards, **figures),
        "showlegend": len(series) > 1,
        "bargap": 0.3,
    }
    traces.append({"type": "scatter", "x": [], "y": [], "yaxis": "y2", "showlegend": False})
    height = len(names) * (8 + 20 * len(series)) + (56 if len(series) > 1 else 24)
    return Chart(title, traces, layout, note, height=height)


def line(x: Iterable[Any], y: Values, colour: str, tips: Iterable[str], name: str = "", shape: str = "linear") -> Trace:
    return {
        "type": "scatter",
        "mode": "lines+markers" if len(y) <= 100 else "lines",
        "name": plain(name),
        "x": list(x),
        "y": list(y),
        "line": {"color": colour, "width": 2.5, "shape": shape},
        "marker": {"size": 7},
        "hovertext": list(tips),
        "hoverinfo": "text",
    }


def columns(x: Iterable[Any], y: Values, colour: str, tips: Iterable[str], name: str = "") -> Trace:
    marks = {"x": list(x), "y": list(y), "marker": {"color": colour}, "hovertext": list(tips), "hoverinfo": "text"}
    return {"type": "bar", "name": plain(name), **marks}


def curves(title: str, traces: list[Trace], across: str, up: str, note: str = "", height: int = 300) -> Chart:
    layout = {"xaxis": axis(across, zeroline=False), "yaxis": axis(up), "showlegend": len(traces) > 1}
    return Chart(title, traces, layout, note, height=height)
