"""The unit of distance that headers state."""

from collections.abc import Iterator

from greenlane.schemas.problems import Findings, Problem
from greenlane.schemas.units import distance_unit
from greenlane.tasks.reading.arranging import TextTable
from greenlane.tasks.reading.meanings import distance_units_in

# The columns that are for each unit of distance, or in one, though their own unit is another.
_BY_DISTANCE = ("_rate", "distance_", "return_", "mileage")
_CONVERT = "Greenlane works in one unit. Convert one of them, or give its header a factor in input.rename."

# Each unit, with the first place that states it.
StatedUnits = dict[str, str]


def units_in(arranged: TextTable, label: str) -> Iterator[tuple[str, str]]:
    """Each unit that a piece's headers state, with its place. A header with a factor no longer states one."""
    for term in arranged.terms:
        target = term.target
        column = arranged.table.by_name[target.column]
        is_length = column.unit == "distance" or column.name in ("x", "y")
        is_rate = target.by_distance or any(part in column.name for part in _BY_DISTANCE)
        if (is_length or is_rate) and not target.converts_distance:
            for unit in sorted(distance_units_in(term.wording)):
                is_thousandfold = unit == "metres" and target.is_converted
                if not is_thousandfold:
                    yield unit, f"{label}, {column.name}"


def check_agreement(stated: StatedUnits, findings: Findings) -> None:
    """Report headers that disagree with each other."""
    if len(stated) > 1:
        (unit, place), *others = stated.items()
        for other, other_place in others:
            findings.problems.append(Problem(f"this is in {other}, but {place} is in {unit}", _CONVERT, other_place))


def check_setting(stated: StatedUnits, setting: str, findings: Findings) -> None:
    """Report a `units.distance` that disagrees with the headers."""
    if len(stated) != 1:
        return
    ((unit, place),) = stated.items()
    if distance_unit(setting) != unit:
        message = f"this is '{setting}', but {place} is in {unit}"
        findings.setting("units.distance", message, f'Set it to "{unit}", or correct the header.')
