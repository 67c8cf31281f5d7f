"""Freight emission factors: the table of the user's own, and the units that a factor can be converted between."""

import re

from greenlane.schemas.columns import Column, Table, text
from greenlane.schemas.units import distance_unit, kilometres_in

STANDARD_UNIT = "kg CO2e per tonne-km"
_KILOGRAMS = {
    **dict.fromkeys(("g", "gram", "grams"), 0.001),
    **dict.fromkeys(("kg", "kgs", "kilo", "kilos", "kilogram", "kilograms"), 1.0),
    # "Ton" is left out, as it means three different weights.
    **dict.fromkeys(("t", "tonne", "tonnes", "metric ton", "metric tons"), 1000.0),
    **dict.fromkeys(("lb", "lbs", "pound", "pounds"), 0.45359237),
}
_GAS = re.compile(r"[\s_-]*(of\s+)?co[2₂][\s-]?(e|eq)?$")
_FACTOR_UNIT = re.compile(r"(?P<emitted>.+?)\s*(/|\bper\b)\s*(?P<weight>tonne|t|kg|lb)[\s.·*-]*(?P<distance>.+)")

FACTORS = Table(
    "factors",
    "Your own freight emission factors, which `modes.factor` can name. Give the total, or its two parts.",
    key=("factor",),
    columns=(
        text("factor", "The factor's name.", required=True),
        Column("well_to_wheel", "The whole factor; blank is the sum of its parts."),
        Column("tank_to_wheel", "The part that the vehicle emits."),
        Column("well_to_tank", "The part from providing its energy."),
        text("unit", f"The unit of the three, such as `g per tonne-mile`; blank is `{STANDARD_UNIT}`."),
        text("source", "Where the factor comes from, for the footprint report."),
    ),
    used_by=("network", "routing"),
)


def kilograms_in(unit: str) -> float | None:
    """The kilograms in one unit of weight; None if the unit is not known."""
    return _KILOGRAMS.get(unit.strip(" .").casefold())


def kilograms_emitted_in(unit: str) -> float | None:
    """The kilograms in one unit of emissions, such as `t` or `kg CO2e`; None if the unit is not known."""
    return kilograms_in(_GAS.sub("", unit.strip().casefold()))


def in_standard_unit(unit: str) -> float | None:
    """What a factor of 1 in this unit is in kg for each tonne-km; None if the unit is not known."""
    parts = _FACTOR_UNIT.fullmatch(unit.strip().casefold())
    if parts is None or distance_unit(parts["distance"]) is None:
        return None
    emitted = kilograms_emitted_in(parts["emitted"])
    tonnes = _KILOGRAMS[parts["weight"]] / 1000
    if emitted is None:
        return None
    return emitted / (tonnes * kilometres_in(parts["distance"]))
