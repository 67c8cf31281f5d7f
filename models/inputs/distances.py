"""Distances between sites, from the `distances` table or from coordinates."""

import polars as pl

from greenlane.models.inputs.frames import is_filled
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings
from greenlane.schemas.units import distance_unit, kilometres_in

EARTH_RADIUS_KM = 6371.0
_PAIRS = (("x", "y"), ("latitude", "longitude"))


def check_coordinates(instance: Instance, findings: Findings) -> None:
    """Report half a position, two kinds of position, and a unit in which the globe cannot be measured."""
    sites = instance["sites"]
    for pair in _PAIRS:
        for given, missing in (pair, pair[::-1]):
            if sites[given].null_count() == sites.height:
                continue
            half = sites.filter(pl.col(given).is_not_null() & pl.col(missing).is_null())
            findings.rows("sites", half, missing, f"'{{site}}' has {given} but no {missing}", "Give both or neither.")
    if all(is_filled(sites, first) for first, _ in _PAIRS):
        findings.add("sites", "both x, y and latitude, longitude are used", "Keep one kind of coordinates.")
    # Where distances are listed, it shows only later whether any has to be made.
    if instance["distances"].is_empty() and not instance["lanes"]["distance"].count():
        _check_unit(instance, findings)


def _check_unit(instance: Instance, findings: Findings) -> None:
    unit = instance.settings.units.distance
    if unit and distance_unit(unit) is None and is_filled(instance["sites"], "latitude"):
        message = f"distances from latitude and longitude cannot be given in '{unit}'"
        findings.setting("units.distance", message, "Use km, miles, metres or nautical miles.")


def note_made_distances(listed: int, made: int, instance: Instance, findings: Findings) -> None:
    """Say so when some distances are listed and others are made from coordinates, as the two may not be alike."""
    if made:
        _check_unit(instance, findings)
    if not (listed and made):
        return
    how = "as straight lines between x and y"
    if is_filled(instance["sites"], "latitude"):
        how = f"from latitude and longitude, in {distance_unit(instance.settings.units.distance) or 'km'}"
    findings.note(f"Of {listed + made:,} distances, {listed:,} are listed and {made:,} are made {how}.")


def note_distance_sources(pairs: pl.DataFrame, instance: Instance, findings: Findings) -> None:
    """`note_made_distances` for the result of `with_distances`. A filled `distance` column counts as listed."""
    if not is_filled(pairs, "straight"):
        return
    stated = pl.coalesce(name for name in ("distance", "listed") if name in pairs.columns).is_not_null()
    is_made = ~stated & pl.col("straight").is_not_null()
    listed, made = pairs.select(listed=stated.sum(), made=is_made.sum()).row(0)
    if listed and made:
        # The note counts pairs of sites, of which several rows may share one. That takes far longer.
        ends = pl.struct("origin", "destination")
        counts = pairs.select(listed=ends.filter(stated).n_unique(), made=ends.filter(is_made).n_unique())
        listed, made = counts.row(0)
    note_made_distances(listed, made, instance, findings)


def with_distances(pairs: pl.DataFrame, instance: Instance) -> pl.DataFrame:
    """Add to each origin and destination its `listed` and its `straight` distance, either of which may be null.

    Both are in `units.distance`, in which x and y are taken to be already.
    """
    if instance["distances"].height:
        listed = instance["distances"].select("origin", "destination", listed="distance")
        reverse = listed.select(origin="destination", destination="origin", listed="listed")
        both = pl.concat([listed, reverse]).unique(["origin", "destination"], keep="first")
        pairs = pairs.join(both, on=["origin", "destination"], how="left", maintain_order="left")
    else:
        pairs = pairs.with_columns(listed=pl.lit(None, pl.Float64))
    sites = instance["sites"]
    on_globe = is_filled(sites, "latitude")
    first, second = _PAIRS[on_globe]
    if not is_filled(sites, first):
        return pairs.with_columns(straight=pl.lit(None, pl.Float64))
    for end in ("origin", "destination"):
        coordinates = pl.col(first, second).name.prefix(f"{end}_")
        places = sites.select(pl.col("site").alias(end), coordinates)
        pairs = pairs.join(places, on=end, how="left", maintain_order="left")
    names = [f"{end}_{axis}" for end in ("origin", "destination") for axis in (first, second)]
    if on_globe:
        straight = _great_circle(*map(pl.col, names)) / kilometres_in(instance.settings.units.distance)
    else:
        straight = _euclidean(*map(pl.col, names))
    return pairs.with_columns(straight=straight).drop(names)


def _euclidean(x1: pl.Expr, y1: pl.Expr, x2: pl.Expr, y2: pl.Expr) -> pl.Expr:
    return ((x1 - x2) ** 2 + (y1 - y2) ** 2).sqrt()


def _great_circle(lat1: pl.Expr, lon1: pl.Expr, lat2: pl.Expr, lon2: pl.Expr) -> pl.Expr:
    eastward = ((lon2 - lon1).radians() / 2).sin() ** 2
    across = lat1.radians().cos() * lat2.radians().cos() * eastward
    haversine = ((lat2 - lat1).radians() / 2).sin() ** 2 + across
    return 2 * EARTH_RADIUS_KM * haversine.clip(0, 1).sqrt().arcsin()
