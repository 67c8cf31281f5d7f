"""Cuts a sheet into the pieces that its placements read. One sheet may feed several tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from greenlane.schemas.input import Input, Placement
from greenlane.schemas.problems import Findings, listing, refuse, suggestion
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.cells import CORNER, ROW, Cells, Grid, Known, as_text, check_distinct
from greenlane.tasks.reading.header_row import from_grid
from greenlane.tasks.reading.headers import directed, match_columns, named_by, sole_names
from greenlane.tasks.reading.meanings import is_header
from greenlane.tasks.reading.names import known_in, plain, table_named, vocabulary, without_unit
from greenlane.tasks.reading.parts import Part
from greenlane.tasks.reading.ranges import Range, inside, is_figure, outside, parse_range
from greenlane.tasks.reading.unread import check_remainder
from greenlane.tasks.reading.wide import NOTHING

# The tables that list things, and the column of demand that names those things.
_DEMAND_FOR = {"sites": "customer", "products": "product"}
_LISTS = ("sites", "suppliers", "products")


@dataclass(frozen=True)
class Piece:
    """The cells that one placement reads."""

    label: str
    placement: Placement
    cells: Cells
    is_mapped: bool
    # The lane column in a name such as `lanes unit cost`.
    holds: str | None = None


def ignored_areas(part: Part, options: Input) -> dict[str, Range]:
    """The entries of `input.ignore` such as `Model!A20:F30` that are about this part."""
    split = {entry: entry.rpartition("!") for entry in options.ignore}
    return {
        entry: area
        for entry, (source, _, cells) in split.items()
        if part.answers_to(source) and (area := parse_range(cells))
    }


def mapped_pieces(part: Part, entries: Sequence[Placement], options: Input, findings: Findings) -> list[Piece]:
    """The pieces of a part that `input.tables` names."""
    known = _known(entries)
    content = part.content(known, options)
    by_area: dict[Range | None, list[Placement]] = {}
    for entry in entries:
        by_area.setdefault(parse_range(entry.cells or ""), []).append(entry)
    if isinstance(content, Grid):
        content = outside(content, ignored_areas(part, options).values())
        if None not in by_area:
            check_remainder(part, outside(content, filter(None, by_area)), findings)
    pieces = []
    for area, sharers in by_area.items():
        label = f"{part.label}, cells {area}" if area else part.label
        if isinstance(content, Cells):
            if area:
                raise refuse("this has no cells to choose from", "Remove cells from its entry.", part.label)
            cells = content
        else:
            is_sideways = all(entry.transpose for entry in sharers) and area is not None
            grid = inside(content, area) if area else content
            cells = from_grid(grid, label, None if is_sideways else _known(sharers), mapped=True)
        shares = _share(cells, sharers, options, label)
        pieces += [Piece(label, entry, share, True) for entry, share in zip(sharers, shares, strict=True)]
    return pieces


def named_pieces(part: Part, entry: Placement, options: Input) -> list[Piece]:
    """The piece of a part that is named for its table."""
    table = TABLES[entry.table]
    known = _known([entry]) if entry.fill else known_in(table)
    content = part.content(known, options)
    if isinstance(content, Grid):
        content = from_grid(outside(content, ignored_areas(part, options).values()), part.label, known)
    return [Piece(part.label, entry, content, False, table_named(part.name)[1])]


def with_demand(piece: Piece, options: Input, model: str) -> list[Piece]:
    """A piece that lists customers or products, and a second for its column of demand, if it has one."""
    entry = piece.placement
    cells = piece.cells
    if (
        entry.table != ("products" if model == "sourcing" else "sites")
        or entry.fill.get("role", "customer") != "customer"
    ):
        return [piece]
    table = TABLES[entry.table]
    demand = TABLES["demand"]
    own = match_columns(table, cells.headers, directed(table, cells.headers, options, entry), entry, Findings())
    told = directed(table, cells.headers, options, entry)
    rest = [header for header in cells.headers if header not in own and header not in told]
    plain_entry = Placement(source=entry.source, table="demand")
    wanted = match_columns(demand, rest, directed(demand, rest, options, plain_entry), plain_entry, Findings())
    names = [header for header, target in own.items() if target.column == table.key[0]]
    name = names[0] if names else sole_names(cells, rest, "customer")
    if name is None or not any(target.column == "quantity" for target in wanted.values()):
        return [piece]
    second = plain_entry.model_copy(update={"columns": {name: _DEMAND_FOR[entry.table]}, "values": entry.values})
    figures = [header for header, target in wanted.items() if demand.by_name[target.column].is_numeric]
    frame = _with_figures(cells.frame.select(name, *figures, ROW), figures, zero_is_none="role" not in entry.fill)
    return [
        replace(piece, cells=replace(cells, frame=cells.frame.drop(figures))),
        Piece(piece.label, second, replace(cells, frame=frame), piece.is_mapped),
    ]


def _known(entries: Sequence[Placement]) -> Known:
    """Tells a header cell of a sheet that is in a company's own words."""
    listed = {plain(header) for entry in entries if not entry.transpose for header in entry.columns}
    return lambda cell: plain(cell) in listed or is_header(cell)


def transposed(cells: Cells, file: str) -> Cells:
    """The first column as the header. Each row's number is then its place among the former columns."""
    corner, *headers = cells.headers
    frame = cells.frame.drop_nulls(corner)
    names = [" ".join(name.split()) for name in as_text(frame[corner])]
    check_distinct([corner, *names], file)
    rows = frame.select(headers).rows() if headers else [()] * len(names)
    columns = [pl.Series(name, row, pl.String) for name, row in zip(names, rows, strict=True)]
    numbers = pl.Series(ROW, range(2, len(headers) + 2), pl.Int64)
    return replace(cells, frame=pl.DataFrame([pl.Series(corner or CORNER, headers, pl.String), *columns, numbers]))


def _without_remarks(cells: Cells) -> Cells:
    """Beside figures that run across, there is often a column of units or remarks, which is now a row."""
    has_figure = [any(map(is_figure, row[1:-1])) for row in cells.frame.rows()]
    return replace(cells, frame=cells.frame.filter(has_figure)) if any(has_figure) else cells


def _share(cells: Cells, entries: Sequence[Placement], options: Input, file: str) -> list[Cells]:
    """The cells of each entry. The main one, a matrix or else the first, keeps whatever no other reads."""
    main = min(range(len(entries)), key=lambda at: (entries[at].transpose, not entries[at].matrix))
    views = [_without_remarks(transposed(cells, file)) if entry.transpose else cells for entry in entries]
    for entry, view in zip(entries, views, strict=True):
        _check_headers(entry, view.headers, file)
    if len(entries) == 1:
        return views
    claimed = {
        header
        for entry, view in zip(entries, views, strict=True)
        for name in entry.columns
        for header in named_by(name, entry.table, view.headers)
    }
    wants = [_wanted(entry, view, claimed, options) for entry, view in zip(entries, views, strict=True)]
    # A row of demand under a matrix is a header to the entry that reads it sideways, and no row to the others.
    figures = {
        sideways: [
            header
            for entry, wanted in zip(entries, wants, strict=True)
            for header, is_number in wanted.items()
            if is_number and entry.transpose == sideways
        ]
        for sideways in (False, True)
    }
    lists_roles = any(entry.table == "sites" and "role" not in entry.fill for entry in entries)
    shares = []
    for at, (entry, view, wanted) in enumerate(zip(entries, views, wants, strict=True)):
        frame = view.frame.filter(
            ~as_text(view.frame[view.headers[0]]).is_in(figures[not entry.transpose]).fill_null(False)
        )
        own_figures = [header for header, is_number in wanted.items() if is_number]
        if at == main or entry.matrix:
            frame = frame.drop(header for header in set(figures[entry.transpose]) if header not in wanted)
        else:
            frame = frame.select(*(header for header in view.headers if header in wanted), ROW)
        if entry.table in _LISTS and not entry.transpose and (at != main or not own_figures):
            frame = frame.unique([name for name in frame.columns if name != ROW], keep="first", maintain_order=True)
        elif own_figures and not entry.matrix and entry.table not in _LISTS:
            frame = _with_figures(frame, own_figures, zero_is_none=entry.table == "demand" and lists_roles)
        shares.append(replace(view, frame=frame))
    return shares


def _check_headers(entry: Placement, headers: Sequence[str], file: str) -> None:
    for name in entry.columns:
        if not named_by(name, entry.table, headers):
            remedy = suggestion(name, headers, f"The header has {listing(headers, 8)}.")
            raise refuse(f"has no column '{name}', which input.tables names", remedy, file)


def _wanted(entry: Placement, cells: Cells, claimed: set[str], options: Input) -> dict[str, bool]:
    """The headers that an entry reads by name, and whether each holds figures."""
    table = TABLES[entry.table]
    told = directed(table, cells.headers, options, entry)
    columns = {header: target.column for header, target in told.items() if target}
    if not entry.columns:
        words = vocabulary(table)[0] | vocabulary(table)[1]
        known = {header: words.get(without_unit(header)) for header in cells.headers if header not in told}
        columns |= {header: name for header, name in known.items() if name and header not in claimed}
    wanted = {header: table.by_name[name].is_numeric for header, name in columns.items()}
    return wanted if entry.columns else {cells.headers[0]: False} | wanted


def _with_figures(frame: pl.DataFrame, figures: Sequence[str], *, zero_is_none: bool) -> pl.DataFrame:
    """The rows that have a figure. In a list of all sites, the facilities' demand may be written as 0."""
    cell = pl.col(figures)
    is_given = cell.is_not_null() & ~cell.is_in(NOTHING)
    if zero_is_none:
        is_given &= ~cell.str.contains(r"^\W?0+([.,]0*)?$")
    return frame.filter(pl.any_horizontal(is_given))
