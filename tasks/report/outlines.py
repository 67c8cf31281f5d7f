"""Puts the globe on the page: the Mercator projection, and country outlines."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenlane.tasks.report.page import ASSETS, Trace

Degrees = NDArray[np.float64]
SEA = "#e6eff4"
LAND = "#fbfaf6"
# The projection sends the poles to infinity.
_LAST_LATITUDE = 85.0
# How far beyond the window countries are drawn, for a reader who pans or zooms out, in degrees.
_LEAST_MARGIN = 40.0
_MOST_MARGIN_ACROSS = 120.0


class _Outline(NamedTuple):
    """A closed ring of projected points, with its bounding box."""

    x: Degrees
    y: Degrees
    west: float
    east: float
    south: float
    north: float


def eastings(longitudes: Degrees) -> Degrees:
    """Longitudes, with the globe cut where there are no sites, so that a Pacific network stays in one piece."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    westernmost = ordered[gaps.argmax()]
    return np.where(longitudes < westernmost, longitudes + 360, longitudes)


def northings(latitudes: Degrees) -> Degrees:
    """Latitudes in the Mercator projection, on the scale of degrees of longitude."""
    angles = np.radians(latitudes.clip(-_LAST_LATITUDE, _LAST_LATITUDE))
    stretched = np.arcsinh(np.tan(angles))
    return np.asarray(np.degrees(stretched), dtype=np.float64)


def countries(x_range: list[float], y_range: list[float]) -> Trace:
    """The countries in and around a projected window."""
    left, right = x_range
    bottom, top = y_range
    margin = max(_LEAST_MARGIN, right - left, top - bottom)
    margin_across = min(margin, _MOST_MARGIN_ACROSS)
    x: list[float | None] = []
    y: list[float | None] = []
    for outline in _outlines():
        if outline.north < bottom - margin or outline.south > top + margin:
            continue
        for turn in (-360, 0, 360):
            if outline.east + turn > left - margin_across and outline.west + turn < right + margin_across:
                # None lifts the pen.
                x += [*(outline.x + turn).round(2).tolist(), None]
                y += [*outline.y.round(2).tolist(), None]
    return {
        "type": "scatter",
        "mode": "lines",
        "name": "Countries",
        "x": x,
        "y": y,
        "fill": "toself",
        "fillcolor": LAND,
        "line": {"color": "#c9d1cb", "width": 0.7},
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _outlines() -> Iterator[_Outline]:
    """The file holds each ring as steps in longitude and latitude, in hundredths of a degree, from 0, 0.

    All the rings are projected together, which is much quicker than one at a time.
    """
    text = (ASSETS / "countries.json").read_text(encoding="utf-8")
    rings = json.loads(text)["rings"]
    steps = np.fromiter(chain.from_iterable(rings), np.int64).reshape(-1, 2)
    lengths = np.array([len(ring) // 2 for ring in rings])
    ends = lengths.cumsum()
    starts = ends - lengths

    walked = steps.cumsum(axis=0)
    walked_before = walked[starts] - steps[starts]
    points = (walked - walked_before.repeat(lengths, axis=0)) / 100
    x = points[:, 0]
    y = northings(points[:, 1])
    boxes = zip(
        np.minimum.reduceat(x, starts).tolist(),
        np.maximum.reduceat(x, starts).tolist(),
        np.minimum.reduceat(y, starts).tolist(),
        np.maximum.reduceat(y, starts).tolist(),
        strict=True,
    )
    for start, end, box in zip(starts, ends, boxes, strict=True):
        yield _Outline(x[start:end], y[start:end], *box)
