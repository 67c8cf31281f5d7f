"""The length of a lane."""

import polars as pl

from greenlane.models.network.auditing.columns import ENGINE, is_filled, look_up
from greenlane.models.network.auditing.given import Given
from greenlane.schemas.units import kilometres_in

_EARTH_RADIUS_KM = 6371.0


def measured(given: Given, lanes: pl.DataFrame) -> pl.DataFrame:
    """Fill each blank `distance` from the `distances` table, else by sea or in a line times the `detour`."""
    sources = [pl.col("distance")]
    if lanes["distance"].has_nulls():
        if given.has("distances"):
            lanes = _with_listed(given, lanes)
            sources += [pl.col("forward"), pl.col("backward")]
        direct = _straight_line(given)
        if given.has("sea_distances"):
            by_sea = given["sea_distances"].select("origin", "destination", by_sea="distance")
            lanes = lanes.join(by_sea, on=["origin", "destination"], how="left")
            direct = pl.coalesce(pl.when(path="sea").then("by_sea"), direct)
        sources.append(direct * pl.col("detour").fill_null(1.0))
        is_between_twins = pl.col("origin") == pl.col("destination")
        sources.append(pl.when(is_between_twins).then(0.0))
    return lanes.with_columns(distance=pl.coalesce(sources) * given.factor("lanes", "distance"))


def _with_listed(given: Given, lanes: pl.DataFrame) -> pl.DataFrame:
    listed = given["distances"].lazy()
    ends = ["origin", "destination"]
    forward = listed.select(*ends, forward="distance")
    backward = listed.select(origin="destination", destination="origin", backward="distance")
    return lanes.lazy().join(forward, on=ends, how="left").join(backward, on=ends, how="left").collect(engine=ENGINE)


def _straight_line(given: Given) -> pl.Expr:
    if is_filled(given.places, "latitude"):
        return _great_circle(given) / kilometres_in(given.settings.units.distance)
    if not is_filled(given.places, "x"):
        return pl.lit(None, pl.Float64)
    x_from, x_to = _at_ends(given, "x")
    y_from, y_to = _at_ends(given, "y")
    return ((x_to - x_from) ** 2 + (y_to - y_from) ** 2).sqrt()


def _great_circle(given: Given) -> pl.Expr:
    """The haversine formula, in kilometres."""
    north_from, north_to = _at_ends(given, "latitude")
    east_from, east_to = _at_ends(given, "longitude")
    northward = ((north_to - north_from).radians() / 2).sin() ** 2
    eastward = ((east_to - east_from).radians() / 2).sin() ** 2
    haversine = northward + north_from.radians().cos() * north_to.radians().cos() * eastward
    return 2 * _EARTH_RADIUS_KM * haversine.clip(0, 1).sqrt().arcsin()


def _at_ends(given: Given, axis: str) -> tuple[pl.Expr, pl.Expr]:
    """A coordinate of the origin and of the destination. A twin without one takes the other's."""
    values = given.places[axis]
    if given.twins:
        of_twin = pl.col(axis).max().over("site")
        values = given.places.select(pl.col(axis).fill_null(of_twin)).to_series()
    return look_up(values, "start"), look_up(values, "end")
