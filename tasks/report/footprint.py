"""The figures of a footprint: a run's emissions by scope, mode and hub, and where its distances and rates come from."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from greenlane.models.inputs.factors import known_factors
from greenlane.models.inputs.naming import sites_named
from greenlane.schemas.factors import STANDARD_UNIT, kilograms_emitted_in, kilograms_in
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.units import distance_unit, kilometres_in
from greenlane.tasks.report.plan import Shown

NO_MODE = "(no mode)"
_PARTS = ("tank_to_wheel", "well_to_tank")
_MODE = pl.col("mode").fill_null(NO_MODE)


@dataclass(frozen=True)
class Measures:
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

    plan: Shown
    given: Instance

    @cached_property
    def measures(self) -> Measures:
        units = self.given.settings.units
        weight = kilograms_in(units.weight)
        emitted = kilograms_emitted_in(units.emissions)
        on_globe = self.given["sites"]["latitude"].is_not_null().any()
        if not (weight and emitted and (distance_unit(units.distance) or (on_globe and not units.distance))):
            return Measures()
        return Measures("t", "tonne-km", "g CO2e", weight / 1000, kilometres_in(units.distance), emitted * 1000)

    @property
    def _emissions(self) -> pl.DataFrame:
        return self.plan.run.tables["emissions"]

    @cached_property
    def _flows(self) -> pl.DataFrame:
        flows = self.plan.run.tables.get("flows")
        if flows is None:
            names = dict.fromkeys(("scenario", "origin", "destination", "mode"), pl.String)
            flows = pl.DataFrame(schema=names | {"weight": pl.Float64, "distance": pl.Float64})
        tonnes = pl.col("weight") * self.measures.tonnes
        return flows.with_columns(_MODE, tonnes=tonnes, activity=tonnes * pl.col("distance") * self.measures.kilometres)

    def by(self, *key: str) -> pl.DataFrame:
        return self.plan.expected(self._emissions, list(key), "emissions")

    def by_mode(self) -> pl.DataFrame:
        """mode, activity, emissions, its two parts, and intensity. A figure that is only partly known is null."""
        transport = self._emissions.filter(source="transport").with_columns(_MODE)
        emitted = self._sums(transport, "mode", "emissions", *_PARTS)
        moved = self._sums(self._flows, "mode", "activity")
        modes = moved.join(emitted, on="mode", how="left", maintain_order="left")
        return self._with_intensity(modes, "activity")

    def by_hub(self) -> pl.DataFrame:
        """site, role, the tonnes that it sends, its own emissions, and intensity."""
        facilities = self.plan.run.tables["facilities"].filter("is_open").select("site", "role")
        sent = self._sums(self._flows.rename({"origin": "site"}), "site", "tonnes")
        emitted = self._sums(self._emissions.drop_nulls("site"), "site", "emissions")
        for figures in (sent, emitted):
            facilities = facilities.join(figures, on="site", how="left", maintain_order="left")
        return self._with_intensity(facilities.with_columns(pl.col("tonnes").fill_null(0.0)), "tonnes")

    def _sums(self, rows: pl.DataFrame, key: str, *figures: str) -> pl.DataFrame:
        sums = self.plan.expected(rows, [key], *figures)
        known = (
            pl.when(~pl.col(key).is_in(rows.filter(pl.col(figure).is_null())[key].implode())).then(figure)
            for figure in figures
        )
        return sums.select(key, *known)

    def _with_intensity(self, rows: pl.DataFrame, activity: str) -> pl.DataFrame:
        rows = rows.with_columns(pl.col("emissions").fill_null(0.0))
        intensity = pl.when(pl.col(activity) > 0).then(pl.col("emissions") * self.measures.grams / pl.col(activity))
        return rows.with_columns(intensity=intensity).sort("emissions", descending=True, maintain_order=True)

    def methods(self) -> pl.DataFrame:
        """For each mode in use, the kind of its distances, and its rates with their sources."""
        rows = [
            (mode, self._distance_kinds(mode, flows), rate, source)
            for (mode,), flows in self._flows.group_by("mode", maintain_order=True)
            for rate, source in self._rates(mode)
        ]
        return pl.DataFrame(rows, dict.fromkeys(("mode", "distance", "factor", "source"), pl.String), orient="row")

    def _distance_kinds(self, mode: str, flows: pl.DataFrame) -> str:
        pairs = set(flows.drop_nulls("distance").select("origin", "destination").rows())
        stated = self.given["lanes"].drop_nulls("distance").filter(mode == _MODE).select("origin", "destination")
        listed = self.given["distances"].select("origin", "destination").rows()
        made = pairs - set(stated.rows()) - set(listed) - {pair[::-1] for pair in listed}
        is_site = pl.all().is_in(self.given["sites"]["site"].implode())
        for origin, destination in stated.filter(~pl.all_horizontal(is_site)).rows():
            origins = set(sites_named(self.given, origin))
            destinations = set(sites_named(self.given, destination))
            made = {pair for pair in made if pair[0] not in origins or pair[1] not in destinations}
        kinds = ["as given in the input"] * (len(made) < len(pairs))
        if made:
            kinds += self._made_kinds(mode)
        if flows["distance"].has_nulls():
            kinds.append("none is known for some lanes")
        return "; ".join(kinds).capitalize()

    def _made_kinds(self, mode: str) -> list[str]:
        on_globe = self.given["sites"]["latitude"].is_not_null().any()
        straight = "great circle" if on_globe else "straight line"
        rows = self.given["modes"].filter(mode=mode).select("path", "detour").unique(maintain_order=True).rows()
        return [
            ("shortest shipping route" if path == "sea" else straight)
            + (f" × {detour:g}" if detour not in (None, 1) else ", with no detour")
            for path, detour in rows or [(None, None)]
        ]

    def _rates(self, mode: str) -> list[tuple[str, str]]:
        factors = known_factors(self.given, Findings())
        rates = []
        for row in self.given["modes"].filter(mode=mode).iter_rows(named=True):
            when = "".join(f" ({row[name]})" for name in ("period", "scenario") if row[name])
            if row["emission_rate"] is not None:
                rates.append((f"emission_rate {row['emission_rate']:g}{when}", "Given in modes; no source is stated"))
            elif row["factor"] in factors:
                factor = factors[row["factor"]]
                rates.append((f"{row['factor']}: {factor.well_to_wheel:g} {STANDARD_UNIT}{when}", factor.source))
            if row["trip_emission_rate"]:
                rate = f"trip_emission_rate {row['trip_emission_rate']:g}{when}"
                rates.append((rate, "Given in modes; no source is stated"))
        if self.given["lanes"].filter(mode == _MODE)["unit_emissions"].is_not_null().any():
            rates.append(("The unit_emissions of each lane that has them", "Given in lanes; no source is stated"))
        return rates or [("None", "This mode is counted as emitting nothing")]

    def left_out(self) -> list[str]:
        """What the total does not hold: first what this instance gives no figure for, then what no plan has."""
        modes = self.by_mode().filter(emissions=0)["mode"]
        hubs = self.by_hub().filter(emissions=0)["site"]
        gaps = [f"Transport by {listing(modes)}, which has no emission figure."] * bool(modes.len())
        gaps += [f"The operation of {listing(hubs)}, for which no emissions are given."] * bool(hubs.len())
        if "electricity" not in self._emissions["source"]:
            gaps.append("Purchased electricity, unless the sites' own figures hold it: no unit_energy is counted.")
        if self.given["duties"]["embedded_emissions"].is_not_null().any():
            gaps.append("The embedded emissions that duties declares, which only set a border charge.")
        return [
            *gaps,
            "Empty running and part loads, beyond the average that a factor already holds.",
            "Making and scrapping vehicles, buildings and infrastructure; refrigerant leaks; packaging.",
            "The use and end of life of the products, and every scope 3 category but 3.1 and 3.4.",
            "Credits and offsets, which are never taken off these figures.",
        ]
