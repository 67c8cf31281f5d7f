"""Decides which table each sheet or file is read as: by `input.tables`, or else by its name."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import polars as pl

from greenlane.schemas.columns import Table
from greenlane.schemas.input import Input, Placement
from greenlane.schemas.problems import Findings, InputError, Problem, listing, suggestion
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.cells import ROW, Cells, readable
from greenlane.tasks.reading.meanings import words
from greenlane.tasks.reading.names import (
    STUDY,
    known_in,
    role_named,
    table_meant,
    table_named,
    vocabulary,
)
from greenlane.tasks.reading.parts import DATABASES, Part
from greenlane.tasks.reading.ranges import parse_range
from greenlane.tasks.reading.targets import parse_target

# The tables that are often split by name, as in `lanes_inbound`, and the columns that show a file to be one.
_SPLIT = {
    "lanes": {"origin", "destination"},
    "distances": {"origin", "destination", "distance"},
    "demand": {"quantity"},
    "offers": {"supplier", "product"},
}
# A company's database has tables of these names for its own ends. One is taken only if all its columns are ours.
_IN_ANY_DATABASE = (
    *("products", "production", "bom", "inventory", "expansions", "groups"),
    *("tiers", "zones", "duties", "periods", "site_overrides", "constraints", "edits", "factors"),
)


@dataclass
class Placed:
    """What becomes of each part. Every placement names one of Greenlane's tables, not a role."""

    placements: dict[Part, list[Placement]] = field(default_factory=dict)
    # The parts that `input.tables` names.
    mapped: set[Part] = field(default_factory=set)
    unread: list[Part] = field(default_factory=list)

    def parts_of(self, table: str) -> list[Part]:
        """The parts that give rows of a table."""
        parts = []
        for part, entries in self.placements.items():
            if any(entry.table == table for entry in entries):
                parts.append(part)
        return parts


def tables_of(model: str) -> list[str]:
    """The names of the tables that a model uses."""
    return [name for name, table in TABLES.items() if model in table.used_by]


def ignoring(part: Part, options: Input) -> list[str]:
    """The entries of `input.ignore` that leave a part unread.

    One that is named for a table needs its file's name, since `demand` alone may well mean a column.
    """
    entries = list(filter(part.answers_to, options.ignore))
    if table_meant(part.name) not in TABLES:
        return entries
    file = part.file.casefold()
    return [entry for entry in entries if file and entry.casefold().startswith(file)]


def place(parts: list[Part], options: Input, model: str, findings: Findings) -> Placed:
    """The study sheet is not among `parts`."""
    placed = Placed()
    for number, entry in enumerate(options.tables, 1):
        faults = list(_faults(entry, parts, model))
        for message, remedy in faults:
            findings.setting("input.tables", message, remedy)
        if not faults:
            (part,) = _sources(entry, parts) if entry.source else [_single_row(number)]
            placed.placements.setdefault(part, []).append(_resolved(entry, model))
            placed.mapped.add(part)
    named = {part for entry in options.tables for part in _sources(entry, parts)}
    undirected = [part for part in parts if part not in named and not ignoring(part, options)]
    expected = [part for part in undirected if not part.is_spare]
    rest = _place_by_name(expected, placed, options, model, findings)
    # A table that has a file of its own name is not also split over others.
    whole = set()
    for part in placed.placements.keys() - named:
        whole |= {entry.table for entry in placed.placements[part]}
    for part in rest:
        if (table := _split_table(part, options)) and table not in whole:
            findings.note(f"{part.label} is read as {table}.")
            placed.placements[part] = [Placement(source=part.name, table=table)]
        else:
            placed.unread.append(part)
    for part in undirected:
        if table := _stored_table(part, placed, options, model):
            placed.placements[part] = [Placement(source=part.name, table=table)]
    return placed


def _stored_table(part: Part, placed: Placed, options: Input, model: str) -> str | None:
    """The table that a database's table is named for, if the model uses it and nothing else gives it."""
    table = table_named(part.name)[0]
    if not part.file.lower().endswith(DATABASES) or table not in tables_of(model) or placed.parts_of(table):
        return None
    if model == "network" and table in _IN_ANY_DATABASE:
        columns = _columns_in(part, table, options)
        return table if columns and None not in columns else None
    return table


def _place_by_name(parts: list[Part], placed: Placed, options: Input, model: str, findings: Findings) -> list[Part]:
    """Returns the parts whose names say nothing."""
    rest = []
    taken: dict[tuple[str | None, ...], Part] = {}
    for part in parts:
        table, holds = table_named(part.name)
        role = role_named(part.name)
        if role and model == "sourcing":
            table = "suppliers" if role == "supplier" else None
            role = None
        elif role and table and "distance" in _columns_in(part, table, options):
            role = None  # the sourcing model's table, which a folder may hold for its other runs
        elif role:
            table = "sites"
        if table is None or table == STUDY:
            rest.append(part)
        elif (first := taken.setdefault((table, holds, role), part)) is not part:
            remedy = "Remove one of them, or name both in input.tables to read both."
            findings.problems.append(Problem(f"{first.label} also holds the table {table}", remedy, part.label))
        else:
            placed.placements[part] = [Placement(source=part.name, table=table, fill={"role": role} if role else {})]
    return rest


def _split_table(part: Part, options: Input) -> str | None:
    """The table that a part such as `Inbound lanes` holds some of, if its header bears that out."""
    name = words(part.name).split() or [""]
    for word in (name[-1], name[0]):
        table = table_named(word)[0]
        if table in _SPLIT and _SPLIT[table] <= _columns_in(part, table, options):
            return table
    return None


def _columns_in(part: Part, table: str, options: Input) -> set[str | None]:
    """Faults of the part are left for when it is read in earnest."""
    known = vocabulary(TABLES[table])
    with suppress(InputError), readable(part.label):
        headers = part.read(known_in(TABLES[table]), options).headers
        return {known.column_of(header) for header in headers}
    return set()


def _single_row(number: int) -> Part:
    """What an entry with no source reads: one row, for its `fill` to fill."""
    cells = Cells(pl.DataFrame({ROW: [1]}))
    return Part(f"input.tables, entry {number}", "", lambda known, options: cells)


def _sources(entry: Placement, parts: list[Part]) -> list[Part]:
    """A workbook's name alone means the sheet that goes by that name, if one does."""
    found = [part for part in parts if part.answers_to(entry.source)]
    named = [part for part in found if part.file.casefold().startswith(f"{part.name.casefold()}.")]
    return named if len(named) == 1 and len({part.file for part in found}) == 1 else found


def _resolved(entry: Placement, model: str) -> Placement:
    """The entry with its table as Greenlane names it, and a role as a value to fill in."""
    table, holds = table_named(entry.table)
    role = role_named(entry.table)
    if role and model != "sourcing":
        return entry.model_copy(update={"table": "sites", "fill": {"role": role} | entry.fill})
    table = "suppliers" if role == "supplier" else table
    return entry.model_copy(update={"table": table or entry.table, "matrix": entry.matrix or holds})


def _faults(entry: Placement, parts: list[Part], model: str) -> Iterator[tuple[str, str]]:
    """What is wrong with an entry, each with its remedy."""
    sources = _sources(entry, parts)
    if not entry.source:
        if not entry.fill or entry != Placement(table=entry.table, fill=entry.fill):
            yield f"an entry for {entry.table} has no source", "Name its sheet or file; without one it takes only fill."
    elif not sources:
        names = [part.sheet or part.file or part.name for part in parts]
        remedy = suggestion(entry.source, names, f"There are {listing(names, 20) or 'none'}.")
        yield f"there is no sheet or file '{entry.source}'", remedy
    elif len(sources) > 1:
        addresses = listing(part.address for part in sources)
        yield f"'{entry.source}' could be several sheets or files", f"Write one of {addresses}."
    entry = _resolved(entry, model)
    if entry.table not in TABLES:
        names = tables_of(model) + (["plants", "depots", "customers"] if model != "sourcing" else [])
        yield (
            f"the {model} model has no table '{entry.table}'",
            suggestion(entry.table, names, f"Use {', '.join(names)}."),
        )
        return
    yield from _column_faults(entry, TABLES[entry.table])


def _column_faults(entry: Placement, table: Table) -> Iterator[tuple[str, str]]:
    """What is wrong with the columns and cells that an entry names."""
    names = (*entry.fill, *entry.prefix, entry.across)
    targets = (*entry.columns.values(), entry.matrix)
    unknown = [name for name in names if name and name not in table.by_name]
    unknown += [text for text in targets if text and not parse_target(text, table)]
    for text in unknown:
        remedy = suggestion(text, table.by_name, f"Its columns are {', '.join(table.by_name)}.")
        yield f"'{text}', in the entry for '{entry.source}', is not a column of {table.name}", remedy
    if entry.across and not entry.matrix:
        yield (
            f"the entry for '{entry.source}' has across, but no matrix",
            'Add matrix = "COLUMN", to say what the cells are.',
        )
    if entry.cells and not parse_range(entry.cells):
        yield f"'{entry.cells}' is not a range of cells", "Write it like A4:F12, or A4:F to go down to the last row."
    read = [target.column for text in entry.columns.values() if (target := parse_target(text, table))]
    for name in {name for name in read if read.count(name) > 1 and not table.by_name[name].unit}:
        yield f"the entry for '{entry.source}' gives {name} twice", "Only amounts add up; leave one header out."
