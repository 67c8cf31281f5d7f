"""Applies the multiples that headers state, and points out units that do not seem to agree."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from greenlane.schemas.columns import Column
from greenlane.schemas.tables import TABLES
from greenlane.tasks.guessing.guess import Guess, for_tables
from greenlane.tasks.reading.meanings import distance_units_in, measure_of, scale_of, time_basis, words
from greenlane.tasks.reading.targets import Target

_UNSCALED = (1.0, 1.0)
_BY_PERIOD = ("quantity", "capacity", "fixed_cost", "min_throughput")
_MEASURES = {
    "tonnes": "tons?|tonnes?|t|mt|kt|tkm",
    "kg": "kg",
    "pounds": "lbs?|cwt",
    "pallets": "pallets?",
    "cases": "cases?",
    "units": "units?",
}


class _Amount(NamedTuple):
    """A column of amounts that is read, or a matrix of them, whose `header` is None."""

    guess: Guess
    header: str | None
    target: Target


def _amounts(guesses: list[Guess]) -> Iterator[_Amount]:
    for guess in guesses:
        read = [_Amount(guess, header, target) for header, target in guess.columns.items()]
        if guess.matrix:
            read.append(_Amount(guess, None, guess.matrix))
        yield from (amount for amount in read if _column(amount).unit)


def _column(amount: _Amount) -> Column:
    return TABLES[amount.guess.table].by_name[amount.target.column]


def _scale(guess: Guess, header: str | None) -> tuple[float, float]:
    """A matrix takes the multiple in its sheet's captions, and so do columns that all measure the same."""
    texts = [guess.wording(header)] if header else []
    sheet = guess.sheet
    if sheet and (header is None or len({measure_of(figure) for figure in sheet.figures}) == 1):
        texts += sheet.captions
    return next((scale for text in texts if (scale := scale_of(text)) != _UNSCALED), _UNSCALED)


def apply_multiples(guesses: list[Guess]) -> None:
    """Multiplies out a header's thousands or millions."""
    largest_demand = 1.0
    for guess, header, _ in _amounts(for_tables(guesses, "demand")):
        times, _over = _scale(guess, header)
        largest_demand = max(largest_demand, _largest(guess, header) * times)
    for guess, header, target in list(_amounts(guesses)):
        times, over = _scale(guess, header)
        what = f"'{header}'" if header else "The matrix"
        if (times, over) == _UNSCALED:
            _doubt_captions(guess)
        if over > largest_demand and target.column.startswith("unit_") and not target.by_distance:
            guess.doubts.append(f"{what} is for {over:,.0f} units, and demand is taken to be counted in those too.")
            over = 1.0
        if times == over:
            continue
        change = f"multiplied by {times / over:,.0f}" if times > over else f"divided by {over / times:,.0f}"
        guess.doubts.append(f"{what} is {change}, as its wording says.")
        scaled = replace(target, times=times, over=over)
        if header:
            guess.columns[header] = scaled
        else:
            guess.matrix = scaled


def _doubt_captions(guess: Guess) -> None:
    """A title's multiple may be for any of the columns under it."""
    for caption in guess.sheet.captions if guess.sheet else ():
        doubt = f"'{caption}' speaks of a multiple. Add a factor to any column that needs one."
        if scale_of(caption)[0] != 1 and doubt not in guess.doubts:
            guess.doubts.append(doubt)


def _largest(guess: Guess, header: str | None) -> float:
    sheet = guess.sheet
    if sheet is None:
        return 0.0
    if header is None:
        return max(map(sheet.largest, guess.spread))
    return sheet.largest(header) if header in sheet.headers else sheet.largest_in_row(header)


def distance_unit_of(guesses: list[Guess]) -> str | None:
    """The one unit of distance that the wording states, if it states one."""
    units = {
        unit
        for guess, header, target in _amounts(guesses)
        if target.by_distance or "distance" in target.column or target.column.endswith("_rate")
        for unit in distance_units_in(guess.wording(header))
    }
    return units.pop() if len(units) == 1 else None


def unit_doubts(guesses: list[Guess]) -> list[str]:
    """A sentence for each kind of unit on which headers differ. Nothing is converted."""
    by_period = []
    by_unit: dict[str, list[str]] = {"money": [], "emissions": []}
    of_goods = []
    for amount in _amounts(guesses):
        column = _column(amount)
        wording = amount.guess.wording(amount.header)
        if column.name in _BY_PERIOD and amount.guess.table != "vehicles":
            by_period.append(wording)
        if column.unit == "quantity" or column.name in ("unit_cost", "cost_rate"):
            of_goods.append(wording)
        if column.unit in by_unit:
            by_unit[column.unit].append(wording)
    doubts = (
        _differing("spans of time", by_period, time_basis),
        _differing("currencies", by_unit["money"], _currency),
        _differing("units of quantity", of_goods, _measure),
        _differing("units of emissions", by_unit["emissions"], _mass),
    )
    return [doubt for doubt in doubts if doubt]


def _differing(what: str, texts: list[str], unit_of: Callable[[str], str | None]) -> str | None:
    first_with = {unit: text for text in reversed(texts) if (unit := unit_of(text))}
    if len(first_with) < 2:
        return None
    examples = " and ".join(f"'{text}'" for text in first_with.values())
    return f'{examples} are in different {what}. Give the columns factors, as in "capacity * 12", so that they agree.'


def _currency(text: str) -> str | None:
    found = re.search(r"[$€£]|\b(?:USD|EUR|GBP|CHF|INR)\b", text)
    return {"$": "USD", "€": "EUR", "£": "GBP"}.get(found[0], found[0]) if found else None


def _measure(text: str) -> str | None:
    # In `Unit cost`, the unit is whichever the others have.
    stated = re.sub(r"\bunit\b", "", words(text))
    for unit, pattern in _MEASURES.items():
        if re.search(rf"\b(?:{pattern})\b", stated):
            return unit
    return None


def _mass(text: str) -> str | None:
    found = re.search(r"\b(kg|g|t)(?:co2e?|onnes?|ons?)?\b", words(text).partition(" per ")[0])
    return found[1] if found else None
