"""Sites, flows and routes as GeoJSON."""

import json
from collections.abc import Iterator, Mapping

import polars as pl

from greenlane.schemas.problems import listing, refuse
from greenlane.schemas.run import Run
from greenlane.tasks.report.plan import COORDINATES, StoredPlan
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.runs import load_run
from greenlane.warehouse.series import Series

Feature = dict[str, object]
# Longitude and latitude, in GeoJSON's order.
Point = tuple[float, float]


def geojson(connection: Connection, found: Run | Series) -> str:
    """A run gives its sites, flows and routes. Several runs give their sites, with how often each opens."""
    if isinstance(found, Run) and found.has_plan:
        features = _of_run(StoredPlan.load(connection, found))
    elif isinstance(found, Series) and found.planned.height:
        features = _of_series(connection, found)
    else:
        raise refuse("there is no plan to put on a map", "Export it as xlsx to see why.")
    collection = {"type": "FeatureCollection", "features": list(features)}
    return json.dumps(collection, ensure_ascii=False) + "\n"


def _of_run(plan: StoredPlan) -> Iterator[Feature]:
    points = _points(plan.sites)
    yield from _sites(plan.site_results().drop("quantity"), points)
    for flow in plan.tables["flows"].iter_rows(named=True):
        ends = [points[flow["origin"]], points[flow["destination"]]]
        yield _feature("flow", "LineString", ends, flow)
    routes = plan.routes()
    if routes is None:
        return
    for route in routes.iter_rows(named=True):
        tour = [route["depot"], *route["stops"], route["depot"]]
        yield _feature("route", "LineString", [points[site] for site in tour], route)


def _of_series(connection: Connection, series: Series) -> Iterator[Feature]:
    plans = series.planned.select("run_id")
    last_run = load_run(connection, plans["run_id"][-1])
    sites = StoredPlan.load(connection, last_run).sites
    shares = (
        plans.join(series.results(connection, "facilities"), on="run_id")
        .group_by("site")
        .agg(open_share=pl.sum("is_open") / plans.height)
    )
    sites = sites.join(shares, on="site", how="left", maintain_order="left")
    return _sites(sites, _points(sites))


def _points(sites: pl.DataFrame) -> dict[str, Point]:
    lacking = sites.filter(pl.col("latitude").is_null())["site"]
    if lacking.len() or sites.is_empty():
        which = "this instance has none" if lacking.len() == sites.height else f"{listing(lacking)} lack them"
        remedy = "Give every site both, or use `greenlane report`, which needs neither."
        raise refuse(f"GeoJSON needs latitude and longitude, and {which}", remedy)
    points = sites["longitude", "latitude"].rows()
    return dict(zip(sites["site"], points, strict=True))


def _sites(sites: pl.DataFrame, points: Mapping[str, Point]) -> Iterator[Feature]:
    for site in sites.drop(COORDINATES).iter_rows(named=True):
        yield _feature("site", "Point", points[site["site"]], site)


def _feature(kind: str, shape: str, coordinates: Point | list[Point], properties: Mapping[str, object]) -> Feature:
    return {
        "type": "Feature",
        "geometry": {"type": shape, "coordinates": coordinates},
        "properties": {"kind": kind, **properties},
    }
