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
    Told,
    check_unit,
    directed,
    match_columns,
    report_scaled,
    sole_names,
    sort_rest,
)
from greenlane.tasks.reading.meanings import scale_of
from greenlane.tasks.reading.names import vocabulary, without_unit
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


@dataclass(frozen=True)
class Layout:
    table: Table
    form: str
    row: pl.Series
    terms: tuple[Term, ...]
    extras: pl.DataFrame
    is_matrix: bool = False

    @cached_property
    def columns(self) -> dict[str, pl.Series]:
        """The cells of each column; of its first term, if several add up."""
        return {term.target.column: term.cells for term in reversed(self.terms)}

    @cached_property
    def numbers(self) -> list[Numbers]:
        """The cells of each term as numbers. Nothing is worked out until it is asked for."""
        return [Numbers(term.cells) for term in self.terms]

    @cached_property
    def proved(self) -> set[str]:
        """The decimal marks that the table's cells prove."""
        # Coordinates are pasted from maps with points, even into files that otherwise use commas.
        pasted = ("latitude", "longitude") if self.form == ";" else ()
        return {
            mark
            for term, numbers in zip(self.terms, self.numbers, strict=True)
            if self.table.by_name[term.target.column].is_numeric
            for mark in numbers.proved
            if mark == "comma" or term.target.column not in pasted
        }


def arrange(
    table: Table, cells: Cells, options: Input, findings: Findings, context: Context | None = None
) -> Layout | None:
    """None if a required column is missing."""
    context = context or Context()
    placement = context.placement
    file = findings.file(table.name)
    for note in cells.notes:
        findings.note(note)
    told = directed(table, cells.headers, options, placement)
    if placement.matrix:
        spread: Spread | None = stated_spread(table, cells, told, placement, options, file)
    else:
        spread = find_spread(table, cells, told, context.listed, options, context.model, context.holds, file)
        if spread and spread.down and spread.down[0] not in told:
            check_unit(table, spread.down[0], spread.value.column, findings)
    matched = _match(table, cells, spread, told, context, findings)
    if not _is_complete(table, cells, matched, context, findings):
        return None
    across = list(spread.headers) if spread else []
    extras = [header for header in cells.headers if header not in matched and header not in set(across)]
    if extras:
        findings.note(f"{file}: kept but not used in planning: {listing(extras, 12)}.")
    given = {header: table.by_name[matched[header].column] for header in cells.headers if header in matched}
    labels = {header: column for header, column in given.items() if column.kind == "text"}
    figures = [*(header for header, column in given.items() if column.is_numeric), *across]
    frame = data_rows(table.name, cells.frame, labels, figures, context.listed, options.totals, findings)
    if spread:
        findings.note(f"{file}: read as {spread.value.column}, with a column for each {spread.across}.")
        frame = unfold(frame, spread, file)
    terms = [Term(target, frame[header], _wording(header, cells, placement)) for header, target in matched.items()]
    for header, target in matched.items():
        below = _wording(header, cells, placement).removeprefix(header) if header in figures else ""
        if header not in told and scale_of(below) != (1, 1):
            report_scaled(table, header, target.column, findings)
    kept = pl.DataFrame([as_text(frame[header]) for header in sorted(extras)])
    terms = _as_placed(table, terms, placement, frame.height)
    return Layout(table, cells.form, frame[ROW].alias("row"), tuple(terms), kept, spread is not None)


def _match(
    table: Table, cells: Cells, spread: Spread | None, told: Told, context: Context, findings: Findings
) -> dict[str, Target]:
    """The column of each header that is read, among them those that unfolding will make."""
    placement = context.placement
    made: dict[str, Target] = {}
    taken: set[str] = set()
    if spread:
        made = {ACROSS: Target(spread.across), VALUE: spread.value}
        if spread.down:
            made[spread.down[0]] = Target(spread.down[1])
        taken = {*spread.headers, *made}
    headers = [header for header in cells.headers if header not in taken]
    matched = match_columns(table, headers, told, placement, findings) | made
    # A second header for one column has been reported already.
    certain = vocabulary(table)[0]
    rest = [header for header in headers if header not in {*matched, *told} and without_unit(header) not in certain]
    column, role = _site_column(table, context)
    if column and column not in _present(matched, placement) and (header := sole_names(cells, rest, role)):
        findings.note(f"{findings.file(table.name)}: '{header}' is read as {column}.")
        matched[header] = Target(column)
        rest.remove(header)
    return matched | sort_rest(table, cells, rest, _present(matched, placement), bool(placement.columns), findings)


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
    required = [column.name for column in table.columns if column.required]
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
    if header == VALUE:
        return f"{placement.source} {cells.title} {cells.headers[0]}"
    below = cells.frame[header][0] if header in cells.frame.columns and cells.frame.height else None
    return header if below is None or is_figure(below) else f"{header} ({below})"


def _as_placed(table: Table, terms: list[Term], placement: Placement, height: int) -> list[Term]:
    """The terms with the `values`, the `prefix` and the `fill` of their entry."""
    fill = dict(placement.fill)
    placed = []
    for term in terms:
        cells = term.cells
        if placement.values and table.by_name[term.target.column].kind == "text":
            cells = as_text(cells).replace({old: new or None for old, new in placement.values.items()})
        if term.target.column in placement.prefix:
            cells = placement.prefix[term.target.column] + as_text(cells)
        if term.target.column in fill:
            cells = cells.fill_null(fill.pop(term.target.column))
        placed.append(Term(term.target, cells, term.wording))
    for column, value in fill.items():
        placed.append(Term(Target(column), pl.repeat(value, height, dtype=pl.String, eager=True), column))
    return placed
