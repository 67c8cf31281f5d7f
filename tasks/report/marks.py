"""What is drawn on a map: sites, lanes, routes and names."""

from collections.abc import Iterable, Iterator, Sequence
from math import ceil, sqrt
from typing import Any

import polars as pl

from greenlane.tasks.report.charts import AMBER, BLUE, GREEN, PALETTE, PURPLE, plain, short, tip
from greenlane.tasks.report.page import Trace
from greenlane.tasks.report.places import ROLES, Places
from greenlane.tasks.wording import number

_INK = "#24352c"
_LOOKS = {"supplier": ("triangle-up", AMBER), "plant": ("square", _INK), "depot": ("diamond", GREEN)}
_LANE_COLOURS = (BLUE, AMBER, "#c45c9a", "#2aa3b0", "#8a5a3c", "#7d8a2e")
_WIDTHS = (0.9, 1.6, 2.5, 3.5, 4.8)
_MOST_NAMES = 150
_FEW = 40
_CROWD = 300


def paths(places: Places, walks: Iterable[Sequence[str]], **look: Any) -> Trace:
    """All the lines of one look in one trace, which keeps thousands of them quick."""
    points = [point for walk in walks for point in (*(places[site] for site in walk), (None, None))]
    x = [point[0] for point in points]
    y = [point[1] for point in points]
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "hoverinfo": "skip", "showlegend": False, **look}


def dots(places: Places, sites: Iterable[str], **look: Any) -> Trace:
    points = [places[site] for site in sites]
    x = [point[0] for point in points]
    y = [point[1] for point in points]
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "hoverinfo": "text", **look}


def lanes(places: Places, flows: pl.DataFrame, unit: str) -> Iterator[Trace]:
    """`flows` has origin, destination, quantity, a `kind` for the legend, its `shade`, and a `label`."""
    if flows.is_empty():
        return
    grade = (pl.col("quantity") / pl.col("quantity").max()).sqrt() * len(_WIDTHS)
    flows = flows.with_columns(grade=grade.ceil().clip(1, len(_WIDTHS)).cast(pl.Int32) - 1)
    for (kind, shade), group in flows.sort("shade", "kind").group_by("kind", "shade", maintain_order=True):
        colour = "#6fb394" if shade < 0 else _LANE_COLOURS[shade % len(_LANE_COLOURS)]
        thin = 0.5 if group.height > _CROWD else 1
        look = {"legendgroup": plain(kind), "name": plain(kind), "opacity": 0.8}
        yield paths(places, [[]], **look, line={"color": colour, "width": 3}, showlegend=True)
        for (level,), alike in group.sort("grade").group_by("grade", maintain_order=True):
            stroke = {"color": colour, "width": _WIDTHS[level] * thin}
            yield paths(places, alike.select("origin", "destination").iter_rows(), **look, line=stroke)
    # Plotly finds points under the cursor, not lines, so the largest lanes get an unseen point halfway.
    largest = flows.top_k(_CROWD, by="quantity").select("origin", "destination", "label", "kind", "quantity").rows()
    middles = {
        str(at): ((places[start][0] + places[end][0]) / 2, (places[start][1] + places[end][1]) / 2)
        for at, (start, end, *_) in enumerate(largest)
    }
    tips = [tip(label, kind, number(quantity, unit)) for _, _, label, kind, quantity in largest]
    yield dots(middles, middles, hovertext=tips, marker={"opacity": 0}, showlegend=False)


def routes(places: Places, walks: list[list[str]], *, returning: bool) -> Iterator[Trace]:
    """Each walk starts at its depot."""
    width = 2.2 if sum(map(len, walks)) < _CROWD else 1.2
    colours = [colour for colour in PALETTE if colour != BLUE]  # blue is for supply lanes
    for at, colour in enumerate(colours[: len(walks)]):
        alike = walks[at :: len(colours)]
        look = {"legendgroup": "routes", "showlegend": at == 0}
        yield paths(places, alike, name="Routes", line={"color": colour, "width": width}, **look)
        if returning:
            home = ([walk[-1], walk[0]] for walk in alike)
            yield paths(places, home, name="Empty return", line={"color": colour, "width": 1, "dash": "dot"}, **look)


def chain(places: Places, blocks: pl.DataFrame) -> Iterator[Trace]:
    links = [ends for ends in blocks.filter(kind="link")["origin", "destination"].rows() if set(ends) <= set(places)]
    if links:
        yield paths(places, links, name="Link on the chain", line={"color": PURPLE, "width": 5}, showlegend=True)
    if members := [site for site in blocks.filter(kind="member")["site"] if site in places]:
        ring = {"symbol": "circle-open", "size": 30, "color": PURPLE, "line": {"width": 2.5}}
        yield dots(places, members, name="Member of the chain", marker=ring, hoverinfo="skip")


def sites(places: Places, frame: pl.DataFrame, *, layered: bool) -> Iterator[Trace]:
    """`frame` has site, name, role, is_open, quantity and tip."""
    frame = frame.filter(pl.col("site").is_in(list(places)))
    closed = frame.filter(~pl.col("is_open"))
    active = frame.filter(pl.col("is_open").fill_null(True))
    if closed.height:
        symbols = [_LOOKS[role][0] for role in closed["role"]]
        hollow = {"symbol": symbols, "size": 8, "color": "#fff", "line": {"color": "#8b978f", "width": 1.2}}
        yield dots(places, closed["site"], name="Not opened", marker=hollow, hovertext=closed["tip"].to_list())
    for role in reversed(ROLES):
        group = active.filter(role=role)
        if group.is_empty():
            continue
        symbol, colour = _LOOKS.get(role, ("circle", "#5f7168"))
        least, most = (11, 17) if role in _LOOKS else (4, 13) if group.height < _CROWD else (2, 5)
        top = max(group["quantity"]) or 1.0
        sizes = [ceil(least + (most - least) * sqrt(max(quantity, 0) / top)) for quantity in group["quantity"]]
        edge = {"color": "#fff", "width": 1.2 if group.height < _CROWD else 0}
        marker = {"symbol": symbol, "color": colour, "size": sizes, "opacity": 1, "line": edge}
        yield dots(places, group["site"], name=role.capitalize(), marker=marker, hovertext=group["tip"].to_list())

    # The page places these, the most important first, wherever there is room.
    named = active.sort(pl.col("is_open").is_null(), -pl.col("quantity"), maintain_order=True)
    everyone = layered or frame.height <= _FEW
    named = (pl.concat([named, closed]) if everyone else named.filter("is_open")).head(_MOST_NAMES)
    is_main = named["is_open"].fill_null(False)
    font = {
        "color": [_INK if main else "#66756d" for main in is_main],
        "weight": [400 + 200 * main for main in is_main],
    }
    first = next(role for role in ROLES if role in frame["role"])
    sides = {first: "middle left", "customer": "middle right", "product": "middle right"} if layered else {}
    names = {
        "names": [short(name) for name in named["name"]],
        "sides": [sides.get(role, "top center") for role in named["role"]],
    }
    unseen = {"text": " ", "marker": {"size": 15, "opacity": 0}, "hoverinfo": "skip", "showlegend": False}
    yield dots(places, named["site"], mode="markers+text", meta=names, textfont=font, **unseen)
