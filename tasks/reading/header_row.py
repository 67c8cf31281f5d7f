"""Finds the header among the rows of a sheet or a text file."""

from collections import Counter
from collections.abc import Sequence

import polars as pl

from greenlane.schemas.problems import listing, refuse
from greenlane.tasks.reading.cells import CORNER, EXACT, ROW, TOP, Cells, Grid, Known, check_distinct, tidy
from greenlane.tasks.reading.ranges import column_letters, has_figure

Row = Sequence[str | None]


def from_grid(grid: Grid, file: str, known: Known | None, *, mapped: bool = False) -> Cells:
    """`known` tells the names that are expected in the header; without it, the header is the first row.

    A `mapped` sheet was not made for Greenlane, so its header may take two rows, repeat a name or leave one out.
    """
    frame = tidy(grid.frame)
    if frame.is_empty():
        raise refuse("is empty", "Give it a header row, or remove it.", file)
    letters = {name: column_letters(position) for position, name in enumerate(frame.columns)}
    frame = frame[[column.name for column in frame if column.count()]]
    top = frame.drop(ROW).head(TOP).rows()
    header_index, header = _header(top, known, mapped)
    body = frame.slice(header_index + 1)

    names: dict[str, str] = {}
    for position, (column, name) in enumerate(zip(frame.columns, header, strict=False)):
        if name is not None:
            names[column] = name
        elif not body[column].count():
            continue
        elif position == 0:
            names[column] = CORNER
        elif mapped and grid.form == "sheet":
            names[column] = f"(column {letters[column]})"
        else:
            _refuse_stray(body, column, grid.form, file)
    check_distinct(list(names.values()), file)
    _check_no_data_above(top, header_index, frame[ROW], file)

    notes = grid.notes
    if header_index:
        skipped = frame[ROW].head(header_index)
        notes += (f"{file}: skipped above the header: row {listing(skipped)}.",)
    columns = [body[column].alias(name) for column, name in names.items()]
    title = _title(top[:header_index])
    return Cells(pl.DataFrame([*columns, body[ROW]]), grid.form, notes, title)


def _header(top: Sequence[Row], known: Known | None, mapped: bool) -> tuple[int, list[str | None]]:
    """The index of the header among the first rows, and its names."""
    index = _header_position(top, known, mapped) if known else 0
    if mapped and known and _continues_below(top, index):
        index += 1
    header = [_name(cell) for cell in top[index]]
    if mapped:
        above = top[index - 1] if index else [None] * len(header)
        header = _made_distinct(header, above)
    return index, header


def _check_no_data_above(top: Sequence[Row], header_index: int, row_numbers: pl.Series, file: str) -> None:
    data = top[header_index + 1 :]
    for index in range(header_index):
        if _looks_like_data(top[index], data):
            header_row = row_numbers[header_index]
            message = f"row {row_numbers[index]} looks like data, but is above the header in row {header_row}"
            raise refuse(message, "Move the header above it, or remove it.", file)


def _title(rows: Sequence[Row]) -> str:
    cells = []
    for row in rows:
        cells += [cell.removeprefix(EXACT) for cell in row if cell]
    return " ".join(cells)


def _name(cell: str | None) -> str | None:
    return None if cell is None else " ".join(cell.removeprefix(EXACT).split()) or CORNER


def _refuse_stray(body: pl.DataFrame, column: str, form: str, file: str) -> None:
    row, cell = body.select(ROW, column).drop_nulls().row(0)
    quote = "" if form == "sheet" else f", or put quotes round a cell that holds {form!r}"
    raise refuse(f"row {row} has '{cell.removeprefix(EXACT)}' under no header", f"Name the column{quote}.", file)


def _header_position(top: Sequence[Row], known: Known, mapped: bool) -> int:
    """The row with the most known names; failing that, the first that is about as wide as the table."""
    rows = [list(filter(None, row)) for row in top]
    known_counts = [sum(map(known, set(row))) for row in rows]
    widest = max(map(len, rows))
    if mapped:
        # Any word of the trade is known here, so a row of data such as `Hub, Depot` may know more than its header.
        for index, row in enumerate(rows):
            if known_counts[index] > 1:
                break
            if len(row) == widest and known_counts[index] and not has_figure(row):
                return index
        for index in range(_first_row_of_figures(rows) + 1, len(rows)):
            known_counts[index] = min(known_counts[index], 1)
    if max(known_counts) > 1:
        return known_counts.index(max(known_counts))

    wide = [index for index, row in enumerate(rows) if len(row) >= min(2, widest)]
    # A matrix may have no name that we know, and a blank corner.
    first_full = next(index for index in wide if len(rows[index]) >= widest - 1)
    for index in wide:
        # Further down, a known name beside numbers labels a row, such as the demand under a matrix of costs.
        is_margin = mapped and index > first_full and has_figure(rows[index])
        if known_counts[index] and len(rows[index]) * 2 > widest and not is_margin:
            return index
    return first_full


def _first_row_of_figures(rows: Sequence[Row]) -> int:
    for index, row in enumerate(rows):
        if len(row) > 2 and has_figure(row):
            return index
    return len(rows)


def _continues_below(top: Sequence[Row], index: int) -> bool:
    """Whether this row only names groups of columns, and the next row the columns themselves."""
    if index + 2 >= len(top):
        return False
    upper, lower, first_data = top[index : index + 3]
    pairs = zip(upper[1:], lower[1:], strict=True)
    fills_gaps = any(above is None and below for above, below in pairs)
    has_own_name = upper[0] is not None and lower[0] not in (None, upper[0])
    is_data = has_own_name and has_figure(lower)
    return fills_gaps and not is_data and has_figure(first_data)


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


def _looks_like_data(row: Row, data: Sequence[Row]) -> bool:
    """Whether a row has numbers, and has its numbers, words and blanks where a row of data has them."""
    if (row[0] or "").endswith(":"):  # a label, as in `Version: 2`
        return False
    shape = _shape(row)
    return True in shape and False in shape and shape in map(_shape, data)


def _shape(row: Row) -> list[bool | None]:
    """Whether each cell is a number; None for a blank."""
    return [None if cell is None else _is_digits(cell) for cell in row]


def _is_digits(cell: str) -> bool:
    return cell.strip(EXACT).replace(",", "").replace(".", "").isdigit()
