"""`modes.factor`: emission rates from named factors, converted to the instance's units."""

from dataclasses import dataclass

import polars as pl

from greenlane.models.inputs.frames import is_filled
from greenlane.models.inputs.naming import nearest_matches
from greenlane.schemas import desnz
from greenlane.schemas.factors import STANDARD_UNIT, in_standard_unit, kilograms_emitted_in, kilograms_in
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.units import Units, distance_unit, kilometres_in

# Published parts are rounded, so their sum may miss the published total by this share.
_ROUNDING = 0.01


@dataclass(frozen=True)
class Factor:
    """A freight factor in kg CO2e per tonne-km."""

    well_to_wheel: float
    well_to_tank: float | None  # None if the split is not known
    label: str
    source: str

    @property
    def tank_to_wheel(self) -> float | None:
        """What the vehicle itself emits; None if the split is not known."""
        return None if self.well_to_tank is None else self.well_to_wheel - self.well_to_tank

    @property
    def well_to_tank_share(self) -> float | None:
        """The share that comes from supplying the energy; None if the split is not known."""
        return self.well_to_tank and self.well_to_tank / self.well_to_wheel


def known_factors(instance: Instance, findings: Findings) -> dict[str, Factor]:
    """The bundled factors and the instance's own, by name."""
    factors = {desnz.PREFIX + published.name: _bundled(published) for published in desnz.FACTORS}
    rows = instance["factors"].select(
        "row", "factor", "well_to_wheel", "tank_to_wheel", "well_to_tank", "unit", "source"
    )
    for row, name, total, vehicle, energy, unit, source in rows.iter_rows():
        scale = in_standard_unit(unit or STANDARD_UNIT)
        has_parts = vehicle is not None and energy is not None
        if name in factors:
            findings.add("factors", f"'{name}' is a bundled factor", "Give yours another name.", row, "factor")
        elif scale is None:
            findings.add("factors", f"unknown unit '{unit}'", f"Write it like {STANDARD_UNIT}.", row, "unit")
        elif total is None and not has_parts:
            remedy = "Give well_to_wheel, or both tank_to_wheel and well_to_tank."
            findings.add("factors", f"'{name}' has no total", remedy, row, "well_to_wheel")
        elif total is not None and not _parts_fit(total, vehicle, energy):
            message = f"the parts of '{name}' do not sum to its total of {total:g}"
            findings.add("factors", message, "Correct one, or leave the total blank.", row, "well_to_wheel")
        else:
            total = vehicle + energy if total is None else total
            energy = total - vehicle if energy is None and vehicle is not None else energy
            source = source or "Your own factor; no source is given"
            factors[name] = Factor(total * scale, energy and energy * scale, source, source)
    return factors


def with_factors(instance: Instance, findings: Findings) -> Instance:
    """`modes` with each factor as an `emission_rate`, and with the `well_to_tank_share` of that rate."""
    is_unused = instance["factors"].is_empty() and not is_filled(instance["modes"], "factor")
    if is_unused or instance.settings.model == "sourcing":
        return instance
    factors = known_factors(instance, findings)
    modes = instance["modes"]
    named = modes.drop_nulls("factor")
    if named.is_empty():
        return instance
    for row, name in named.select("row", "factor").iter_rows():
        if name not in factors and name not in instance["factors"]["factor"]:
            findings.add("modes", f"unknown factor '{name}'", _nearest_factors(name, factors), row, "factor")
    if (overruled := named.drop_nulls("emission_rate")["mode"]).len():
        findings.note(f"The emission_rate of {listing(overruled)} is used in place of its factor.")
    scale = _rate_for_standard_unit(instance.settings.units, findings)
    rates = {name: factor.well_to_wheel * scale for name, factor in factors.items()}
    shares = {name: factor.well_to_tank_share for name, factor in factors.items()}
    in_use = pl.when(pl.col("emission_rate").is_null()).then("factor")
    return instance.with_columns(
        "modes",
        factor=in_use,
        emission_rate=pl.coalesce("emission_rate", in_use.replace_strict(rates, default=None, return_dtype=pl.Float64)),
        well_to_tank_share=in_use.replace_strict(shares, default=None, return_dtype=pl.Float64),
    )


def _bundled(published: desnz.PublishedFactor) -> Factor:
    source = f"{desnz.PUBLICATION}: {published.label}, rows {published.row_ids}"
    total = round(published.tank_to_wheel + published.well_to_tank, 5)
    remark = f" ({published.remark})" if published.remark else ""
    return Factor(total, published.well_to_tank, published.label, source + remark)


def _parts_fit(total: float, vehicle: float | None, energy: float | None) -> bool:
    if vehicle is None or energy is None:
        return (vehicle or energy or 0.0) <= total
    return abs(vehicle + energy - total) <= _ROUNDING * total


def _nearest_factors(name: str, factors: dict[str, Factor]) -> str:
    # Without its prefix, a bundled name would be too short to look like the whole.
    lacks_prefix = "/" not in name and any(name in known for known in factors)
    meant = desnz.PREFIX + name if lacks_prefix else name
    return f"{nearest_matches(meant, factors)} `greenlane factors` lists them."


def _rate_for_standard_unit(units: Units, findings: Findings) -> float:
    """The emission rate, in the instance's units, of 1 kg for each tonne-km. Reports a unit that is not known."""
    weight = kilograms_in(units.weight)
    distance = distance_unit(units.distance) and kilometres_in(units.distance)
    emitted = kilograms_emitted_in(units.emissions)
    for name, size, choices in (
        ("weight", weight, "kg, t or lb"),
        ("distance", distance, "km or mi"),
        ("emissions", emitted, "kg or t, with or without CO2e"),
    ):
        if not size:
            given = getattr(units, name)
            message = f"a factor cannot be converted to '{given}'" if given else "modes.factor needs this unit"
            findings.setting(f"units.{name}", message, f"Set it to {choices}.")
    return weight / 1000 * distance / emitted if weight and distance and emitted else 0.0
