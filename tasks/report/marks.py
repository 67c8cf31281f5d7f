"""What is drawn on a map: sites, lanes, routes and names."""

from collections.abc import Iterable, Iterator, Sequence
from math import ceil, sqrt

import polars as pl

from greenlane.tasks.report.charts import AMBER, BLUE, GREEN, PALETTE, PURPLE, plain, short, tip
from greenlane.tasks.report.page import Attributes, Trace
from greenlane.tasks.report.places import ROLES, Positions, roles_of
from greenlane.tasks.wording import number

# The `colour_index` of the lanes that all others stand out from.
BACKGROUND = -1
_BACKGROUND_COLOUR = "#6fb394"
_LANE_COLOURS = (BLUE, AMBER, "#c45c9a", "#2aa3b0", "#8a5a3c", "#7d8a2e")
_LANE_WIDTHS = (0.9, 1.6, 2.5, 3.5, 4.8)
# Blue is for supply lanes.
_ROUTE_COLOURS = tuple(colour for colour in PALETTE if colour != BLUE)

_DARK = "#24352c"
_PALE = "#66756d"
_CUSTOMER_COLOUR = "#5f7168"
_FACILITY_SYMBOLS = {"supplier": "triangle-up", "plant": "square", "depot": "diamond"}
_FACILITY_COLOURS = {"supplier": AMBER, "plant": _DARK, "depot": GREEN}

_MOST_NAMES = 150
# With no more sites than this, customers and closed sites are named too.
_FEW_SITES = 40
# With more marks than this, they are drawn smaller.
_CROWD = 300


def paths(positions: Positions, walks: Iterable[Sequence[str]], **style: object) -> Trace:
    """All the lines of one style in one trace, which keeps thousands of them quick."""
    points: list[tuple[float | None, float | None]] = []
    for walk in walks:
        points += [positions[site] for site in walk]
        points.append((None, None))  # lifts the pen
    return {
        "type": "scatter",
        "mode": "lines",
        "x": [x for x, _ in points],
        "y": [y for _, y in points],
        "hoverinfo": "skip",
        "showlegend": False,
        **style,
    }


def dots(positions: Positions, sites: Iterable[str], **style: object) -> Trace:
    """A marker at each site."""
    points = [positions[site] for site in sites]
    return {
        "type": "scatter",
        "mode": "markers",
        "x": [x for x, _ in points],
        "y": [y for _, y in points],
        "hoverinfo": "text",
        **style,
    }


def lanes(positions: Positions, flows: pl.DataFrame, unit: str) -> Iterator[Trace]:
    """`flows` has origin, destination, quantity, a `kind` for the legend, its `colour_index`, and a `label`."""
    if flows.is_empty():
        return
    widths = len(_LANE_WIDTHS)
    share = pl.col("quantity") / pl.col("quantity").max()
    grade = (share.sqrt() * widths).ceil().clip(1, widths)
    flows = flows.with_columns(width_index=grade.cast(pl.Int32) - 1)
    by_kind = flows.sort("colour_index", "kind").group_by("kind", "colour_index", maintain_order=True)
    for (kind, colour_index), of_kind in by_kind:
        yield from _lanes_of_kind(positions, of_kind, kind, _lane_colour(colour_index))
    yield _lane_tips(positions, flows, unit)


def _lane_colour(index: int) -> str:
    if index == BACKGROUND:
        return _BACKGROUND_COLOUR
    return _LANE_COLOURS[index % len(_LANE_COLOURS)]


def _lanes_of_kind(positions: Positions, flows: pl.DataFrame, kind: str, colour: str) -> Iterator[Trace]:
    """An empty trace for the legend, and then a trace for each width."""
    style = {"legendgroup": plain(kind), "name": plain(kind), "opacity": 0.8}
    yield paths(positions, [[]], **style, line={"color": colour, "width": 3}, showlegend=True)
    thinning = 0.5 if flows.height > _CROWD else 1
    by_width = flows.sort("width_index").group_by("width_index", maintain_order=True)
    for (width_index,), of_width in by_width:
        stroke = {"color": colour, "width": _LANE_WIDTHS[width_index] * thinning}
        ends = of_width["origin", "destination"].rows()
        yield paths(positions, ends, **style, line=stroke)


def _lane_tips(positions: Positions, flows: pl.DataFrame, unit: str) -> Trace:
    """Plotly finds points under the cursor, not lines, so the largest lanes get an unseen point halfway."""
    largest = flows.top_k(_CROWD, by="quantity")
    middles = {}
    tips = []
    for index, lane in enumerate(largest.iter_rows(named=True)):
        start_x, start_y = positions[lane["origin"]]
        end_x, end_y = positions[lane["destination"]]
        middles[str(index)] = ((start_x + end_x) / 2, (start_y + end_y) / 2)
        tips.append(tip(lane["label"], lane["kind"], number(lane["quantity"], unit)))
    return dots(middles, middles, hovertext=tips, marker={"opacity": 0}, showlegend=False)


def routes(positions: Positions, walks: list[list[str]], *, returning: bool) -> Iterator[Trace]:
    """Each walk starts at its depot. With `returning`, a dotted line leads back to it."""
    stops = sum(map(len, walks))
    width = 2.2 if stops < _CROWD else 1.2
    for index, colour in enumerate(_ROUTE_COLOURS[: len(walks)]):
        of_colour = walks[index :: len(_ROUTE_COLOURS)]
        legend = {"legendgroup": "routes", "showlegend": index == 0}
        solid = {"color": colour, "width": width}
        yield paths(positions, of_colour, name="Routes", line=solid, **legend)
        if returning:
            ways_back = [(walk[-1], walk[0]) for walk in of_colour]
            dotted = {"color": colour, "width": 1, "dash": "dot"}
            yield paths(positions, ways_back, name="Empty return", line=dotted, **legend)


def traceability_chain(positions: Positions, blocks: pl.DataFrame) -> Iterator[Trace]:
    """The links and members in the result table `blocks`."""
    links = blocks.filter(kind="link")["origin", "destination"].rows()
    links = [ends for ends in links if positions.keys() >= set(ends)]
    if links:
        stroke = {"color": PURPLE, "width": 5}
        yield paths(positions, links, name="Link on the chain", line=stroke, showlegend=True)
    members = [site for site in blocks.filter(kind="member")["site"] if site in positions]
    if members:
        ring = {"symbol": "circle-open", "size": 30, "color": PURPLE, "line": {"width": 2.5}}
        yield dots(positions, members, name="Member of the chain", marker=ring, hoverinfo="skip")


def sites(positions: Positions, frame: pl.DataFrame, *, layered: bool) -> Iterator[Trace]:
    """`frame` has site, name, role, is_open, quantity and tip. A customer's is_open is null."""
    placed = frame.filter(pl.col("site").is_in(list(positions)))
    closed = placed.filter(~pl.col("is_open"))
    active = placed.filter(pl.col("is_open").fill_null(True))
    if closed.height:
        yield _closed_sites(positions, closed)
    for role in reversed(ROLES):
        of_role = active.filter(role=role)
        if of_role.height:
            yield _active_sites(positions, of_role, role)

    by_importance = active.sort(pl.col("is_open").is_null(), -pl.col("quantity"), maintain_order=True)
    if layered or placed.height <= _FEW_SITES:
        named = pl.concat([by_importance, closed])
    else:
        named = by_importance.filter("is_open")
    sides = {}
    if layered:
        leftmost = roles_of(placed)[0]
        sides = {leftmost: "middle left", "customer": "middle right", "product": "middle right"}
    yield _names(positions, named.head(_MOST_NAMES), sides)


def _closed_sites(positions: Positions, closed: pl.DataFrame) -> Trace:
    hollow = {
        "symbol": [_FACILITY_SYMBOLS[role] for role in closed["role"]],
        "size": 8,
        "color": "#fff",
        "line": {"color": "#8b978f", "width": 1.2},
    }
    return dots(positions, closed["site"], name="Not opened", marker=hollow, hovertext=closed["tip"].to_list())


def _active_sites(positions: Positions, of_role: pl.DataFrame, role: str) -> Trace:
    is_crowded = of_role.height >= _CROWD
    if role in _FACILITY_SYMBOLS:
        sizes = _marker_sizes(of_role["quantity"], 11, 17)
    elif is_crowded:
        sizes = _marker_sizes(of_role["quantity"], 2, 5)
    else:
        sizes = _marker_sizes(of_role["quantity"], 4, 13)
    marker = {
        "symbol": _FACILITY_SYMBOLS.get(role, "circle"),
        "color": _FACILITY_COLOURS.get(role, _CUSTOMER_COLOUR),
        "size": sizes,
        "opacity": 1,
        "line": {"color": "#fff", "width": 0 if is_crowded else 1.2},
    }
    tips = of_role["tip"].to_list()
    return dots(positions, of_role["site"], name=role.capitalize(), marker=marker, hovertext=tips)


def _marker_sizes(quantities: pl.Series, smallest: int, largest: int) -> list[int]:
    """Diameters in pixels, which grow with the square root of the quantity."""
    most = max(quantities) or 1.0
    shares = [max(quantity, 0) / most for quantity in quantities]
    return [ceil(smallest + (largest - smallest) * sqrt(share)) for share in shares]


def _names(positions: Positions, named: pl.DataFrame, sides: dict[str, str]) -> Trace:
    """The page's script places these in order, wherever there is room. `sides` has the side that a role prefers."""
    are_open = named["is_open"].fill_null(False)
    font: Attributes = {
        "color": [_DARK if is_open else _PALE for is_open in are_open],
        "weight": [600 if is_open else 400 for is_open in are_open],
    }
    labels = {
        "names": [short(name) for name in named["name"]],
        "sides": [sides.get(role, "top center") for role in named["role"]],
    }
    return dots(
        positions,
        named["site"],
        mode="markers+text",
        meta=labels,
        textfont=font,
        text=" ",
        marker={"size": 15, "opacity": 0},
        hoverinfo="skip",
        showlegend=False,
    )
