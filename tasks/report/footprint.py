"""The figures of a footprint: a run's emissions by scope, mode and hub."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from greenlane.schemas.factors import kilograms_emitted_in, kilograms_in
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import listing
from greenlane.schemas.units import distance_unit, kilometres_in
from greenlane.tasks.report.plan import StoredPlan

# A row's mode, with a name for rows that have none.
MODE = pl.col("mode").fill_null("(no mode)")
_NEVER_COUNTED = (
    "Empty running and part loads, beyond the average that a factor already holds.",
    "Making and scrapping vehicles, buildings and infrastructure; refrigerant leaks; packaging.",
    "The use and end of life of the products, and every scope 3 category but 3.1 and 3.4.",
    "Credits and offsets, which are never taken off these figures.",
)


@dataclass(frozen=True)
class FootprintUnits:
    """The units of the report. Where the instance names its own, activity is in tonne-km and intensity in grams."""

    weight: str = "weight"
    activity: str = "weight × distance"
    intensity: str = "emissions"
    tonnes: float = 1.0  # in one unit of weight
    kilometres: float = 1.0  # in one unit of distance
    grams: float = 1.0  # in one unit of emissions


@dataclass(frozen=True)
class Footprint:
    """Every figure is expected over the scenarios, and summed over the periods unless it is by period."""

    plan: StoredPlan
    instance: Instance

    @cached_property
    def units(self) -> FootprintUnits:
        """The standard units, if all of the instance's can be converted to them."""
        own = self.instance.settings.units
        kilograms = kilograms_in(own.weight)
        kilograms_emitted = kilograms_emitted_in(own.emissions)
        is_km_by_default = not own.distance and self.instance["sites"]["latitude"].count()
        has_length = distance_unit(own.distance) or is_km_by_default
        if not (kilograms and kilograms_emitted and has_length):
            return FootprintUnits()
        return FootprintUnits(
            weight="t",
            activity="tonne-km",
            intensity="g CO2e",
            tonnes=kilograms / 1000,
            kilometres=kilometres_in(own.distance),
            grams=kilograms_emitted * 1000,
        )

    @property
    def _emissions(self) -> pl.DataFrame:
        return self.plan.tables["emissions"]

    @cached_property
    def flows(self) -> pl.DataFrame:
        """The plan's flows, with their `tonnes` and transport `activity` in the report's units."""
        flows = self.plan.tables.get("flows")
        if flows is None:
            names = dict.fromkeys(("scenario", "origin", "destination", "mode"), pl.String)
            flows = pl.DataFrame(schema=names | {"weight": pl.Float64, "distance": pl.Float64})
        tonnes = pl.col("weight") * self.units.tonnes
        activity = tonnes * pl.col("distance") * self.units.kilometres
        return flows.with_columns(MODE, tonnes=tonnes, activity=activity)

    def by(self, *key: str) -> pl.DataFrame:
        """The emissions for each value of these columns."""
        return self.plan.expected(self._emissions, list(key), "emissions")

    def by_mode(self) -> pl.DataFrame:
        """mode, activity, emissions, its two parts, and intensity. A figure that is only partly known is null."""
        transport = self._emissions.filter(source="transport").with_columns(MODE)
        emitted = self._known_sums(transport, "mode", "emissions", "tank_to_wheel", "well_to_tank")
        moved = self._known_sums(self.flows, "mode", "activity")
        modes = moved.join(emitted, on="mode", how="left", maintain_order="left")
        return self._with_intensity(modes, "activity")

    def by_hub(self) -> pl.DataFrame:
        """site, role, the tonnes that it sends, its own emissions, and intensity."""
        sent = self._known_sums(self.flows.rename({"origin": "site"}), "site", "tonnes")
        emitted = self._known_sums(self._emissions.drop_nulls("site"), "site", "emissions")
        hubs = (
            self.plan.tables["facilities"]
            .filter("is_open")
            .select("site", "role")
            .join(sent, on="site", how="left", maintain_order="left")
            .join(emitted, on="site", how="left", maintain_order="left")
            .with_columns(pl.col("tonnes").fill_null(0.0))
        )
        return self._with_intensity(hubs, "tonnes")

    def left_out(self) -> list[str]:
        """What the total does not hold: first what this instance gives no figure for, then what no plan has."""
        gaps = []
        modes = self.by_mode().filter(emissions=0)["mode"]
        if modes.len():
            gaps.append(f"Transport by {listing(modes)}, which has no emission figure.")
        hubs = self.by_hub().filter(emissions=0)["site"]
        if hubs.len():
            gaps.append(f"The operation of {listing(hubs)}, for which no emissions are given.")
        if "electricity" not in self._emissions["source"]:
            gaps.append("Purchased electricity, unless the sites' own figures hold it: no unit_energy is counted.")
        if self.instance["duties"]["embedded_emissions"].count():
            gaps.append("The embedded emissions that duties declares, which only set a border charge.")
        return [*gaps, *_NEVER_COUNTED]

    def _known_sums(self, rows: pl.DataFrame, key: str, *figures: str) -> pl.DataFrame:
        """The expected sums for each key, null where any of its rows is."""
        sums = self.plan.expected(rows, [key], *figures)
        for figure in figures:
            incomplete = rows.filter(pl.col(figure).is_null())[key]
            is_known = ~pl.col(key).is_in(incomplete.implode())
            sums = sums.with_columns(pl.when(is_known).then(figure))
        return sums

    def _with_intensity(self, rows: pl.DataFrame, activity: str) -> pl.DataFrame:
        """The rows with their emissions for each unit of `activity`, the largest emitter first."""
        grams = pl.col("emissions") * self.units.grams
        intensity = pl.when(pl.col(activity) > 0).then(grams / pl.col(activity))
        return (
            rows.with_columns(pl.col("emissions").fill_null(0.0))
            .with_columns(intensity=intensity)
            .sort("emissions", descending=True, maintain_order=True)
        )
