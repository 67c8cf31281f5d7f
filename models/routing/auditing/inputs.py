"""Works out the figures that a routing plan rests on from the input as stated, sharing no code with preparation."""

import math

import polars as pl

from greenlane.models.checks.stated import check_figures, factor, stated
from greenlane.models.checks.violations import Violations
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.network import FACILITY_ROLES, LANE
from greenlane.schemas.routing import DRIVING_COST, DRIVING_EMISSIONS
from greenlane.schemas.units import kilometres_in

_EARTH_RADIUS_KM = 6371.0
_CHARGES = ("min_throughput", "fixed_cost", "unit_cost", "fixed_emissions", "unit_emissions")
_BLANK_OPTION = {
    **dict.fromkeys(_CHARGES, 0.0),
    "initial_stock": 0.0,
    "capacity": math.inf,
    "space_per_unit": 1.0,
}


class Distances:
    """A listed distance, in its own direction or else the other, or the distance between coordinates."""

    def __init__(self, instance: Instance) -> None:
        self.listed = stated(instance, "distances").select("origin", "destination", "distance")
        self.sites = instance.given("sites").rows_by_key("site", named=True, unique=True)
        self.radius = _EARTH_RADIUS_KM / kilometres_in(instance.settings.units.distance)

    def of(self, pairs: pl.DataFrame, detour: pl.Expr | float = 1.0) -> pl.Series:
        """The distance from each origin to its destination; null if there is none."""
        ends = ["origin", "destination"]
        reverse = self.listed.select(origin="destination", destination="origin", back="distance")
        straight = [self._straight(*pair) for pair in pairs.select(ends).iter_rows()]
        measured = pl.Series(straight, dtype=pl.Float64) * detour
        return (
            pairs.select(*ends, measured=measured)
            .join(self.listed, on=ends, how="left", maintain_order="left")
            .join(reverse, on=ends, how="left", maintain_order="left")
            .select(pl.coalesce("distance", "back", "measured"))
            .to_series()
        )

    def _straight(self, origin: str, destination: str) -> float | None:
        if origin not in self.sites or destination not in self.sites:
            return None
        start = self.sites[origin]
        end = self.sites[destination]
        if start["x"] is not None and end["x"] is not None:
            return math.dist((start["x"], start["y"]), (end["x"], end["y"]))
        if start["latitude"] is None or end["latitude"] is None:
            return None
        chord = math.dist(
            _on_unit_sphere(start["latitude"], start["longitude"]),
            _on_unit_sphere(end["latitude"], end["longitude"]),
        )
        return 2 * self.radius * math.asin(min(chord / 2, 1.0))


def _on_unit_sphere(latitude: float, longitude: float) -> tuple[float, float, float]:
    north = math.radians(latitude)
    east = math.radians(longitude)
    from_axis = math.cos(north)
    return from_axis * math.cos(east), from_axis * math.sin(east), math.sin(north)


def check_vehicles(instance: Instance, violations: Violations) -> None:
    """Every vehicle type's capacity, count and rates."""
    rates = (*DRIVING_COST, *DRIVING_EMISSIONS)
    names = ("capacity", "count", *rates)
    as_stated = (
        stated(instance, "vehicles")
        .with_columns(pl.col(rates).fill_null(0.0))
        .select("vehicle", pl.col(names).name.prefix("stated_"))
    )
    both = instance["vehicles"].join(as_stated, on="vehicle", how="left")
    check_figures(both, names, "{vehicle}", violations)


def check_options(instance: Instance, violations: Violations) -> None:
    """The room, min_throughput, costs and emissions of every option of every facility."""
    listed = instance.given("options").select("site", "option", pl.col(_BLANK_OPTION).name.prefix("own_"))
    options = instance.given("sites").join(listed, on="site", how="left")
    for name, blank in _BLANK_OPTION.items():
        of_site = pl.col(name) * factor(instance, "sites", name)
        figure = pl.coalesce(f"own_{name}", of_site)
        by_role = {role: factor(instance, role, name) for role in FACILITY_ROLES}
        role_factor = pl.col("role").replace_strict(by_role, default=1.0)
        figure *= role_factor * factor(instance, "options", name)
        options = options.with_columns(figure.fill_null(blank).alias(name))
    as_stated = options.select(
        "site",
        pl.col("option").fill_null(UNNAMED),
        pl.col(_CHARGES).name.prefix("stated_"),
        stated_room=pl.col("capacity") / pl.col("space_per_unit") - pl.col("initial_stock"),
    )
    both = instance["options"].join(as_stated, on=["site", "option"], how="left", maintain_order="left")
    check_figures(both, ("room", *_CHARGES), "{site}", violations)


def check_lanes(instance: Instance, used: pl.DataFrame, violations: Violations) -> None:
    """The distance, rates and capacity of each supply lane that is `used`."""
    names = ("distance", "unit_cost", "unit_emissions", "capacity")
    listed = instance.given("lanes").select(
        "origin",
        "destination",
        pl.col("mode").fill_null(UNNAMED),
        pl.col(names).name.prefix("own_"),
    )
    modes = stated(instance, "modes").select("mode", "cost_rate", "emission_rate", "detour")
    lanes = (
        instance["lanes"]
        .select(*LANE, *names)
        .join(used, on=LANE, how="semi", maintain_order="left")
        .join(listed, on=LANE, how="left", maintain_order="left")
        .join(modes, on="mode", how="left", maintain_order="left")
    )
    between_sites = Distances(instance).of(lanes, detour=pl.col("detour").fill_null(1.0))
    distance = pl.coalesce("own_distance", between_sites) * factor(instance, "lanes", "distance")

    def rate(name: str, per_distance: str) -> pl.Expr:
        by_mode = pl.col(per_distance) * distance
        return pl.coalesce(f"own_{name}", by_mode, 0.0) * factor(instance, "lanes", name)

    lanes = lanes.with_columns(
        stated_distance=distance,
        stated_unit_cost=rate("unit_cost", "cost_rate"),
        stated_unit_emissions=rate("unit_emissions", "emission_rate"),
        stated_capacity=pl.col("own_capacity") * factor(instance, "lanes", "capacity"),
    )
    check_figures(lanes, names, "the lane from {origin} to {destination}", violations)
