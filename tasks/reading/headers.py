"""Decides which of a file's columns is which of a table's."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from greenlane.schemas.columns import Table
from greenlane.schemas.input import Input, Placement
from greenlane.schemas.problems import Findings, nearest
from greenlane.tasks.reading.cells import Cells
from greenlane.tasks.reading.meanings import distance_units_in, label_of, looks_like, measure_of, scale_of
from greenlane.tasks.reading.names import plain, required_columns, vocabulary, without_unit
from greenlane.tasks.reading.numbers import has_numbers
from greenlane.tasks.reading.targets import Target, parse_target

# What the settings say of some headers. None leaves one unused.
StatedTargets = Mapping[str, Target | None]

# A header that says its numbers are not to be taken as they stand.
_SCALED = re.compile(r"%|\bpercent|000|\bthousand|\bmillion|[(\[]\s*([km]\s?(€|\$|£|eur|usd|gbp)|[€$£]\s?[km]\b)", re.I)
_FOR_EACH_UNIT = ("unit_cost", "unit_emissions")


class Direction(NamedTuple):
    """What an entry of `input.rename` or `input.ignore` says of a header."""

    entry: str
    header: str
    target: Target | None  # None leaves it unused


def named_by(entry: str, table: str, headers: Sequence[str]) -> list[str]:
    """The headers that an entry of `input.ignore` or `input.rename` is about. An exact spelling picks out one."""
    exact = [header for header in headers if entry in (header, f"{table}.{header}")]
    if exact:
        return exact
    word = plain(entry)
    return [header for header in headers if word in (plain(header), plain(table + header))]


def directions(table: Table, headers: Sequence[str], options: Input) -> Iterator[Direction]:
    """What `input.rename` and then `input.ignore` say of these headers."""
    for entry in options.rename:
        old, _, new = entry.rpartition("=")
        if target := parse_target(new, table):
            for header in named_by(old.strip(), table.name, headers):
                yield Direction(entry, header, target)
    for entry in options.ignore:
        for header in named_by(entry, table.name, headers):
            yield Direction(entry, header, None)


def mapped(table: Table, headers: Sequence[str], placement: Placement) -> dict[str, Target]:
    """The headers that an entry of `input.tables` names."""
    targets: dict[str, Target] = {}
    for name, text in placement.columns.items():
        if target := parse_target(text, table):
            targets |= dict.fromkeys(named_by(name, table.name, headers), target)
    return targets


def directed(table: Table, headers: Sequence[str], options: Input, placement: Placement) -> StatedTargets:
    """All that the settings say of these headers."""
    explicit = {direction.header: direction.target for direction in directions(table, headers, options)}
    return {**explicit, **mapped(table, headers, placement)}


def match_columns(
    table: Table, headers: Sequence[str], explicit: StatedTargets, placement: Placement, findings: Findings
) -> dict[str, Target]:
    """The column of each header that is read. Several share a column only if `placement` says so; they then add up."""
    matched = mapped(table, headers, placement)
    for is_certain, words in zip((True, False), vocabulary(table), strict=True):
        taken = {target.column for target in matched.values()}
        if not is_certain:
            taken |= _closed_to_stand_ins(table, placement)
        header_of: dict[str, str] = {}
        for header in headers:
            target = _target_of(header, explicit, words)
            if target is None or header in matched or target.column in taken:
                continue
            name = target.column
            if name in header_of:
                remedy = f'Remove one, or set input.ignore = "{table.name}.{header}" to leave it unused.'
                message = f"'{header_of[name]}' and '{header}' are both the column {name}"
                findings.add(table.name, message, remedy, column=header)
                continue
            header_of[name] = header
            matched[header] = target
            if header not in explicit and check_unit(table, header, name, findings) and not is_certain:
                findings.note(f"{findings.file(table.name)}: '{header}' is read as {name}.")
    return matched


def _target_of(header: str, explicit: StatedTargets, words: Mapping[str, str]) -> Target | None:
    if header in explicit:
        return explicit[header]
    column = words.get(without_unit(header))
    return Target(column) if column else None


def _closed_to_stand_ins(table: Table, placement: Placement) -> set[str]:
    closed = set(placement.fill)
    if placement.columns:
        # An entry that lists its columns has said what the others are not.
        closed |= table.by_name.keys() - required_columns(table)
    return closed


def check_unit(table: Table, header: str, column: str, findings: Findings) -> bool:
    """Whether the figures under a header can be taken as they stand. If not, that is reported."""
    if _SCALED.search(header) or (table.by_name[column].unit and scale_of(header) != (1, 1)):
        report_scaled(table, header, column, findings)
        return False
    if column in _FOR_EACH_UNIT and "distance" in table.by_name and distance_units_in(header):
        remedy = f'Give it as a rate in modes, or set input.rename = "{header}={column}*distance".'
        findings.add(
            table.name, f"this is a rate by distance, and {column} is for the whole way", remedy, column=header
        )
        return False
    return True


def report_scaled(table: Table, header: str, column: str, findings: Findings) -> None:
    """Report a header that speaks of thousands, millions or percent."""
    remedy = (
        f'Set input.rename = "{header}={column}*1000", with the right factor, '
        f'or "{header}={column}" to take them as they stand.'
    )
    findings.add(table.name, "the header says that its numbers are scaled", remedy, column=header)


def sole_names(cells: Cells, unread: Sequence[str], role: str) -> str | None:
    """The header of the one column that can hold the names of sites with this role, if only one can."""
    filled = [header for header in unread if cells.frame[header].count()]
    texts = [header for header in filled if not has_numbers(cells.frame[header])]
    by_role = [header for header in unread if label_of(header) == role and measure_of(header) is None]
    # A corner often holds only the unit of the figures beside it.
    kinds = (None, "site", "name", "destination", role)
    places = [header for header in texts if label_of(header) in kinds or measure_of(header)]
    found = by_role or places
    return found[0] if len(found) == 1 else None


def misspelt(table: Table, header: str, present: Iterable[str]) -> list[str]:
    """The absent columns that an unknown header may have been meant as."""
    present = set(present)
    word = without_unit(header)
    absent = {plain(name): name for name in table.by_name if name not in present}
    if meant := nearest(word, absent, cutoff=0.8):
        return [] if word in ("country", "county", "account", "model") else [absent[meant]]
    # Two letters swapped in a short name change too much of it for the test above.
    swapped = absent.keys() & _with_neighbours_swapped(word)
    if len(word) > 3 and swapped:
        return [absent[min(swapped)]]
    fuller_names = [f"{kind}_{word}" for kind in ("fixed", "unit", "order", "holding")]
    columns = [name for name in fuller_names if name in table.by_name]
    return [] if present.intersection(columns) else columns


def _with_neighbours_swapped(word: str) -> Iterator[str]:
    for index in range(min(len(word), 8) - 1):
        pair = word[index : index + 2]
        yield word[:index] + pair[::-1] + word[index + 2 :]


def check_unread_headers(
    table: Table, cells: Cells, rest: Sequence[str], present: Iterable[str], is_listed: bool, findings: Findings
) -> dict[str, Target]:
    """Report the unread headers that look misspelt or important. `is_listed` if an entry lists the sheet's columns.

    Returns the columns that they seem to be, so that their cells are checked too and none is also called missing.
    """
    present = set(present)
    meant: dict[str, Target] = {}
    for header in rest:
        ignore = f'set input.ignore = "{table.name}.{header}"'
        if not is_listed and (columns := misspelt(table, header, present)):
            choices = " or ".join(f"'{name}'" for name in columns)
            findings.add(table.name, "no such column", f"Did you mean {choices}? If not, {ignore}.", column=header)
            meant[header] = Target(columns[0])
            present.add(columns[0])
        elif (subject := unread_subject(table, header)) and has_numbers(cells.frame[header]):
            column = _likely_column(table, header, present)
            how = f'Set input.rename = "{header}={column}"' if column else "Map it with input.rename or input.tables"
            message = f"this column looks like {subject}, and is not read"
            findings.add(table.name, message, f"{how}, or {ignore} if it does not matter.", column=header)
            if column in table.by_name and table.by_name[column].required:
                meant[header] = Target(column)
                present.add(column)
    return meant


def unread_subject(table: Table, header: str) -> str | None:
    """What a column of numbers looks like, if the table would be wrong without it."""
    is_distance = measure_of(header) == "distance" and "distance" in table.by_name
    return "a distance" if is_distance else looks_like(header)


def _likely_column(table: Table, header: str, present: set[str]) -> str:
    """Blank if there is none. A list of sites or products may hold a quantity, for demand."""
    measure = measure_of(header) or ""
    column = {"demand": "quantity", "cost": "unit_cost"}.get(measure, measure)
    fits = column in table.by_name or (column == "quantity" and table.name in ("sites", "products"))
    return column if fits and column not in present else ""
