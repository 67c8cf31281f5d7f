"""Reads every placed sheet or file, and puts the instance's tables together from them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from greenlane.schemas.columns import Table
from greenlane.schemas.input import Input, Placement
from greenlane.schemas.problems import Findings
from greenlane.schemas.tables import TABLES
from greenlane.schemas.validation import check_cells
from greenlane.tasks.reading import unread
from greenlane.tasks.reading.arranging import Context, TextTable, arrange
from greenlane.tasks.reading.cells import readable
from greenlane.tasks.reading.conversion import convert, identifiers
from greenlane.tasks.reading.headers import directions
from greenlane.tasks.reading.implied import complete_sites
from greenlane.tasks.reading.merging import EXTRA, Rows, merge
from greenlane.tasks.reading.names import required_columns
from greenlane.tasks.reading.origins import IMPLIED, Origins
from greenlane.tasks.reading.parts import Part, Parts, gathering
from greenlane.tasks.reading.pieces import Piece, ignored_areas, mapped_pieces, named_pieces, with_demand
from greenlane.tasks.reading.placing import Placed, ignoring, place, tables_of
from greenlane.tasks.reading.stated_units import StatedUnits, check_agreement, units_in

# The tables that help in reading others. They are read first, in this order.
_LISTS = ("groups", "scenarios", "periods", "products", "modes", "tiers", "suppliers", "sites", "demand", "distances")
_BETWEEN_SITES = {"lanes", "distances", "today_flows"}


class _ArrangedPiece(NamedTuple):
    piece: Piece
    arranged: TextTable


class Assembly:
    """The tables of one instance. A table with a piece that cannot be read is named in `findings.files` only."""

    def __init__(self, parts: Parts, options: Input, model: str, findings: Findings) -> None:
        self.parts = parts
        self.options = options
        self.model = model
        self.findings = findings
        self.origins = Origins()
        self.stated_units: StatedUnits = {}
        # The names in each of the lists that have been read so far.
        self._listed: dict[str, pl.Series] = {}
        self._converted: dict[str, pl.DataFrame] = {}
        self._broken: set[str] = set()
        # The entries of input.ignore and input.rename that have been found to apply.
        self._used_entries: set[str] = {path.name for path in parts.foreign}

    def tables(self) -> dict[str, pl.DataFrame]:
        """Read everything. Faults go to `findings`."""
        placed = place(self.parts.found, self.options, self.model, self.findings)
        pieces = self._pieces(placed)
        by_table = {}
        for name in sorted(pieces, key=_reading_order):
            by_table[name] = self._arrange(TABLES[name], pieces[name])
        tables = self._converted_tables(by_table)
        if self.model != "sourcing" and not self._broken:
            self._complete_sites(tables)
        for name in tables.keys() & _BETWEEN_SITES:
            if any(arranged.is_matrix for _, arranged in by_table[name]):
                tables[name] = _without_diagonal(tables[name], tables.get("sites"))
        for name, frame in tables.items():
            self._check_required(TABLES[name], frame, by_table.get(name, []))
        check_agreement(self.stated_units, self.findings)
        self._check_unread(placed)
        self._check_unused_entries()
        return tables

    def _pieces(self, placed: Placed) -> dict[str, list[Piece]]:
        """The pieces of each table. Without a table of demand, a list of customers or products may hold it."""
        has_demand = bool(placed.parts_of("demand"))
        by_table: dict[str, list[Piece]] = {}
        for part, entries in placed.placements.items():
            for whole in self._pieces_of(part, entries, is_mapped=part in placed.mapped):
                pieces = [whole] if has_demand else with_demand(whole, self.options, self.model)
                for piece in pieces:
                    by_table.setdefault(piece.placement.table, []).append(piece)
        for name, pieces in by_table.items():
            labels = dict.fromkeys(piece.label for piece in pieces)
            self.findings.files[name] = " + ".join(labels)
        return by_table

    def _pieces_of(self, part: Part, entries: list[Placement], *, is_mapped: bool) -> list[Piece]:
        """Nothing, if the part cannot be read; its tables are then broken."""
        with gathering(self.findings), readable(part.label):
            if is_mapped:
                return mapped_pieces(part, entries, self.options, self.findings)
            return named_pieces(part, entries[0], self.options)
        for entry in entries:
            self._broken.add(entry.table)
            self.findings.files[entry.table] = part.label
        return []

    def _findings_for(self, table: Table, piece: Piece) -> Findings:
        """Adds to the same problems and notes, but names one piece as the table's file."""
        findings = Findings({**self.findings.files, table.name: piece.label})
        findings.problems = self.findings.problems
        findings.notes = self.findings.notes
        return findings

    def _arrange(self, table: Table, pieces: Sequence[Piece]) -> list[_ArrangedPiece]:
        """The pieces that can be arranged as the table's columns."""
        readings = []
        for piece in pieces:
            for direction in directions(table, piece.cells.headers, self.options):
                self._used_entries.add(direction.entry)
            is_partial = len(pieces) > 1 or (piece.is_mapped and table.name == "sites")
            context = Context(piece.placement, self.model, self._listed, piece.holds, is_partial)
            findings = self._findings_for(table, piece)
            with gathering(self.findings), readable(piece.label):
                if arranged := arrange(table, piece.cells, self.options, findings, context):
                    readings.append(_ArrangedPiece(piece, arranged))
                    for unit, where in units_in(arranged, piece.label):
                        self.stated_units.setdefault(unit, where)
        if len(readings) < len(pieces):
            self._broken.add(table.name)
        if table.name in _LISTS and table.key:
            self._list_names(table, readings)
        return readings

    def _list_names(self, table: Table, readings: Sequence[_ArrangedPiece]) -> None:
        key = table.key[0]
        names = [arranged.columns[key] for _, arranged in readings if key in arranged.columns]
        if names:
            self._listed[table.name] = identifiers(pl.concat(names)).drop_nulls().unique()

    def _converted_tables(self, by_table: dict[str, list[_ArrangedPiece]]) -> dict[str, pl.DataFrame]:
        """The typed tables, without those that are broken or left blank."""
        text_tables = [arranged for readings in by_table.values() for _, arranged in readings]
        for name, readings in by_table.items():
            if readings:
                self._converted[name] = self._table(TABLES[name], readings, text_tables)
        tables = {}
        for name, frame in self._converted.items():
            if name in self._broken:
                continue
            if frame.is_empty() and _may_be_blank(TABLES[name]):
                del self.findings.files[name]
            else:
                tables[name] = frame
        return tables

    def _table(self, table: Table, readings: Sequence[_ArrangedPiece], others: list[TextTable]) -> pl.DataFrame:
        distances = self._converted.get("distances")
        typed_pieces = []
        for piece, arranged in readings:
            findings = self._findings_for(table, piece)
            frame = convert(arranged, self.options, findings, others, distances)
            if len(readings) == 1 and not piece.placement.add:
                return frame
            unused = [column.alias(EXTRA + column.name) for column in arranged.extras]
            frame = frame.drop("extra").with_columns(unused)
            # Once rows are joined, a bad cell could no longer be traced to its sheet.
            frame = check_cells(_requiring_only_given(table, arranged), frame, findings)
            frame = frame.with_columns(pl.col("row") + self.origins.offset(piece.label))
            typed_pieces.append(Rows(piece.label, frame, piece.placement.add, arranged.is_matrix))
        return merge(table, typed_pieces, self.findings)

    def _complete_sites(self, tables: dict[str, pl.DataFrame]) -> None:
        sites = complete_sites(tables, self.model, self.origins, self.findings)
        if sites.height:
            tables["sites"] = sites
            self.findings.files.setdefault("sites", IMPLIED)

    def _check_required(self, table: Table, frame: pl.DataFrame, readings: Sequence[_ArrangedPiece]) -> None:
        """Reports the required cells that no piece gave. Those that a piece left blank are reported already."""
        remedy = "Add the column, or fill it in input.tables."
        for name in required_columns(table):
            if all(name in arranged.columns for _, arranged in readings):
                continue
            blank = frame.filter(pl.col(name).is_null()).select("row", name=table.key[0])
            message = f"no sheet or file gives '{{name}}' a {name}"
            self.findings.rows(table.name, blank, name, message, remedy)

    def _check_unread(self, placed: Placed) -> None:
        findings = self.findings
        absent = [name for name in tables_of(self.model) if name not in findings.files]
        sites = {*self._listed.get("sites", ()), *self._listed.get("demand", ())}
        for part in placed.unread:
            unread.check_part(part, absent, sites, self.options, findings)
        unread.check_foreign(self.parts.foreign, findings.files, self.options, findings)

    def _check_unused_entries(self) -> None:
        """After another fault an entry may only seem unused, as its table was not read."""
        if self.findings.problems:
            return
        options = self.options
        for part in self.parts.found:
            self._used_entries.update(ignoring(part, options), ignored_areas(part, options))
        for entry in sorted({*options.ignore, *options.rename} - self._used_entries):
            key = "input.rename" if entry in options.rename else "input.ignore"
            self.findings.setting(key, f"'{entry}' fits no column of these tables", "Correct it, or remove it.")


def _reading_order(table: str) -> tuple[int, str]:
    rank = _LISTS.index(table) if table in _LISTS else len(_LISTS)
    return rank, table


def _requiring_only_given(table: Table, arranged: TextTable) -> Table:
    """The table as one piece must meet it, since other pieces may give the rest."""
    columns = [
        replace(column, required=column.required and column.name in arranged.columns) for column in table.columns
    ]
    return replace(table, columns=tuple(columns))


def _may_be_blank(table: Table) -> bool:
    """Whether a header with no rows, as in the template, counts as no table. An empty list of lanes means none."""
    return not table.required_by and table.name != "lanes"


def _without_diagonal(pairs: pl.DataFrame, sites: pl.DataFrame | None) -> pl.DataFrame:
    """A matrix's zero from a site to itself is no row, unless the name is both a facility and a customer."""
    namesakes = []
    if sites is not None:
        names = sites["site"]
        namesakes = names.filter(names.is_duplicated()).to_list()
    origin = pl.col("origin")
    is_zero = pl.all_horizontal(pl.col(pl.Float64).fill_null(0) == 0)
    is_diagonal = origin.eq_missing(pl.col("destination")) & ~origin.is_in(namesakes)
    return pairs.filter(~(is_diagonal & is_zero).fill_null(False))
