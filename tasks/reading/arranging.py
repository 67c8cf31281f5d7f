"""Arranges a file's cells as the columns of a table, still as text."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from greenlane.schemas.columns import Table
from greenlane.schemas.input import Input, Placement
from greenlane.schemas.problems import Findings, listing
from greenlane.tasks.reading.cells import ROW, Cells, as_text
from greenlane.tasks.reading.headers import (
    StatedTargets,
    check_unit,
    check_unread_headers,
    directed,
    match_columns,
    report_scaled,
    sole_names,
)
from greenlane.tasks.reading.meanings import scale_of
from greenlane.tasks.reading.names import required_columns, vocabulary, without_unit
from greenlane.tasks.reading.numbers import Numbers
from greenlane.tasks.reading.ranges import is_figure
from greenlane.tasks.reading.targets import Target
from greenlane.tasks.reading.totals import Listed, data_rows
from greenlane.tasks.reading.wide import ACROSS, VALUE, Spread, find_spread, stated_spread, unfold


@dataclass(frozen=True)
class Context:
    """What is known of a sheet besides its cells."""

    placement: Placement = field(default_factory=lambda: Placement(source="", table=""))
    model: str = "network"
    # The names in the tables that this one refers to.
    listed: Listed = field(default_factory=dict)
    # The lane column in a name such as `lanes unit cost`.
    holds: str | None = None
    # Whether other sheets may give the columns that this one lacks.
    is_partial: bool = False


@dataclass(frozen=True)
class Term:
    """The cells under one header, and what they are read as."""

    target: Target
    cells: pl.Series
    wording: str  # the header, with whatever else may state the unit

    @cached_property
    def numbers(self) -> Numbers:
        """The cells as numbers. Nothing is worked out until it is asked for."""
        return Numbers(self.cells)


@dataclass(frozen=True)
class TextTable:
    """A sheet's rows of data, with each header matched to a column of its table. The cells are still text."""

    table: Table
    form: str  # as in `Cells`
    row: pl.Series
    terms: tuple[Term, ...]
    extras: pl.DataFrame  # the columns that planning does not use
    is_matrix: bool = False

    @cached_property
    def columns(self) -> dict[str, pl.Series]:
        """The cells of each column; of its first term, if several add up."""
        return {term.target.column: term.cells for term in reversed(self.terms)}

    @cached_property
    def proved(self) -> set[str]:
        """The decimal marks that the table's cells prove."""
        marks = set()
        for term in self.terms:
            column = self.table.by_name[term.target.column]
            if not column.is_numeric:
                continue
            # Coordinates are pasted from maps with points, even into files that otherwise use commas.
            may_be_pasted = self.form == ";" and column.name in ("latitude", "longitude")
            marks |= term.numbers.proved - {"point"} if may_be_pasted else term.numbers.proved
        return marks


def arrange(
    table: Table, cells: Cells, options: Input, findings: Findings, context: Context | None = None
) -> TextTable | None:
    """Match the headers, drop the rows that are not data, and unfold a matrix. None if a required column is missing."""
    context = context or Context()
    placement = context.placement
    file = findings.file(table.name)
    for note in cells.notes:
        findings.note(note)
    explicit = directed(table, cells.headers, options, placement)
    spread = _spread(table, cells, explicit, options, context, findings)
    matched = _match(table, cells, spread, explicit, context, findings)
    if not _is_complete(table, cells, matched, context, findings):
        return None
    across = list(spread.headers) if spread else []
    read = {*matched, *across}
    extras = [header for header in cells.headers if header not in read]
    if extras:
        findings.note(f"{file}: kept but not used in planning: {listing(extras, 12)}.")

    labels = {}
    figures = []
    for header in filter(matched.__contains__, cells.headers):
        column = table.by_name[matched[header].column]
        if column.kind == "text":
            labels[header] = column
        elif column.is_numeric:
            figures.append(header)
    figures += across
    frame = data_rows(table.name, cells.frame, labels, figures, context.listed, options.totals, findings)
    if spread:
        findings.note(f"{file}: read as {spread.value.column}, with a column for each {spread.across}.")
        frame = unfold(frame, spread, file)

    terms = []
    for header, target in matched.items():
        wording = _wording(header, cells, placement)
        terms.append(Term(target, frame[header], wording))
        unit_below = wording.removeprefix(header)
        if header in figures and header not in explicit and scale_of(unit_below) != (1, 1):
            report_scaled(table, header, target.column, findings)
    terms = _as_placed(table, terms, placement, frame.height)
    unused = pl.DataFrame([as_text(frame[header]) for header in sorted(extras)])
    return TextTable(table, cells.form, frame[ROW].alias("row"), tuple(terms), unused, is_matrix=spread is not None)


def _spread(
    table: Table, cells: Cells, explicit: StatedTargets, options: Input, context: Context, findings: Findings
) -> Spread | None:
    """How the table is spread over its columns: as its entry states, or as its headers show."""
    file = findings.file(table.name)
    if context.placement.matrix:
        return stated_spread(table, cells, explicit, context.placement, options, file)
    spread = find_spread(table, cells, explicit, context.listed, options, context.model, context.holds, file)
    if spread and spread.down and spread.down.header not in explicit:
        check_unit(table, spread.down.header, spread.value.column, findings)
    return spread


def _match(
    table: Table, cells: Cells, spread: Spread | None, explicit: StatedTargets, context: Context, findings: Findings
) -> dict[str, Target]:
    """The column of each header that is read, among them those that unfolding will make."""
    placement = context.placement
    made: dict[str, Target] = {}
    taken: set[str] = set()
    if spread:
        made = {ACROSS: Target(spread.across), VALUE: spread.value}
        if spread.down:
            made[spread.down.header] = Target(spread.down.column)
        taken = {*spread.headers, *made}
    headers = [header for header in cells.headers if header not in taken]
    matched = match_columns(table, headers, explicit, placement, findings) | made
    # A second header for one column has been reported already.
    certain = vocabulary(table).certain
    accounted_for = {*matched, *explicit}
    rest = [header for header in headers if header not in accounted_for and without_unit(header) not in certain]
    column, role = _site_column(table, context)
    if column and column not in _present(matched, placement) and (header := sole_names(cells, rest, role)):
        findings.note(f"{findings.file(table.name)}: '{header}' is read as {column}.")
        matched[header] = Target(column)
        rest.remove(header)
    present = _present(matched, placement)
    return matched | check_unread_headers(table, cells, rest, present, bool(placement.columns), findings)


def _present(matched: Mapping[str, Target], placement: Placement) -> set[str]:
    return {target.column for target in matched.values()} | placement.fill.keys()


def _site_column(table: Table, context: Context) -> tuple[str | None, str]:
    """The column that names sites of one role, and that role. Such a column may go under any header."""
    if table.name == "demand" and context.model != "sourcing":
        return "customer", "customer"
    role = context.placement.fill.get("role")
    return ("site", role) if role else (None, "")


def _is_complete(
    table: Table, cells: Cells, matched: Mapping[str, Target], context: Context, findings: Findings
) -> bool:
    """Whether every required column is there. Those that are not are reported."""
    required = required_columns(table)
    if context.is_partial:
        # An entry may describe rows by part of their key, as a cost for each supplier describes its offers.
        key = table.key[:1] if context.placement.columns else table.key
        required = [name for name in required if name in key]
    if table.name == "demand" and context.model != "sourcing" and "sites" in context.listed:
        required.append("customer")
    if table.name != "lanes" and any(target.by_distance for target in matched.values()):
        required.append("distance")
    missing = [name for name in required if name not in _present(matched, context.placement)]
    for name in missing:
        remedy = f'The header has {listing(cells.headers, 8)}; add it, or set input.rename = "HEADER={name}".'
        findings.add(table.name, "this required column is missing", remedy, column=name)
    return not missing


def _wording(header: str, cells: Cells, placement: Placement) -> str:
    """A header with any unit in the cell below it; for the values of a matrix, all that is written around them."""
    if header == VALUE:
        return f"{placement.source} {cells.title} {cells.headers[0]}"
    if header not in cells.frame.columns or cells.frame.is_empty():
        return header
    below = cells.frame[header][0]
    return header if below is None or is_figure(below) else f"{header} ({below})"


def _as_placed(table: Table, terms: list[Term], placement: Placement, height: int) -> list[Term]:
    """The terms with the `values`, the `prefix` and the `fill` of their entry."""
    fill = dict(placement.fill)
    replacements = {old: new or None for old, new in placement.values.items()}
    placed = []
    for term in terms:
        cells = term.cells
        column = term.target.column
        if replacements and table.by_name[column].kind == "text":
            cells = as_text(cells).replace(replacements)
        if column in placement.prefix:
            cells = placement.prefix[column] + as_text(cells)
        if column in fill:
            cells = cells.fill_null(fill.pop(column))
        placed.append(Term(term.target, cells, term.wording))
    for column, value in fill.items():
        placed.append(Term(Target(column), pl.repeat(value, height, dtype=pl.String, eager=True), column))
    return placed
