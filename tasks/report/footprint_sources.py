"""Where the distances and emission rates of a footprint come from."""

from collections.abc import Iterator

import polars as pl

from greenlane.models.inputs.factors import known_factors
from greenlane.models.inputs.naming import sites_named
from greenlane.schemas.factors import STANDARD_UNIT
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings
from greenlane.tasks.report.footprint import MODE, Footprint

_ENDS = ("origin", "destination")
_FROM_MODES = "Given in modes; no source is stated"
_NO_RATE = ("None", "This mode is counted as emitting nothing")

_Pair = tuple[str, str]


def sources_by_mode(footprint: Footprint) -> pl.DataFrame:
    """For each mode in use, the kind of its distances, and its rates with their sources."""
    instance = footprint.instance
    rows = []
    for (mode,), flows in footprint.flows.group_by("mode", maintain_order=True):
        distances = _distance_kinds(instance, mode, flows)
        rates = list(_rates(instance, mode)) or [_NO_RATE]
        rows += [(mode, distances, rate, source) for rate, source in rates]
    schema = dict.fromkeys(("mode", "distance", "factor", "source"), pl.String)
    return pl.DataFrame(rows, schema, orient="row")


def _distance_kinds(instance: Instance, mode: str, flows: pl.DataFrame) -> str:
    measured = set(flows.drop_nulls("distance").select(_ENDS).rows())
    computed = _without_given_distance(measured, instance, mode)
    kinds = []
    if len(computed) < len(measured):
        kinds.append("as given in the input")
    if computed:
        kinds += _computed_kinds(instance, mode)
    if flows["distance"].has_nulls():
        kinds.append("none is known for some lanes")
    return "; ".join(kinds).capitalize()


def _without_given_distance(pairs: set[_Pair], instance: Instance, mode: str) -> set[_Pair]:
    """The pairs whose distance is neither in `lanes` nor, in either direction, in `distances`."""
    lanes = instance["lanes"].drop_nulls("distance").filter(MODE.eq(mode)).select(_ENDS)
    listed = instance["distances"].select(_ENDS).rows()
    ways_back = [(destination, origin) for origin, destination in listed]
    pairs = pairs.difference(lanes.rows(), listed, ways_back)

    # An end of a lane may be a group or a role, which stands for its sites.
    is_site = pl.all().is_in(instance["sites"]["site"].implode())
    for origin, destination in lanes.filter(~pl.all_horizontal(is_site)).rows():
        origins = set(sites_named(instance, origin))
        destinations = set(sites_named(instance, destination))
        pairs = {(start, end) for start, end in pairs if start not in origins or end not in destinations}
    return pairs


def _computed_kinds(instance: Instance, mode: str) -> Iterator[str]:
    """How the mode's distances are made from coordinates."""
    direct = "great circle" if instance["sites"]["latitude"].count() else "straight line"
    ways = instance["modes"].filter(mode=mode).select("path", "detour").unique(maintain_order=True)
    for path, detour in ways.rows() or [(None, None)]:
        route = "shortest shipping route" if path == "sea" else direct
        if detour in (None, 1):
            yield f"{route}, with no detour"
        else:
            yield f"{route} × {detour:g}"


def _rates(instance: Instance, mode: str) -> Iterator[tuple[str, str]]:
    """Each emission rate of the mode, with its source."""
    factors = known_factors(instance, Findings())
    for row in instance["modes"].filter(mode=mode).iter_rows(named=True):
        qualifiers = [f" ({row[name]})" for name in ("period", "scenario") if row[name]]
        when = "".join(qualifiers)
        if row["emission_rate"] is not None:
            yield f"emission_rate {row['emission_rate']:g}{when}", _FROM_MODES
        elif row["factor"] in factors:
            factor = factors[row["factor"]]
            rate = f"{factor.well_to_wheel:g} {STANDARD_UNIT}"
            yield f"{row['factor']}: {rate}{when}", factor.source
        if row["trip_emission_rate"]:
            yield f"trip_emission_rate {row['trip_emission_rate']:g}{when}", _FROM_MODES
    if instance["lanes"].filter(MODE.eq(mode))["unit_emissions"].count():
        yield "The unit_emissions of each lane that has them", "Given in lanes; no source is stated"
