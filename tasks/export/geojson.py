"""Sites, flows and routes as GeoJSON."""

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from greenlane.schemas.problems import listing, refuse
from greenlane.schemas.run import Run
from greenlane.tasks.report.plan import Shown
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.runs import load_run
from greenlane.warehouse.series import Series

Feature = dict[str, Any]
Points = dict[str, list[float]]
_COORDINATES = ("x", "y", "latitude", "longitude")


def geojson(connection: Connection, found: Run | Series) -> str:
    """A run gives its sites, flows and routes. Several runs give their sites, with how often each opens."""
    if not (found.has_plan if isinstance(found, Run) else found.planned.height):
        raise refuse("there is no plan to put on a map", "Export it as xlsx to see why.")
    features = _of_run(Shown.load(connection, found)) if isinstance(found, Run) else _of_series(connection, found)
    return json.dumps({"type": "FeatureCollection", "features": list(features)}, ensure_ascii=False) + "\n"


def _of_run(plan: Shown) -> Iterator[Feature]:
    points = _points(plan.sites)
    yield from _sites(plan.facilities().drop("quantity"), points)
    for flow in plan.run.tables["flows"].iter_rows(named=True):
        yield _feature("flow", "LineString", [points[flow["origin"]], points[flow["destination"]]], flow)
    if (routes := plan.routes()) is not None:
        for route in routes.iter_rows(named=True):
            path = [points[site] for site in (route["depot"], *route["stops"], route["depot"])]
            yield _feature("route", "LineString", path, route)


def _of_series(connection: Connection, series: Series) -> Iterator[Feature]:
    plans = series.planned.select("run_id")
    sites = Shown.load(connection, load_run(connection, plans["run_id"][-1])).sites
    opened = plans.join(series.results(connection, "facilities"), "run_id").group_by("site")
    shares = opened.agg(open_share=pl.col("is_open").sum() / plans.height)
    yield from _sites(sites.join(shares, "site", "left", maintain_order="left"), _points(sites))


def _points(sites: pl.DataFrame) -> Points:
    lacking = sites.filter(pl.col("latitude").is_null())["site"]
    if lacking.len() or sites.is_empty():
        which = "this instance has none" if lacking.len() == sites.height else f"{listing(lacking)} lack them"
        remedy = "Give every site both, or use `greenlane report`, which needs neither."
        raise refuse(f"GeoJSON needs latitude and longitude, and {which}", remedy)
    return {site: [longitude, latitude] for site, longitude, latitude in sites["site", "longitude", "latitude"].rows()}


def _sites(sites: pl.DataFrame, points: Points) -> Iterator[Feature]:
    for site in sites.drop(_COORDINATES).iter_rows(named=True):
        yield _feature("site", "Point", points[site["site"]], site)


def _feature(kind: str, shape: str, coordinates: list[Any], properties: dict[str, Any]) -> Feature:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **properties}}
