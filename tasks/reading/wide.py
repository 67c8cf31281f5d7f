"""Wide tables: a matrix such as origin by destination, and demand with a column for each period or scenario."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from greenlane.schemas.columns import Table
from greenlane.schemas.input import Input, Placement
from greenlane.schemas.problems import listing, refuse
from greenlane.schemas.size_guards import within
from greenlane.tasks.reading.cells import Cells
from greenlane.tasks.reading.headers import StatedTargets, misspelt
from greenlane.tasks.reading.meanings import is_margin
from greenlane.tasks.reading.names import plain, vocabulary
from greenlane.tasks.reading.numbers import has_numbers
from greenlane.tasks.reading.targets import Target, parse_target
from greenlane.tasks.reading.totals import Listed, is_total

# The columns that unfolding makes. Like ROW, they cannot be headers.
ACROSS = " across"
VALUE = " value"
# What people write in a cell to say that there is no such thing.
NOTHING = ("-", "–", "—", "--", "x", "X", "*", "n/a", "N/A", "NA", "∞")
_ENDS = ("origin", "destination")
# Columns that may stand beside a matrix of sites.
_QUALIFIERS = ("mode", "product", "period", "scenario")
_MONTH = r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NUMBERED = re.compile(rf"^\D{{0,8}}\d|^({_MONTH})", re.I)
_CALENDAR = re.compile(
    rf"(fy|cy)?[ _]?(19|20)\d\d([-/ _.]?[a-z]*\d*){{0,2}}|\d\d?[-/.](\d\d?[-/.])?(19|20)\d\d|fy ?\d\d"
    rf"|({_MONTH})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?([-/ _]?\d{{2,4}})?"
    r"|(q|h|wk|week|month|quarter|year|period)[ _]?\d+([-/ _]\d+)?",
    re.I,
)
# The two sides of each table as a matrix, unless an entry says otherwise.
SIDES = {
    "lanes": ("origin", "destination"),
    "distances": ("origin", "destination"),
    "today_flows": ("origin", "destination"),
    "options": ("site", "option"),
    "offers": ("supplier", "product"),
    "production": ("site", "product"),
    "inventory": ("site", "product"),
    "bom": ("product", "component"),
    "site_overrides": ("site", "period"),
    "demand": ("customer", "product"),
}


class RowNames(NamedTuple):
    """The header of the names down the side of a matrix, and the column that they are."""

    header: str
    column: str


@dataclass(frozen=True)
class Spread:
    """Headers that are values of the column `across`, over cells that are values of the column `value`."""

    headers: dict[str, str | None]
    across: str
    value: Target
    down: RowNames | None = None


def is_period(name: str) -> bool:
    """Whether a name is plainly a year, a quarter, a month, a week or a date."""
    return _CALENDAR.fullmatch(name) is not None


def stated_spread(
    table: Table, cells: Cells, explicit: StatedTargets, placement: Placement, options: Input, file: str
) -> Spread:
    """The spread that an entry's `matrix` states: every header that is nothing else, and has numbers."""
    across = placement.across or _usually_across(table, options)
    value = parse_target(placement.matrix or "", table)
    if across is None or value is None:
        raise refuse("nothing says what the headers of this matrix are", 'Add to its entry across = "COLUMN".', file)
    down = _row_names(table, cells, explicit, placement, across)
    free = [header for header in cells.headers if header not in explicit]
    if down:
        free.remove(down.header)
    headers = [header for header in free if has_numbers(cells.frame[header])]
    if across in _ENDS:
        # A margin such as Capacity is no site, and is left to be refused as unread.
        headers = [header for header in headers if not is_margin(header)]
    if not (spread := _without_totals(headers, set())):
        raise refuse("this matrix has no column of numbers", "Correct its entry in input.tables.", file)
    return Spread(spread, across, value, down)


def _usually_across(table: Table, options: Input) -> str | None:
    if table.name == "demand":
        return options.demand_columns
    return SIDES[table.name][1] if table.name in SIDES else None


def _row_names(
    table: Table, cells: Cells, explicit: StatedTargets, placement: Placement, across: str
) -> RowNames | None:
    """The first column, unless the entry says in another way what the rows are."""
    sides = [side for side in SIDES.get(table.name, table.key) if side != across]
    named = {target.column for target in explicit.values() if target} | placement.fill.keys()
    corner = cells.headers[0]
    if not sides or sides[0] in named or corner in explicit or placement.columns:
        return None
    # A lone row of figures under their names has no column of names.
    if cells.frame.height == 1 and has_numbers(cells.frame[corner]):
        return None
    return RowNames(corner, sides[0])


def find_spread(
    table: Table,
    cells: Cells,
    explicit: StatedTargets,
    listed: Listed,
    options: Input,
    model: str,
    holds: str | None,
    file: str,
) -> Spread | None:
    """How the table is spread over its columns, if it is. `holds` is the lane column that the file is named for."""
    if table.name not in ("lanes", "distances", "demand"):
        return None
    known = vocabulary(table)
    columns = {header: known.column_of(header) for header in cells.headers if explicit.get(header, True)}
    columns |= {header: target.column for header, target in explicit.items() if target}
    if table.name == "demand":
        return _demand(table, cells, columns, listed, options, model, file)
    if set(_ENDS) <= set(columns.values()):
        return None
    sites = {name for kind in ("sites", "groups", "demand") for name in listed.get(kind, ())}
    after_first = list(columns)[1:]
    if (sites or set(cells.headers)).isdisjoint(after_first):
        return None

    end_headers = [header for header, name in columns.items() if name in _ENDS]
    corner = (end_headers or list(columns))[0]
    site_headers = [header for header, name in columns.items() if header != corner and name not in _QUALIFIERS]
    # A corner such as `To / From` says which way the matrix reads.
    first_word = plain(re.split(r"[\\/|]", corner)[0])
    down_the_side = columns[corner] or (known.certain | known.stand_ins).get(first_word)
    down, across = reversed(_ENDS) if down_the_side == "destination" else _ENDS
    in_corner = None if columns[corner] in (*_ENDS, *_QUALIFIERS) else columns[corner]
    value = "distance" if table.name == "distances" else holds or in_corner or options.lane_matrix
    if value is None:
        remedy = 'Set input.lane_matrix, as in "unit_cost", or write the column\'s name in the corner cell.'
        raise refuse("this is a matrix of sites, and nothing says what its numbers are", remedy, file)
    target = explicit.get(corner)
    if target is None or target.column != value:
        target = Target(value)
    return Spread(_without_totals(site_headers, sites), across, target, RowNames(corner, down))


def _without_totals(headers: Sequence[str], names: set[str]) -> dict[str, str | None]:
    """Each header with the name that it stands for, but for sums. One of the known `names` is never a sum."""
    return {header: header for header in headers if header in names or not is_total(header)}


def _demand(
    table: Table, cells: Cells, columns: dict[str, str | None], listed: Listed, options: Input, model: str, file: str
) -> Spread | None:
    present = {name for name in columns.values() if name}
    scenarios = set(listed["scenarios"]) if "scenarios" in listed and "scenario" not in present else set()
    rest = [header for header, name in columns.items() if name is None]
    if "quantity" in present and not scenarios.intersection(rest):
        return None
    rest = [header for header in rest if header in scenarios or has_numbers(cells.frame[header])]
    headers = _without_totals(rest, scenarios)
    if not headers or any("quantity" in misspelt(table, header, present) for header in rest):
        return None
    if options.demand_columns is not None:
        across: str = options.demand_columns
    elif scenarios.intersection(headers):
        across = "scenario"
    elif "product" not in present and set(headers) <= set(listed.get("products", ())):
        across = "product"
    elif "period" not in present and _are_periods(list(headers), listed, model):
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
    return Spread({**forecast, **headers}, across, Target("quantity"))


def _are_periods(headers: Sequence[str], listed: Listed, model: str) -> bool:
    if model == "sourcing":
        return all(map(_NUMBERED.match, headers))
    # In a network, P1 and P2 are as likely to be products.
    periods = set(listed.get("periods", ()))
    return model == "network" and all(header in periods or is_period(header) for header in headers)


def unfold(frame: pl.DataFrame, spread: Spread, file: str) -> pl.DataFrame:
    """A row for each filled cell, in reading order. A blank or a dash is no row."""
    headers = list(spread.headers)
    within("rows", sum(frame[header].count() for header in headers), file)
    values = pl.concat([frame[header] for header in headers], rechunk=True)
    order = pl.int_range(frame.height * len(headers), eager=True)
    down = order // len(headers)
    across = order % len(headers)
    values = values.gather(across * frame.height + down)
    filled = ~values.is_in(NOTHING).fill_null(True)
    names = pl.Series(ACROSS, list(spread.headers.values()), pl.String)
    rest = frame[[name for name in frame.columns if name not in spread.headers]]
    return rest[down.filter(filled)].with_columns(
        names.gather(across.filter(filled)), values.filter(filled).alias(VALUE)
    )
