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
from greenlane.tasks.reading.names import known_in, plain, table_named, vocabulary
from greenlane.tasks.reading.parts import Part
from greenlane.tasks.reading.ranges import Range, has_figure, inside, outside, parse_range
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
    areas = {}
    for entry in options.ignore:
        source, _, cells = entry.rpartition("!")
        if part.answers_to(source) and (area := parse_range(cells)):
            areas[entry] = area
    return areas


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
    list_with_demand = "products" if model == "sourcing" else "sites"
    if entry.table != list_with_demand or entry.fill.get("role", "customer") != "customer":
        return [piece]
    table = TABLES[entry.table]
    explicit = directed(table, cells.headers, options, entry)
    own = match_columns(table, cells.headers, explicit, entry, Findings())
    rest = [header for header in cells.headers if header not in own and header not in explicit]

    demand = TABLES["demand"]
    demand_entry = Placement(source=entry.source, table="demand")
    of_demand = match_columns(demand, rest, directed(demand, rest, options, demand_entry), demand_entry, Findings())
    key_headers = [header for header, target in own.items() if target.column == table.key[0]]
    key_header = key_headers[0] if key_headers else sole_names(cells, rest, "customer")
    has_quantity = any(target.column == "quantity" for target in of_demand.values())
    if key_header is None or not has_quantity:
        return [piece]

    columns = {key_header: _DEMAND_FOR[entry.table]}
    demand_entry = demand_entry.model_copy(update={"columns": columns, "values": entry.values})
    figures = [header for header, target in of_demand.items() if demand.by_name[target.column].is_numeric]
    demand_rows = cells.frame.select(key_header, *figures, ROW)
    demand_rows = _with_figures(demand_rows, figures, zero_is_none="role" not in entry.fill)
    return [
        replace(piece, cells=replace(cells, frame=cells.frame.drop(figures))),
        Piece(piece.label, demand_entry, replace(cells, frame=demand_rows), piece.is_mapped),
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
    first_column = pl.Series(corner or CORNER, headers, pl.String)
    return replace(cells, frame=pl.DataFrame([first_column, *columns, numbers]))


def _without_remarks(cells: Cells) -> Cells:
    """Beside figures that run across, there is often a column of units or remarks, which is now a row."""
    are_data = [has_figure(row[1:-1]) for row in cells.frame.rows()]
    return replace(cells, frame=cells.frame.filter(are_data)) if any(are_data) else cells


def _share(cells: Cells, entries: Sequence[Placement], options: Input, file: str) -> list[Cells]:
    """The cells of each entry. The main one, a matrix or else the first, keeps whatever no other reads."""
    views = [_without_remarks(transposed(cells, file)) if entry.transpose else cells for entry in entries]
    claimed: set[str] = set()
    for entry, view in zip(entries, views, strict=True):
        _check_headers(entry, view.headers, file)
        for name in entry.columns:
            claimed.update(named_by(name, entry.table, view.headers))
    if len(entries) == 1:
        return views

    readers = []
    # The headers of the figures that are read upright, and of those that are read sideways.
    figures: dict[bool, list[str]] = {False: [], True: []}
    for entry, view in zip(entries, views, strict=True):
        reader = _Sharer(entry, view, _headers_read(entry, view, claimed, options))
        figures[entry.transpose] += reader.figures
        readers.append(reader)
    main = min(readers, key=lambda reader: (reader.entry.transpose, not reader.entry.matrix))
    lists_roles = any(entry.table == "sites" and "role" not in entry.fill for entry in entries)
    return [reader.share(figures, is_main=reader is main, lists_roles=lists_roles) for reader in readers]


@dataclass(frozen=True)
class _Sharer:
    """One of several entries that read the same cells."""

    entry: Placement
    view: Cells
    headers: dict[str, bool]  # those that it reads, and whether each holds figures

    @property
    def figures(self) -> list[str]:
        return [header for header, is_number in self.headers.items() if is_number]

    def share(self, all_figures: dict[bool, list[str]], *, is_main: bool, lists_roles: bool) -> Cells:
        entry = self.entry
        view = self.view
        # A row of demand under a matrix is a header to the entry that reads it sideways, and no row to the others.
        row_names = as_text(view.frame[view.headers[0]])
        is_margin = row_names.is_in(all_figures[not entry.transpose]).fill_null(False)
        frame = view.frame.filter(~is_margin)
        if is_main or entry.matrix:
            frame = frame.drop(set(all_figures[entry.transpose]) - self.headers.keys())
        else:
            own = [header for header in view.headers if header in self.headers]
            frame = frame.select(*own, ROW)

        if entry.table in _LISTS:
            if not entry.transpose and not (is_main and self.figures):
                frame = frame.unique(frame.drop(ROW).columns, keep="first", maintain_order=True)
        elif self.figures and not entry.matrix:
            frame = _with_figures(frame, self.figures, zero_is_none=entry.table == "demand" and lists_roles)
        return replace(view, frame=frame)


def _check_headers(entry: Placement, headers: Sequence[str], file: str) -> None:
    for name in entry.columns:
        if not named_by(name, entry.table, headers):
            remedy = suggestion(name, headers, f"The header has {listing(headers, 8)}.")
            raise refuse(f"has no column '{name}', which input.tables names", remedy, file)


def _headers_read(entry: Placement, cells: Cells, claimed: set[str], options: Input) -> dict[str, bool]:
    """The headers that an entry reads by name, and whether each holds figures. Entries name the `claimed` ones."""
    table = TABLES[entry.table]
    explicit = directed(table, cells.headers, options, entry)
    columns = {header: target.column for header, target in explicit.items() if target}
    headers = {}
    if not entry.columns:
        headers[cells.headers[0]] = False
        for header in cells.headers:
            is_free = header not in explicit and header not in claimed
            if is_free and (name := vocabulary(table).column_of(header)):
                columns[header] = name
    for header, name in columns.items():
        headers[header] = table.by_name[name].is_numeric
    return headers


def _with_figures(frame: pl.DataFrame, figures: Sequence[str], *, zero_is_none: bool) -> pl.DataFrame:
    """The rows that have a figure. In a list of all sites, the facilities' demand may be written as 0."""
    cell = pl.col(figures)
    is_given = cell.is_not_null() & ~cell.is_in(NOTHING)
    if zero_is_none:
        is_given &= ~cell.str.contains(r"^\W?0+([.,]0*)?$")
    return frame.filter(pl.any_horizontal(is_given))
