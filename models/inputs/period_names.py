"""Reads period names as places in time, so that they can be ordered and a missing one noticed."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime
from itertools import pairwise

Places = list[int]

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_DAY_FORMATS = ("%Y-%m-%d", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y")
_SLASHED_FORMATS = ("%d/%m/%Y", "%m/%d/%Y")
_YEAR = r"(?P<year>(?:19|20)\d\d)"


def places(names: Sequence[str]) -> Places | None:
    """A whole number for each name, such that neighbours in time are evenly spaced; None if there is no pattern."""
    # A table that has been through a float column writes period 1 as 1.0.
    names = [re.sub(r"^(-?\d+)\.0+$", r"\1", name) for name in names]
    for read in (_dates, _parts_of_years, _months, _numbered):
        found = read(names)
        if found is not None:
            return found
    return None


def natural_key(name: str) -> list[tuple[int, float, str]]:
    """Sorts runs of digits as numbers."""
    if re.fullmatch(r"-?\d+(\.\d+)?", name):
        return [(0, float(name), "")]
    parts = re.findall(r"\d+|\D+", name.lower())
    return [(0, int(part), "") if part.isdecimal() else (1, 0, part) for part in parts]


def ambiguous_dates(names: Sequence[str]) -> bool:
    """Whether the names are dates whose order depends on whether the day or the month comes first."""
    first, second = (_parsed(names, form) for form in _SLASHED_FORMATS)
    if first is None or second is None:
        return False
    positions = range(len(names))
    return sorted(positions, key=first.__getitem__) != sorted(positions, key=second.__getitem__)


def _parsed(names: Sequence[str], form: str) -> list[date] | None:
    # strptime takes 202611 for 1 January 2026.
    if form == "%Y%m%d" and any(len(name) != 8 for name in names):
        return None
    try:
        days = [datetime.strptime(name, form).date() for name in names]
    except ValueError:
        return None
    return days if len(set(days)) == len(days) else None


def _dates(names: Sequence[str]) -> Places | None:
    readings = [days for form in (*_DAY_FORMATS, *_SLASHED_FORMATS) if (days := _parsed(names, form))]
    if not readings:
        return None
    days = readings[0]
    steps = [(later - earlier).days for earlier, later in pairwise(sorted(days))]
    months = [12 * day.year + day.month for day in days]
    is_weekly = all(step % 7 == 0 for step in steps)
    days_of_month = {day.day for day in days}
    if is_weekly and len(days_of_month) > 1 and min(steps) < 28:
        return [day.toordinal() // 7 for day in days]
    is_one_a_month = len(set(months)) == len(days)
    is_four_weekly = set(steps) == {28}
    if is_one_a_month and min(steps, default=28) >= 28 and not is_four_weekly:
        apart = math.gcd(*(month - months[0] for month in months))
        return [month // apart for month in months] if apart in (3, 6, 12) else months
    if min(steps) == 1 and all(day.weekday() < 5 for day in days):
        return [5 * ((day.toordinal() - 1) // 7) + day.weekday() for day in days]
    if min(steps) == 1 or len(set(steps)) == 1:
        return [day.toordinal() // min(steps) for day in days]
    # Uneven dates have an order but no rhythm that a missing one would break.
    return [sorted(days).index(day) for day in days]


def _matches(names: Sequence[str], *patterns: str) -> list[re.Match[str]] | None:
    for pattern in patterns:
        found = [match for name in names if (match := re.fullmatch(pattern, name, re.IGNORECASE))]
        if len(found) == len(names):
            return found
    return None


def _parts_of_years(names: Sequence[str]) -> Places | None:
    """2026-Q1, H2 2026, 2026-03, 202603 and 2026-W07."""
    for part, count in (("H(?P<part>[12])", 2), ("Q(?P<part>[1-4])", 4), ("M?(?P<part>0?[1-9]|1[0-2])", 12)):
        joint = r"(?:[-/ _.]|(?=[HQM]|\d\d))"
        if found := _matches(names, _YEAR + joint + part, part + "[-/ _.]" + _YEAR):
            return [count * int(match["year"]) + int(match["part"]) for match in found]
    week = r"(?P<part>0?[1-9]|[1-4]\d|5[0-3])"
    if found := _matches(names, rf"{_YEAR}(?:[-/ _]?W|[-/ _]|(?=\d\d)){week}", f"W{week}[-/ _]{_YEAR}"):
        years = [int(match["year"]) for match in found]
        firsts = [date.fromisocalendar(year, 1, 1).toordinal() // 7 for year in years]
        weeks = [first + int(match["part"]) for first, match in zip(firsts, found, strict=True)]
        return weeks if len(set(weeks)) == len(weeks) else None
    return None


def _months(names: Sequence[str]) -> Places | None:
    """Jan, January 2026 and Jan-26."""
    month = "(?P<month>[a-z]{3,})"
    found = _matches(names, month + "(?P<year>)", month + r"[-/ _]?(?P<year>\d\d|\d{4})", f"{_YEAR}[-/ _]?{month}")
    numbers = [
        12 * int(match["year"] or 0) + number
        for match in found or ()
        for number, full in enumerate(_MONTHS)
        if full.startswith(match["month"].lower())
    ]
    return numbers if len(numbers) == len(names) else None


def _numbered(names: Sequence[str]) -> Places | None:
    """7, W7 and week 7."""
    if _matches(names, r"-?\d+"):
        return [int(name) for name in names]
    found = _matches(names, r"(\D*)(\d+)(\D*)")
    affixes = {(match[1].lower(), match[3].lower()) for match in found or ()}
    if found is None or len(affixes) > 1:
        return None
    return [int(match[2]) for match in found]
