"""Distances between sites, from the `distances` table or from coordinates."""

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings

EARTH_RADIUS_KM = 6371.0
_PAIRS = (("x", "y"), ("latitude", "longitude"))


def check_coordinates(instance: Instance, findings: Findings) -> None:
    sites = instance["sites"]
    for pair in _PAIRS:
        for given, missing in (pair, pair[::-1]):
            half = sites.filter(pl.col(given).is_not_null() & pl.col(missing).is_null())
            findings.rows("sites", half, missing, f"'{{site}}' has {given} but no {missing}", "Give both or neither.")
    if all(sites[first].is_not_null().any() for first, _ in _PAIRS):
        findings.add("sites", "both x, y and latitude, longitude are used", "Keep one kind of coordinates.")


def with_distances(pairs: pl.DataFrame, instance: Instance) -> pl.DataFrame:
    """Add to each origin and destination its `listed` and its `straight` distance, either of which may be null."""
    listed = instance["distances"].select("origin", "destination", listed="distance")
    if listed.height:
        reverse = listed.select(origin="destination", destination="origin", listed="listed")
        both = pl.concat([listed, reverse]).unique(["origin", "destination"], keep="first")
        pairs = pairs.join(both, on=["origin", "destination"], how="left", maintain_order="left")
    else:
        pairs = pairs.with_columns(listed=pl.lit(None, pl.Float64))
    sites = instance["sites"]
    on_globe = sites["latitude"].is_not_null().any()
    first, second = _PAIRS[on_globe]
    if not sites[first].is_not_null().any():
        return pairs.with_columns(straight=pl.lit(None, pl.Float64))
    for end in ("origin", "destination"):
        places = sites.select(pl.col("site").alias(end), pl.col(first, second).name.prefix(f"{end}_"))
        pairs = pairs.join(places, on=end, how="left", maintain_order="left")
    names = [f"{end}_{axis}" for end in ("origin", "destination") for axis in (first, second)]
    return pairs.with_columns(straight=(_great_circle if on_globe else _euclidean)(*map(pl.col, names))).drop(names)


def _euclidean(x1: pl.Expr, y1: pl.Expr, x2: pl.Expr, y2: pl.Expr) -> pl.Expr:
    return ((x1 - x2) ** 2 + (y1 - y2) ** 2).sqrt()


def _great_circle(lat1: pl.Expr, lon1: pl.Expr, lat2: pl.Expr, lon2: pl.Expr) -> pl.Expr:
    across = lat1.radians().cos() * lat2.radians().cos() * ((lon2 - lon1).radians() / 2).sin() ** 2
    haversine = ((lat2 - lat1).radians() / 2).sin() ** 2 + across
    return 2 * EARTH_RADIUS_KM * haversine.clip(0, 1).sqrt().arcsin()
