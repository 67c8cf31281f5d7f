"""Finds the separate tables on one sheet. Blank rows and columns part them, but may also lie inside one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress, groupby

from greenlane.tasks.reading.cells import EXACT, Grid, trimmed
from greenlane.tasks.reading.meanings import is_header, label_of
from greenlane.tasks.reading.ranges import Range, has_figure, is_figure

# A sheet with more cells than this is an export of one table, not a page laid out by hand.
_MOST_CELLS = 200_000


@dataclass(frozen=True)
class _Box:
    rows: range
    columns: range

    def joined(self, other: "_Box") -> "_Box":
        """The smallest box that holds both."""
        return _Box(_spanning(self.rows, other.rows), _spanning(self.columns, other.columns))

    def as_range(self) -> Range:
        return Range(self.rows[0], self.columns[0], self.rows[-1], self.columns[-1])


def _spanning(first: range, second: range) -> range:
    return range(min(first.start, second.start), max(first.stop, second.stop))


def find_table_areas(grid: Grid) -> list[Range]:
    """The areas that hold a table each, with its title. Text that stands alone is left out."""
    frame = grid.frame
    if frame.height * frame.width > _MOST_CELLS:
        filled = any(column.count() for column in frame)
        return [Range(0, 0, frame.height - 1, frame.width - 1)] if filled else []
    page = _Page(trimmed(frame).rows())
    boxes = page.split(_Box(range(frame.height), range(frame.width)))
    return [box.as_range() for box in boxes if not page.is_text(box)]


def _runs(positions: range, filled: Sequence[bool]) -> Iterator[range]:
    """The stretches of consecutive positions that are filled."""
    for is_filled, group in groupby(zip(positions, filled, strict=True), key=lambda pair: pair[1]):
        if is_filled:
            run = [position for position, _ in group]
            yield range(run[0], run[-1] + 1)


class _Page:
    """The trimmed cells of a sheet that was laid out by hand."""

    def __init__(self, rows: Sequence[Sequence[str | None]]) -> None:
        self.rows = rows

    def cells(self, box: _Box) -> list[Sequence[str | None]]:
        return [self.rows[row][box.columns.start : box.columns.stop] for row in box.rows]

    def is_text(self, box: _Box) -> bool:
        """Whether it is a title or a remark: no table, and no list under a header."""
        rows = [list(filter(None, row)) for row in self.cells(box) if any(row)]
        if len(rows) > 1:
            has_columns = any(len(row) > 1 for row in rows)
            if has_columns or is_header(rows[0][0]):
                return False
        return not any(map(has_figure, rows))

    def split(self, box: _Box, depth: int = 0) -> list[_Box]:
        """Cuts along blank columns and then blank rows, for as long as that parts anything."""
        boxes = [band for side in self._side_by_side(box) for band in self._stacked(side)]
        if len(boxes) < 2 or depth > 3:
            return boxes
        return [inner for part in boxes for inner in self.split(part, depth + 1)]

    def _side_by_side(self, box: _Box) -> list[_Box]:
        filled = self._filled_columns(box)
        if not filled:
            return []
        boxes: list[_Box] = []
        for columns in _runs(box.columns, filled):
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
        filled = list(compress(box.columns, self._filled_columns(box)))
        return replace(box, columns=range(filled[0], filled[-1] + 1))

    def _continues(self, upper: _Box, lower: _Box) -> bool:
        """Whether the lower rows are the table of a title, or further rows of a table."""
        if self.is_text(upper):
            return True
        last = self.cells(upper)[-1]
        first = self.cells(lower)[0]
        for cell, is_filled_above in zip(first, self._filled_columns(upper), strict=True):
            if cell and not is_filled_above:
                return False
        if not has_figure(first):
            is_same_shape = list(map(bool, first)) == list(map(bool, last))
            has_header = any(is_header(cell) for cell in first if cell)
            return is_same_shape and not has_figure(last) and not has_header
        # Years across the top of a table are figures too.
        name = (first[0] or "").removeprefix(EXACT)
        is_corner = not name or (is_header(name) and label_of(name) is not None)
        if is_corner and len(lower.rows) > 2:
            return False
        return any(is_figure(above) and is_figure(below) for above, below in zip(last, first, strict=True))

    def _filled_columns(self, box: _Box) -> list[bool]:
        columns = zip(*self.cells(box), strict=True)
        return [any(column) for column in columns]
