"""Reads every placed sheet or file, and puts the instance's tables together from them."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from greenlane.schemas.columns import Table
from greenlane.schemas.input import Input
from greenlane.schemas.problems import Findings
from greenlane.schemas.tables import TABLES
from greenlane.schemas.validation import check_cells
from greenlane.tasks.reading import unread
from greenlane.tasks.reading.cells import readable
from greenlane.tasks.reading.conversion import convert, identifiers
from greenlane.tasks.reading.headers import directions
from greenlane.tasks.reading.implied import complete_sites
from greenlane.tasks.reading.layout import Context, Layout, arrange
from greenlane.tasks.reading.merging import EXTRA, Rows, merge
from greenlane.tasks.reading.origins import IMPLIED, Origins
from greenlane.tasks.reading.parts import Parts, gathering
from greenlane.tasks.reading.pieces import Piece, ignored_areas, mapped_pieces, named_pieces, with_demand
from greenlane.tasks.reading.placing import Placed, ignoring, place, tables_of
from greenlane.tasks.reading.stated_units import StatedUnits, check_agreement, units_in

# The tables that help in reading others. They are read first, in this order.
_LISTS = ("groups", "scenarios", "periods", "products", "modes", "tiers", "suppliers", "sites", "demand", "distances")


class Assembly:
    """The tables of one instance. A table with a piece that cannot be read is named in `findings.files` only."""

    def __init__(self, parts: Parts, options: Input, model: str, findings: Findings) -> None:
        self.parts = parts
        self.options = options
        self.model = model
        self.findings = findings
        self.origins = Origins()
        self.stated_units: StatedUnits = {}
        self._listed: dict[str, pl.Series] = {}
        self._converted: dict[str, pl.DataFrame] = {}
        self._broken: set[str] = set()
        self._used_entries: set[str] = {path.name for path in parts.foreign}

    def tables(self) -> dict[str, pl.DataFrame]:
        placed = place(self.parts.found, self.options, self.model, self.findings)
        pieces = self._pieces(placed)
        order = sorted(pieces, key=lambda name: (_LISTS.index(name) if name in _LISTS else len(_LISTS), name))
        layouts = {name: self._layouts(TABLES[name], pieces[name]) for name in order}
        every = [layout for pairs in layouts.values() for _, layout in pairs]
        for name, pairs in layouts.items():
            if pairs:
                self._converted[name] = self._table(TABLES[name], pairs, every)
        tables = {name: frame for name, frame in self._converted.items() if name not in self._broken}
        for name in [name for name, frame in tables.items() if frame.is_empty() and _may_be_blank(TABLES[name])]:
            del tables[name], self.findings.files[name]
        if self.model != "sourcing" and not self._broken:
            self._complete_sites(tables)
        for name in tables.keys() & {"lanes", "distances", "today_flows"}:
            if any(layout.is_matrix for _, layout in layouts[name]):
                tables[name] = _without_diagonal(tables[name], tables.get("sites"))
        for name, frame in tables.items():
            self._check_required(TABLES[name], frame, layouts.get(name, []))
        check_agreement(self.stated_units, self.findings)
        self._check_unread(placed)
        return tables

    def _pieces(self, placed: Placed) -> dict[str, list[Piece]]:
        pieces: dict[str, list[Piece]] = {}
        has_demand = bool(placed.parts_of("demand"))
        for part, entries in placed.placements.items():
            found: list[Piece] = []
            with gathering(self.findings), readable(part.label):
                if part in placed.mapped:
                    found = mapped_pieces(part, entries, self.options, self.findings)
                else:
                    found = named_pieces(part, entries[0], self.options)
            if not found:
                self._broken |= {entry.table for entry in entries}
                self.findings.files |= {entry.table: part.label for entry in entries}
            for whole in found:
                for piece in [whole] if has_demand else with_demand(whole, self.options, self.model):
                    pieces.setdefault(piece.placement.table, []).append(piece)
        for name, its_pieces in pieces.items():
            self.findings.files[name] = " + ".join(dict.fromkeys(piece.label for piece in its_pieces))
        return pieces

    def _about(self, table: Table, piece: Piece) -> Findings:
        """Adds to the same problems and notes, but names one piece as the table's file."""
        findings = Findings({**self.findings.files, table.name: piece.label})
        findings.problems = self.findings.problems
        findings.notes = self.findings.notes
        return findings

    def _layouts(self, table: Table, pieces: Sequence[Piece]) -> list[tuple[Piece, Layout]]:
        pairs = []
        for piece in pieces:
            self._used_entries |= {entry for entry, _, _ in directions(table, piece.cells.headers, self.options)}
            is_partial = len(pieces) > 1 or (piece.is_mapped and table.name == "sites")
            context = Context(piece.placement, self.model, self._listed, piece.holds, is_partial)
            with gathering(self.findings), readable(piece.label):
                if layout := arrange(table, piece.cells, self.options, self._about(table, piece), context):
                    pairs.append((piece, layout))
                    for unit, place_stated in units_in(layout, piece.label):
                        self.stated_units.setdefault(unit, place_stated)
        if len(pairs) < len(pieces):
            self._broken.add(table.name)
        names = [layout.columns[table.key[0]] for _, layout in pairs if table.key and table.key[0] in layout.columns]
        if names and table.name in _LISTS:
            self._listed[table.name] = identifiers(pl.concat(names)).drop_nulls().unique()
        return pairs

    def _table(self, table: Table, pairs: Sequence[tuple[Piece, Layout]], every: list[Layout]) -> pl.DataFrame:
        distances = self._converted.get("distances")
        if len(pairs) == 1 and not pairs[0][0].placement.add:
            return convert(pairs[0][1], self.options, self._about(table, pairs[0][0]), every, distances)
        rows = []
        for piece, layout in pairs:
            findings = self._about(table, piece)
            frame = convert(layout, self.options, findings, every, distances).drop("extra")
            frame = frame.with_columns(column.alias(EXTRA + column.name) for column in layout.extras)
            # Once rows are joined, a bad cell could no longer be traced to its sheet.
            columns = tuple(
                replace(each, required=each.required and each.name in layout.columns) for each in table.columns
            )
            frame = check_cells(replace(table, columns=columns), frame, findings)
            frame = frame.with_columns(pl.col("row") + self.origins.offset(piece.label))
            rows.append(Rows(piece.label, frame, piece.placement.add, layout.is_matrix))
        return merge(table, rows, self.findings)

    def _complete_sites(self, tables: dict[str, pl.DataFrame]) -> None:
        sites = complete_sites(tables, self.model, self.origins, self.findings)
        if sites.height:
            tables["sites"] = sites
            self.findings.files.setdefault("sites", IMPLIED)

    def _check_required(self, table: Table, frame: pl.DataFrame, pairs: Sequence[tuple[Piece, Layout]]) -> None:
        """Reports the required cells that no piece gave. Those that a piece left blank are reported already."""
        for column in table.columns:
            if column.required and any(column.name not in layout.columns for _, layout in pairs):
                blank = frame.filter(pl.col(column.name).is_null()).select("row", name=table.key[0])
                message = f"no sheet or file gives '{{name}}' a {column.name}"
                self.findings.rows(
                    table.name, blank, column.name, message, "Add the column, or fill it in input.tables."
                )

    def _check_unread(self, placed: Placed) -> None:
        options = self.options
        findings = self.findings
        absent = [name for name in tables_of(self.model) if name not in findings.files]
        sites = {name for table in ("sites", "demand") for name in self._listed.get(table, ())}
        for part in placed.unread:
            unread.check_part(part, absent, sites, options, findings)
        unread.check_foreign(self.parts.foreign, findings.files, options, findings)
        for part in self.parts.found:
            self._used_entries |= {*ignoring(part, options), *ignored_areas(part, options)}
        for entry in sorted({*options.ignore, *options.rename} - self._used_entries) if not findings.problems else ():
            key = "input.rename" if entry in options.rename else "input.ignore"
            findings.setting(key, f"'{entry}' fits no column of these tables", "Correct it, or remove it.")


def _may_be_blank(table: Table) -> bool:
    """Whether a header with no rows, as in the template, counts as no table. An empty list of lanes means none."""
    return not table.required_by and table.name != "lanes"


def _without_diagonal(pairs: pl.DataFrame, sites: pl.DataFrame | None) -> pl.DataFrame:
    """A matrix's zero from a site to itself is no row, unless the name is both a facility and a customer."""
    twins = [] if sites is None else sites.filter(pl.col("site").is_duplicated())["site"].to_list()
    is_zero = pl.all_horizontal(pl.col(pl.Float64).fill_null(0) == 0)
    is_diagonal = pl.col("origin").eq_missing(pl.col("destination")) & ~pl.col("origin").is_in(twins)
    return pairs.filter(~(is_diagonal & is_zero).fill_null(False))
