"""`modes.path = "sea"`: distances along shipping routes, from the package `searoute`."""

import math
import warnings
from functools import lru_cache
from importlib.util import find_spec
from itertools import pairwise, product

import polars as pl

from greenlane.models.inputs.distances import EARTH_RADIUS_KM
from greenlane.models.inputs.frames import rows_where
from greenlane.models.inputs.naming import sites_named
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import ROLES
from greenlane.schemas.problems import Findings, listing, refuse
from greenlane.schemas.units import kilometres_in

# Each route takes about 20 ms to find.
MOST_ROUTES = 5_000
# A site farther than this from the shipping network is most likely inland.
_INLAND_KM = 150.0

Position = tuple[float, float]  # longitude and latitude
Pair = tuple[str, str]


def with_sea_distances(instance: Instance, findings: Findings) -> Instance:
    """`sea_distances` with both directions of every pair of sites that a sea mode joins and no table measures."""
    if instance.settings.model != "network":
        return instance
    sea_modes = rows_where(instance["modes"], instance["modes"]["path"] == "sea")
    if sea_modes.is_empty():
        if instance["sea_distances"].height:
            findings.note(f"No mode has the path sea, so {findings.file('sea_distances')} is not used.")
        return instance
    known = _both_ways(instance["sea_distances"])
    listed = _both_ways(instance["distances"])
    pairs = _pairs(instance, sea_modes["mode"].to_list())
    overruled = [" to ".join(pair) for pair in pairs if pair in listed]
    if overruled:
        findings.note(f"{findings.file('distances')} is used in place of the sea route from {listing(overruled)}.")
    missing = [pair for pair in pairs if pair not in known and pair not in listed]
    if missing and find_spec("searoute") is None:
        remedy = "Install it with `pip install 'greenlane[sea]'`, or list the distances in sea_distances."
        findings.add("modes", "finding a sea route needs the package searoute", remedy, sea_modes["row"][0], "path")
    elif missing:
        known |= _measured(instance, missing, findings)
    rows = [(*pair, distance) for pair, distance in known.items()]
    table = pl.DataFrame(rows, {"origin": pl.String, "destination": pl.String, "distance": pl.Float64}, orient="row")
    return instance.with_tables(sea_distances=pl.concat([instance["sea_distances"].clear(), table], how="diagonal"))


def _both_ways(distances: pl.DataFrame) -> dict[Pair, float]:
    rows = distances.select("origin", "destination", "distance").rows()
    backwards = {(destination, origin): distance for origin, destination, distance in rows}
    return backwards | {(origin, destination): distance for origin, destination, distance in rows}


def _pairs(instance: Instance, modes: list[str]) -> list[Pair]:
    """The ends of each lane of these modes that states no distance."""
    sites = instance["sites"]
    if "lanes" in instance.tables:
        is_by_sea = pl.col("mode").is_in(modes)
        lanes = instance["lanes"].filter(is_by_sea, pl.col("distance").is_null())
        ends = lanes.select("origin", "destination").unique(maintain_order=True).rows()
        sides = [(sites_named(instance, origin), sites_named(instance, destination)) for origin, destination in ends]
    else:
        layers = [sites.filter(role=role)["site"].to_list() for role in ROLES if role in sites["role"]]
        sides = list(pairwise(layers))
    count = sum(len(origins) * len(destinations) for origins, destinations in sides)
    if count > MOST_ROUTES:
        message = f"{listing(modes)} would need {count:,} sea routes, above the limit of {MOST_ROUTES:,}"
        raise refuse(message, "List the lanes between ports in a lanes table.", "modes")
    pairs = (pair for origins, destinations in sides for pair in product(origins, destinations))
    return list(dict.fromkeys(pair for pair in pairs if pair[0] != pair[1]))


def _measured(instance: Instance, pairs: list[Pair], findings: Findings) -> dict[Pair, float]:
    names = {site for pair in pairs for site in pair}
    ends = instance["sites"].filter(pl.col("site").is_in(list(names)))
    located = ends.drop_nulls(["longitude", "latitude"]).unique("site", keep="first")
    rows = located["site", "longitude", "latitude"].rows()
    positions = {site: (east, north) for site, east, north in rows}
    findings.rows(
        "sites",
        ends.filter(~pl.col("site").is_in(list(positions))),
        "latitude",
        "'{site}' has no latitude and longitude, which a sea route needs",
        "Give them or a place, or list its distances in sea_distances.",
    )
    unit = kilometres_in(instance.settings.units.distance)
    distances = {}
    inland = set()
    for pair in (pair for pair in pairs if positions.keys() >= set(pair)):
        # In one order, so that a route is as long in both directions.
        first, second = sorted(pair, key=positions.__getitem__)
        length, *overland = _route(positions[first], positions[second])
        if math.isinf(length):
            message = f"no shipping route joins '{first}' and '{second}'"
            findings.add("modes", message, "List the distance in sea_distances, or drop the lane.", column="path")
        distances[first, second] = distances[second, first] = length / unit
        inland |= {site for site, gap in zip((first, second), overland, strict=True) if gap > _INLAND_KM}
    if inland:
        findings.note(
            f"The nearest shipping route is over {_INLAND_KM:g} km from {listing(sorted(inland))}. "
            "A sea distance leaves out the way there, so let a port take the goods, with a lane over land."
        )
    return distances


@lru_cache(maxsize=2 * MOST_ROUTES)
def _route(start: Position, end: Position) -> tuple[float, float, float]:
    """In km: the route's length, infinite if there is none, and how far each of the two ends is from it."""
    from searoute import searoute

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns when there is no route
        route = searoute(start, end, units="km")
    points = route.geometry.coordinates
    if not points:
        return math.inf, 0.0, 0.0
    # Two nearby ports can be put on the same point of the network, which would make their route 0 km long.
    length = max(route.properties["length"], _great_circle(start, end))
    return length, _great_circle(start, points[0]), _great_circle(end, points[-1])


def _great_circle(start: Position, end: Position) -> float:
    east1, north1, east2, north2 = map(math.radians, (*start, *end))
    eastward = math.sin((east2 - east1) / 2) ** 2
    across = math.cos(north1) * math.cos(north2) * eastward
    haversine = math.sin((north2 - north1) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(haversine, 1.0)))
