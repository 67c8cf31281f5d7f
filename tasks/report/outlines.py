"""Puts the globe on the page: the Mercator projection, and country outlines."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from greenlane.tasks.report.page import ASSETS, Trace

Degrees = NDArray[np.float64]
SEA = "#e6eff4"
_LAST_LATITUDE = 85.0
_SPARE = 40.0


def eastings(longitudes: Degrees) -> Degrees:
    """Longitudes, with the globe cut where there are no sites, so that a Pacific network stays in one piece."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    return np.where(longitudes < ordered[gaps.argmax()], longitudes + 360, longitudes)


def northings(latitudes: Degrees) -> Degrees:
    angles = np.radians(latitudes.clip(-_LAST_LATITUDE, _LAST_LATITUDE))
    return np.asarray(np.degrees(np.arcsinh(np.tan(angles))), dtype=np.float64)


def countries(across: list[float], up: list[float]) -> Trace:
    """The countries in and around a projected window."""
    spare = max(_SPARE, across[1] - across[0], up[1] - up[0])
    x: list[Any] = []
    y: list[Any] = []
    for steps in json.loads((ASSETS / "countries.json").read_text(encoding="utf-8"))["rings"]:
        ring = np.cumsum(np.reshape(steps, (-1, 2)), axis=0) / 100
        north = northings(ring[:, 1])
        if north.max() < up[0] - spare or north.min() > up[1] + spare:
            continue
        for turn in (-360, 0, 360):
            east = ring[:, 0] + turn
            if east.max() > across[0] - min(spare, 120) and east.min() < across[1] + min(spare, 120):
                x += [*east.round(2).tolist(), None]
                y += [*north.round(2).tolist(), None]
    look = {"fill": "toself", "fillcolor": "#fbfaf6", "line": {"color": "#c9d1cb", "width": 0.7}}
    return {"type": "scatter", "mode": "lines", "name": "Countries", "x": x, "y": y, **look} | {
        "hoverinfo": "skip",
        "showlegend": False,
    }
