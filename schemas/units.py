"""The units that the tables are written in."""

from greenlane.schemas.section import Section, setting


class Units(Section):
    money: str = setting("", "Labels costs in output.")
    emissions: str = setting("", "Labels emissions in output.")
    quantity: str = setting("", "Labels quantities in output.")
    distance: str = setting("", "Labels distances in output.")
