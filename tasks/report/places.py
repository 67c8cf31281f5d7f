"""Where each site goes on the page: on the globe, on a plane, or in layers when coordinates are lacking."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import polars as pl

from greenlane.tasks.report.charts import named_axis
from greenlane.tasks.report.outlines import SEA, countries, eastings, northings
from greenlane.tasks.report.page import Trace

Places = dict[str, tuple[float, float]]
ROLES = ("supplier", "plant", "depot", "customer", "product")
_FREE = {"fixedrange": False, "zeroline": False}
_BARE = _FREE | {"showgrid": False, "showticklabels": False}


@dataclass(frozen=True)
class Ground:
    """What sites are drawn on. Without `places`, each drawing is laid out in layers."""

    layout: dict[str, Any]
    traces: list[Trace]
    places: Places | None = None
    height: int = 620


def ground_for(sites: pl.DataFrame) -> Ground:
    """Sites that take no part in the plan need no coordinates."""
    needed = sites.filter(pl.col("is_open").fill_null(False) | (pl.col("quantity") > 0))
    if sites["latitude"].count() and not needed["latitude"].has_nulls():
        located = sites.drop_nulls("latitude")
        x = eastings(located["longitude"].to_numpy())
        y = northings(located["latitude"].to_numpy())
        across = _window(x.tolist(), 0.2)
        up = _window(y.tolist(), 0.2)
        layout = {"xaxis": _BARE | {"range": across}, "yaxis": _BARE | {"range": up, "scaleanchor": "x"}}
        places = dict(zip(located["site"], zip(x.round(5).tolist(), y.round(5).tolist(), strict=True), strict=True))
        return Ground(layout | {"plot_bgcolor": SEA}, [countries(across, up)], places)
    if sites["x"].count() and not needed["x"].has_nulls():
        located = sites.drop_nulls("x")
        across = _window(located["x"].to_list())
        up = _window(located["y"].to_list())
        layout = {"xaxis": _FREE | {"range": across}, "yaxis": _FREE | {"range": up, "scaleanchor": "x"}}
        places = {site: (x, y) for site, x, y in located.select("site", "x", "y").iter_rows()}
        return Ground(layout | {"plot_bgcolor": "#fbfaf6"}, [], places)
    roles = _roles(sites)
    heads = named_axis([f"{role.capitalize()}s" for role in roles], range=[-0.45, len(roles) - 0.55], fixedrange=False)
    tallest = max(sites["role"].value_counts()["count"])
    layout = {"xaxis": heads, "yaxis": _BARE | {"range": [1.02, -0.02]}, "plot_bgcolor": "#fbfaf6"}
    return Ground(layout, [], height=min(max(360, 26 * tallest + 100), 760))


def in_layers(sites: pl.DataFrame, links: list[tuple[str, str]], routes: list[list[str]]) -> Places:
    """A column for each role, with each site near those that feed it. A route runs along a row of its own."""
    feeders = defaultdict(list)
    for origin, destination in links:
        feeders[destination].append(origin)
    places: Places = {}
    for column, role in enumerate(_roles(sites)):
        if role == "customer" and routes:
            rows = sorted(routes, key=lambda route: places[route[0]][1])
            longest = max(map(len, routes))
            for row, (_, *stops) in enumerate(rows):
                for at, stop in enumerate(stops):
                    places[stop] = (column - 0.5 + 0.9 * (at + 1) / longest, (row + 0.5) / len(rows))
            continue
        layer = sites.filter(role=role).sort(pl.col("quantity") <= 0, maintain_order=True)["site"]
        pull = {site: fmean([places[other][1] for other in feeders[site] if other in places] or [2]) for site in layer}
        for row, site in enumerate(sorted(pull, key=pull.__getitem__)):
            places[site] = (column, round((row + 0.5) / len(pull), 5))
    return places


def _roles(sites: pl.DataFrame) -> list[str]:
    return [role for role in ROLES if role in sites["role"]]


def _window(values: list[float], least: float = 0.0) -> list[float]:
    margin = max(0.07 * (max(values) - min(values)), least) or 1.0
    return [min(values) - margin, max(values) + margin]
