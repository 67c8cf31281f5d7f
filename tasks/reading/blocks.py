"""Finds the separate tables on one sheet. Blank rows and columns part them, but may also lie inside one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import polars as pl

from greenlane.tasks.reading.cells import EXACT, SPACE, Grid
from greenlane.tasks.reading.meanings import is_header, label_of
from greenlane.tasks.reading.ranges import Range, is_figure

# A sheet with more cells than this is an export of one table, not a page laid out by hand.
_MOST_CELLS = 200_000


@dataclass(frozen=True)
class _Box:
    rows: range
    columns: range

    def joined(self, other: "_Box") -> "_Box":
        return _Box(
            range(min(self.rows.start, other.rows.start), max(self.rows.stop, other.rows.stop)),
            range(min(self.columns.start, other.columns.start), max(self.columns.stop, other.columns.stop)),
        )


def find_blocks(grid: Grid) -> list[Range]:
    """The areas that hold a table each, with its title. Text that stands alone is left out."""
    frame = grid.frame
    if frame.height * frame.width > _MOST_CELLS:
        filled = any(column.count() for column in frame)
        return [Range(0, 0, frame.height - 1, frame.width - 1)] if filled else []
    trimmed = pl.all().str.strip_chars(SPACE)
    page = _Page(frame.select(pl.when(trimmed != "").then(trimmed)).rows())
    boxes = page.split(_Box(range(frame.height), range(frame.width)))
    return [Range(box.rows[0], box.columns[0], box.rows[-1], box.columns[-1]) for box in boxes if not page.is_text(box)]


def _runs(positions: range, filled: Sequence[bool]) -> Iterator[range]:
    for is_filled, group in groupby(zip(positions, filled, strict=True), key=lambda pair: pair[1]):
        if is_filled:
            run = [position for position, _ in group]
            yield range(run[0], run[-1] + 1)


class _Page:
    def __init__(self, rows: Sequence[Sequence[str | None]]) -> None:
        self.rows = rows

    def cells(self, box: _Box) -> list[Sequence[str | None]]:
        return [self.rows[row][box.columns.start : box.columns.stop] for row in box.rows]

    def is_text(self, box: _Box) -> bool:
        """Whether it is a title or a remark: no table, and no list under a header."""
        rows = [cells for row in self.cells(box) if (cells := [cell for cell in row if cell])]
        if len(rows) > 1 and (any(len(row) > 1 for row in rows) or is_header(rows[0][0])):
            return False
        return not any(is_figure(cell) for row in rows for cell in row)

    def split(self, box: _Box, depth: int = 0) -> list[_Box]:
        """Cuts along blank columns and then blank rows, for as long as that parts anything."""
        boxes = [band for side in self._side_by_side(box) for band in self._stacked(side)]
        if len(boxes) < 2 or depth > 3:
            return boxes
        return [inner for part in boxes for inner in self.split(part, depth + 1)]

    def _side_by_side(self, box: _Box) -> list[_Box]:
        filled = [any(column) for column in zip(*self.cells(box), strict=True)]
        boxes: list[_Box] = []
        for columns in _runs(box.columns, filled) if filled else ():
            part = replace(box, columns=columns)
            if boxes and not self._has_own_names(part):
                boxes[-1] = boxes[-1].joined(part)
            else:
                boxes.append(part)
        return boxes

    def _has_own_names(self, box: _Box) -> bool:
        """Columns of figures alone belong to the names on their left."""
        first = [row[0] for row in self.cells(box) if row[0]]
        figures = [is_figure(cell) for cell in first]
        if not any(figures):
            return True
        header = first[max(figures.index(True) - 1, 0)]
        return label_of(header) is not None and len(box.columns) > 1

    def _stacked(self, box: _Box) -> list[_Box]:
        boxes: list[_Box] = []
        for rows in _runs(box.rows, [any(row) for row in self.cells(box)]):
            part = replace(box, rows=rows)
            if boxes and self._continues(boxes[-1], part):
                boxes[-1] = boxes[-1].joined(part)
            else:
                boxes.append(part)
        return [self._trimmed(part) for part in boxes]

    def _trimmed(self, box: _Box) -> _Box:
        columns = zip(box.columns, zip(*self.cells(box), strict=True), strict=True)
        filled = [position for position, cells in columns if any(cells)]
        return replace(box, columns=range(filled[0], filled[-1] + 1))

    def _continues(self, upper: _Box, lower: _Box) -> bool:
        """Whether the lower rows are the table of a title, or further rows of a table."""
        if self.is_text(upper):
            return True
        last = self.cells(upper)[-1]
        first = self.cells(lower)[0]
        if any(cell and not above for cell, above in zip(first, self._filled(upper), strict=True)):
            return False
        figures = [is_figure(cell) for cell in first]
        if not any(figures):
            is_same_shape = [bool(cell) for cell in first] == [bool(cell) for cell in last]
            is_row = is_same_shape and not any(map(is_figure, last))
            return is_row and not any(is_header(cell) for cell in first if cell)
        # Years across the top of a table are figures too.
        name = (first[0] or "").removeprefix(EXACT)
        starts_table = len(lower.rows) > 2 and (not name or (is_header(name) and label_of(name) is not None))
        return not starts_table and any(
            is_figure(above) and figure for above, figure in zip(last, figures, strict=True)
        )

    def _filled(self, box: _Box) -> list[bool]:
        return [any(column) for column in zip(*self.cells(box), strict=True)]
