"""Wide tables: an origin-by-destination matrix, and demand with a column for each period or scenario."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from greenlane.schemas.columns import Table
from greenlane.schemas.input import Input
from greenlane.schemas.limits import within
from greenlane.schemas.problems import listing, refuse
from greenlane.tasks.reading.cells import EXACT, Cells
from greenlane.tasks.reading.headers import directed, misspelt
from greenlane.tasks.reading.names import plain, vocabulary, without_unit
from greenlane.tasks.reading.numbers import Numbers
from greenlane.tasks.reading.totals import Listed, is_total

# The columns that unfolding makes. Like ROW, they cannot be headers.
ACROSS, VALUE = " across", " value"
_PERIOD = re.compile(r"^\D{0,8}\d|^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.I)
_DASHES = ("-", "–", "—")


@dataclass(frozen=True)
class Spread:
    """Headers that are values of the column `across`, over cells that are values of the column `value`."""

    headers: dict[str, str | None]
    across: str
    value: str
    # In a matrix, the first header and the column that its cells are.
    down: tuple[str, str] | None = None


def find_spread(
    table: Table, cells: Cells, listed: Listed, options: Input, model: str, holds: str | None, file: str
) -> Spread | None:
    """How the table is spread over its columns, if it is. `holds` is the lane column that the file is named for."""
    if table.name not in ("lanes", "distances", "demand"):
        return None
    told = directed(table, cells.headers, options)
    words = vocabulary(table)[0] | vocabulary(table)[1]
    columns = {
        header: told.get(header) or words.get(without_unit(header))
        for header in cells.headers
        if told.get(header, True)
    }
    if table.name == "demand":
        return _demand(table, cells, columns, listed, options, model, file)
    sites = set(listed["sites"]) if "sites" in listed else set(cells.headers)
    if {"origin", "destination"} <= set(columns.values()) or not sites.intersection(list(columns)[1:]):
        return None
    ends = ("origin", "destination")
    corner = next((header for header, name in columns.items() if name in ends), next(iter(columns)))
    rest = [header for header in columns if header != corner]
    headers = _named([name for name in rest if columns[name] not in ("mode", "product")], sites)
    first_word = columns[corner] or words.get(plain(re.split(r"[\\/|]", corner)[0]))
    down, across = ends[::-1] if first_word == "destination" else ends
    in_corner = columns[corner] if columns[corner] not in (*ends, "mode", "product") else None
    value = "distance" if table.name == "distances" else holds or in_corner or options.lane_matrix
    if value is None:
        remedy = 'Set input.lane_matrix, as in "unit_cost", or write the column\'s name in the corner cell.'
        raise refuse("this is a matrix of sites, and nothing says what its numbers are", remedy, file)
    return Spread(headers, across, value, (corner, down))


def _named(headers: Sequence[str], names: set[str]) -> dict[str, str | None]:
    return {header: header for header in headers if header in names or not is_total(header)}


def _demand(
    table: Table, cells: Cells, columns: dict[str, str | None], listed: Listed, options: Input, model: str, file: str
) -> Spread | None:
    present = {name for name in columns.values() if name}
    scenarios = set(listed["scenarios"]) if "scenarios" in listed and "scenario" not in present else set()
    rest = [header for header, name in columns.items() if name is None]
    if "quantity" in present and not scenarios.intersection(rest):
        return None
    rest = [header for header in rest if header in scenarios or _has_numbers(cells.frame[header])]
    if any("quantity" in misspelt(table, header, present) for header in rest) or not (
        headers := _named(rest, scenarios)
    ):
        return None
    if options.demand_columns is not None:
        across: str = options.demand_columns
    elif scenarios.intersection(headers):
        across = "scenario"
    elif model == "sourcing" and "period" not in present and all(map(_PERIOD.match, headers)):
        across = "period"
    elif len(headers) == 1:
        return None
    else:
        remedy = (
            'Set input.demand_columns to "period", "scenario" or "product", and name any other column in input.ignore.'
        )
        raise refuse(f"has no quantity column, and it is unclear what {listing(headers)} are", remedy, file)
    if across in present:
        raise refuse(f"has a {across} column, and a column for each {across}", "Correct input.demand_columns.", file)
    # Beside the scenarios' columns, a quantity is the forecast.
    forecast = dict.fromkeys(header for header, name in columns.items() if name == "quantity")
    return Spread({**forecast, **headers}, across, "quantity")


def _has_numbers(cells: pl.Series) -> bool:
    return Numbers(cells).values("point").count() > 0


def unfold(frame: pl.DataFrame, spread: Spread, file: str) -> pl.DataFrame:
    """A row for each filled cell, in reading order. A blank or a dash is no row, and nor is a zero on the diagonal."""
    headers = list(spread.headers)
    within("rows", sum(frame[header].count() for header in headers), file)
    values = pl.concat([frame[header] for header in headers], rechunk=True)
    order = pl.int_range(frame.height * len(headers), eager=True)
    down, across = order // len(headers), order % len(headers)
    values = values.gather(across * frame.height + down)
    filled = ~values.is_in(_DASHES).fill_null(True)
    names = pl.Series(ACROSS, list(spread.headers.values()), pl.String)
    rest = frame[[name for name in frame.columns if name not in spread.headers]]
    long = rest[down.filter(filled)].with_columns(
        names.gather(across.filter(filled)), values.filter(filled).alias(VALUE)
    )
    if spread.down is None:
        return long
    diagonal = long[spread.down[0]].str.strip_prefix(EXACT).eq_missing(long[ACROSS])
    return long.filter(~(diagonal & long[VALUE].str.contains(r"^[^1-9]*$")))
