"""Finds the header among the rows of a sheet or a text file."""

from collections import Counter
from collections.abc import Sequence

import polars as pl

from greenlane.schemas.problems import listing, refuse
from greenlane.tasks.reading.cells import CORNER, EXACT, ROW, TOP, Cells, Grid, Known, check_distinct, tidy
from greenlane.tasks.reading.ranges import column_letters, is_figure

Row = Sequence[str | None]


def from_grid(grid: Grid, file: str, known: Known | None, *, mapped: bool = False) -> Cells:
    """`known` tells the names that are expected in the header; without it, the header is the first row.

    A `mapped` sheet was not made for Greenlane, so its header may take two rows, repeat a name or leave one out.
    """
    frame = tidy(grid.frame)
    if frame.is_empty():
        raise refuse("is empty", "Give it a header row, or remove it.", file)
    letters = {name: column_letters(position) for position, name in enumerate(frame.columns)}
    frame = frame[[column.name for column in frame if column.null_count() < frame.height]]
    top = [row[:-1] for row in frame.head(TOP).rows()]
    at = _header_position(top, known, mapped) if known else 0
    if mapped and known and _continues_below(top, at):
        at += 1
    header = [_name(cell) for cell in top[at]]
    if mapped:
        header = _made_distinct(header, top[at - 1] if at else [None] * len(header))
    body = frame.slice(at + 1)
    names: dict[str, str] = {}
    for position, (column, name) in enumerate(zip(frame.columns, header, strict=False)):
        if name is not None:
            names[column] = name
        elif body[column].count():
            if position and not (mapped and grid.form == "sheet"):
                _refuse_stray(body, column, grid.form, file)
            names[column] = f"(column {letters[column]})" if position else CORNER
    check_distinct(list(names.values()), file)
    for row, cells in zip(frame[ROW].head(at), top, strict=False):
        if _is_like(cells, top[at + 1 :]):
            message = f"row {row} looks like data, but is above the header in row {frame[ROW][at]}"
            raise refuse(message, "Move the header above it, or remove it.", file)
    notes = grid.notes
    if at:
        notes += (f"{file}: skipped above the header: row {listing(frame[ROW].head(at))}.",)
    title = " ".join(cell.removeprefix(EXACT) for row in top[:at] for cell in row if cell)
    return Cells(
        pl.DataFrame([*(body[old].alias(new) for old, new in names.items()), body[ROW]]), grid.form, notes, title
    )


def _name(cell: str | None) -> str | None:
    return None if cell is None else " ".join(cell.removeprefix(EXACT).split()) or CORNER


def _refuse_stray(body: pl.DataFrame, column: str, form: str, file: str) -> None:
    row, cell = body.select(ROW, column).drop_nulls().row(0)
    quote = "" if form == "sheet" else f", or put quotes round a cell that holds {form!r}"
    raise refuse(f"row {row} has '{cell.removeprefix(EXACT)}' under no header", f"Name the column{quote}.", file)


def _header_position(top: Sequence[Row], known: Known, mapped: bool) -> int:
    filled = [[cell for cell in row if cell is not None] for row in top]
    recognised = [sum(map(known, set(row))) for row in filled]
    widest = max(map(len, filled))
    if mapped:
        # Any word of the trade is known here, so a row of data such as `Hub, Depot` may know more than its header.
        for at, row in enumerate(filled):
            if len(row) == widest and recognised[at] and not any(map(is_figure, row)) and max(recognised[: at + 1]) < 2:
                return at
        first_figures = next((at for at, row in enumerate(filled) if len(row) > 2 and any(map(is_figure, row))), TOP)
        recognised[first_figures + 1 :] = [min(count, 1) for count in recognised[first_figures + 1 :]]
    if max(recognised) > 1:
        return recognised.index(max(recognised))
    wide = [at for at, row in enumerate(filled) if len(row) >= min(2, widest)]
    # A matrix may have no name that we know, and a blank corner.
    full = next(at for at in wide if len(filled[at]) >= widest - 1)
    if mapped:
        # Further down, a known name beside numbers labels a row, such as the demand under a matrix of costs.
        wide = [at for at in wide if at <= full or not any(map(is_figure, filled[at]))]
    return next((at for at in wide if recognised[at] and len(filled[at]) * 2 > widest), full)


def _continues_below(top: Sequence[Row], at: int) -> bool:
    """Whether this row only names groups of columns, and the next row the columns themselves."""
    if at + 2 >= len(top):
        return False
    upper = top[at]
    lower = top[at + 1]
    fills_gaps = any(above is None and below for above, below in zip(upper[1:], lower[1:], strict=True))
    is_data = any(map(is_figure, lower)) and lower[0] not in (None, upper[0]) and upper[0] is not None
    return fills_gaps and not is_data and any(map(is_figure, top[at + 2]))


def _made_distinct(header: Sequence[str | None], above: Row) -> list[str | None]:
    """A repeated name takes the label above it, and then a number. A missing one takes the cell above."""
    counts = Counter(header)
    seen: Counter[str] = Counter()
    names: list[str | None] = []
    group = None
    is_title = sum(cell is not None for cell in above) < 2
    for name, cell in zip(header, above, strict=True):
        label = None if is_title else _name(cell)
        group = label or group
        if name is None:
            name = label
        elif counts[name] > 1 and group:
            name = f"{group} {name}"
        if name is not None:
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
        names.append(name)
    return names


def _is_like(row: Row, data: Sequence[Row]) -> bool:
    """Whether a row has numbers, and has its numbers, words and blanks where a row of data has them."""

    def shape(cells: Row) -> list[bool | None]:
        return [
            None if cell is None else cell.strip(EXACT).replace(",", "").replace(".", "").isdigit() for cell in cells
        ]

    is_label = (row[0] or "").endswith(":")
    return not is_label and {True, False} <= set(shape(row)) and shape(row) in map(shape, data)
