"""The units that the tables are written in."""

from greenlane.schemas.section import Section, setting

_KILOMETRES = {"km": 1.0, "miles": 1.609344, "metres": 0.001, "nautical miles": 1.852}
_SPELLINGS = {
    "km": ("km", "kms", "kilometre", "kilometres", "kilometer", "kilometers"),
    "miles": ("mi", "mile", "miles"),
    "metres": ("m", "metre", "metres", "meter", "meters"),
    "nautical miles": ("nm", "nmi", "nautical mile", "nautical miles"),
}


class Units(Section):
    money: str = setting("", "The currency that output shows beside costs, such as `EUR`. Nothing is converted.")
    emissions: str = setting(
        "", "The unit that output shows beside emissions, such as `t CO2e`; `modes.factor` needs it."
    )
    quantity: str = setting("", "The unit that output shows beside quantities, such as `pallets`.")
    weight: str = setting("", "The unit of weight, `kg`, `t` or `lb`; `modes.factor` needs it.")
    distance: str = setting(
        "",
        "The unit of every distance, and of those made from latitude and longitude: `km`, `miles`, `metres` or "
        "`nautical miles`. By default it is the unit that headers state, else km.",
    )


def distance_unit(spelling: str) -> str | None:
    """The usual name of a unit of distance, such as `miles` for `Mi.`; None if it is not one that is known."""
    word = spelling.strip(" .").casefold()
    for unit, spellings in _SPELLINGS.items():
        if word in spellings:
            return unit
    return None


def kilometres_in(unit: str) -> float:
    """The kilometres in one `units.distance`. A blank is km; an unknown unit is refused wherever this matters."""
    return _KILOMETRES[distance_unit(unit) or "km"]
