"""Where each site goes on the page: on the globe, on a plane, or in layers when coordinates are lacking."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

import polars as pl

from greenlane.tasks.report.charts import named_axis
from greenlane.tasks.report.outlines import LAND, SEA, countries, eastings, northings
from greenlane.tasks.report.page import Attributes, Trace

# The x and y of each site on the page.
Positions = dict[str, tuple[float, float]]
# In the order of their layers, from left to right.
ROLES = ("supplier", "plant", "depot", "customer", "product")
_ZOOMABLE_AXIS: Attributes = {"fixedrange": False, "zeroline": False}
_BARE_AXIS = _ZOOMABLE_AXIS | {"showgrid": False, "showticklabels": False}
_LEAST_MARGIN_DEGREES = 0.2
# A layer's heights run from 0 to 1, so a site that nothing feeds sorts last.
_UNFED_HEIGHT = 2


@dataclass(frozen=True)
class BaseMap:
    """What sites are drawn on. Without `positions`, each drawing is laid out in layers."""

    layout: Attributes
    traces: list[Trace]
    positions: Positions | None = None
    height: int = 620  # pixels


def base_map_for(sites: pl.DataFrame) -> BaseMap:
    """`sites` has site, role, coordinates, is_open and quantity. Those that the plan leaves unused need no place."""
    is_used = pl.col("is_open").fill_null(False) | (pl.col("quantity") > 0)
    used = sites.filter(is_used)
    if sites["latitude"].count() and not used["latitude"].has_nulls():
        return _globe(sites.drop_nulls("latitude"))
    if sites["x"].count() and not used["x"].has_nulls():
        return _plane(sites.drop_nulls("x"))
    return _layers(sites)


def _globe(sites: pl.DataFrame) -> BaseMap:
    x = eastings(sites["longitude"].to_numpy())
    y = northings(sites["latitude"].to_numpy())
    x_range = _with_margin(x.tolist(), _LEAST_MARGIN_DEGREES)
    y_range = _with_margin(y.tolist(), _LEAST_MARGIN_DEGREES)
    layout: Attributes = {
        "xaxis": _BARE_AXIS | {"range": x_range},
        "yaxis": _BARE_AXIS | {"range": y_range, "scaleanchor": "x"},
        "plot_bgcolor": SEA,
    }
    points = zip(x.round(5).tolist(), y.round(5).tolist(), strict=True)
    positions = dict(zip(sites["site"], points, strict=True))
    return BaseMap(layout, [countries(x_range, y_range)], positions)


def _plane(sites: pl.DataFrame) -> BaseMap:
    x_range = _with_margin(sites["x"].to_list())
    y_range = _with_margin(sites["y"].to_list())
    layout: Attributes = {
        "xaxis": _ZOOMABLE_AXIS | {"range": x_range},
        "yaxis": _ZOOMABLE_AXIS | {"range": y_range, "scaleanchor": "x"},
        "plot_bgcolor": LAND,
    }
    positions = dict(zip(sites["site"], sites["x", "y"].rows(), strict=True))
    return BaseMap(layout, [], positions)


def _layers(sites: pl.DataFrame) -> BaseMap:
    headings = [f"{role.capitalize()}s" for role in roles_of(sites)]
    layout: Attributes = {
        "xaxis": named_axis(headings, range=[-0.45, len(headings) - 0.55], fixedrange=False),
        "yaxis": _BARE_AXIS | {"range": [1.02, -0.02]},
        "plot_bgcolor": LAND,
    }
    tallest = max(sites["role"].value_counts()["count"])
    height = min(max(360, 26 * tallest + 100), 760)
    return BaseMap(layout, [], height=height)


def in_layers(sites: pl.DataFrame, flows: pl.DataFrame, routes: list[list[str]]) -> Positions:
    """A column for each role, with each site near those that feed it. A route runs along a row of its own."""
    feeders = defaultdict(list)
    for origin, destination in flows["origin", "destination"].rows():
        feeders[destination].append(origin)
    positions: Positions = {}
    for column, role in enumerate(roles_of(sites)):
        if role == "customer" and routes:
            positions |= _along_routes(routes, column, positions)
            continue
        idle_last = sites.filter(role=role).sort(pl.col("quantity") <= 0, maintain_order=True)
        heights = {site: _mean_height(feeders[site], positions) for site in idle_last["site"]}
        for row, site in enumerate(sorted(heights, key=heights.__getitem__)):
            height = (row + 0.5) / len(heights)
            positions[site] = (column, round(height, 5))
    return positions


def _mean_height(sites: Iterable[str], positions: Positions) -> float:
    heights = [positions[site][1] for site in sites if site in positions]
    return fmean(heights) if heights else _UNFED_HEIGHT


def _along_routes(routes: list[list[str]], column: int, depots: Positions) -> Positions:
    """The stops of each route in a row, with the rows in the order of their depots."""
    ordered = sorted(routes, key=lambda route: depots[route[0]][1])
    longest = max(map(len, routes))
    positions = {}
    for row, route in enumerate(ordered):
        y = (row + 0.5) / len(ordered)
        for number, stop in enumerate(route[1:], 1):
            x = column - 0.5 + 0.9 * number / longest
            positions[stop] = (x, y)
    return positions


def roles_of(sites: pl.DataFrame) -> list[str]:
    """The roles that these sites have, from upstream to downstream."""
    return [role for role in ROLES if role in sites["role"]]


def _with_margin(values: list[float], least_margin: float = 0.0) -> list[float]:
    """The range of an axis that shows all the values."""
    low = min(values)
    high = max(values)
    margin = max(0.07 * (high - low), least_margin) or 1.0
    return [low - margin, high + margin]
