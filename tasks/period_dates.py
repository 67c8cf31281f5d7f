"""Finds the period that a date falls in, where periods are named for years or dates."""

import re
from contextlib import suppress
from datetime import date

from greenlane.schemas.instance import Snapshot
from greenlane.schemas.problems import refuse

_NAMES = "Name the periods like 2027, 2027-Q2, 2027-04, 2027-W14 or 2027-04-01."


def period_containing(snapshot: Snapshot, day: date) -> str:
    """A period lasts until the next begins. The first also takes every earlier day, and the last every later one."""
    table = "periods" if "periods" in snapshot.tables else "demand"
    file = snapshot.files.get(table)
    periods = snapshot.tables[table]["period"].drop_nulls()
    names: list[str] = periods.unique(maintain_order=True).to_list()
    first_days = {name: _first_day(name, file) for name in names}
    if not first_days:
        raise refuse("the horizon cannot advance, since this instance has no periods", _NAMES, file)
    in_order = sorted(first_days, key=first_days.__getitem__)
    if table == "periods" and in_order != list(first_days):
        raise refuse("the periods are not in the order of their dates", "Sort the rows.", file)
    begun = [name for name in in_order if first_days[name] <= day]
    return begun[-1] if begun else in_order[0]


def _first_day(name: str, file: str | None) -> date:
    with suppress(ValueError):
        if re.fullmatch(r"\d{4}", name):
            return date(int(name), 1, 1)
        if quarter := re.fullmatch(r"(\d{4})[- ]?Q([1-4])", name, re.IGNORECASE):
            month = 3 * int(quarter[2]) - 2
            return date(int(quarter[1]), month, 1)
        if re.fullmatch(r"\d{4}-\d\d", name):
            return date.fromisoformat(f"{name}-01")
        # A spreadsheet's dates carry the time of midnight.
        return date.fromisoformat(re.sub(r"[ T]00:00(:00(\.0+)?)?$", "", name))
    raise refuse(f"the horizon cannot advance, since the period '{name}' is not a year or a date", _NAMES, file)
