"""Tables that fit the terminal with nothing cut off.

Text wraps between words, and a figure stays whole. If that is not enough, the columns continue in a further table
below, which repeats the columns that name the row.
"""

from dataclasses import dataclass

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Column, Table
from rich.text import Text

# Spaces between two columns.
_GAP = 2
# Text may wrap to a third of its length, but within these widths: narrower would be hard to read.
_NARROWEST_TEXT = 12
_WIDEST_TEXT = 30


@dataclass
class _Measured:
    """A column with the widths that it needs, in terminal cells."""

    column: Column
    least: int  # breaks no word and no figure
    cells: int  # wraps no cell
    most: int  # wraps not even the header


class FittedTable(Table):
    """A table of text cells that is split by columns where it is too wide."""

    # How many columns, from the left, name a row.
    key_columns = 1

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width = options.max_width
        columns = [_measure(column) for column in self.columns]
        for position, group in enumerate(_split(columns, self.key_columns, width)):
            if position:
                yield Text()
            yield self._part(group, width)
        if self.caption:
            yield Text(str(self.caption), style="table.caption")

    def _part(self, group: list[_Measured], width: int) -> Table:
        """A plain table of these columns."""
        part = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for measured, column_width in zip(group, _widths(group, width), strict=True):
            column = measured.column
            part.add_column(column.header, justify=column.justify, width=column_width, overflow="fold")
        cells_by_row = zip(*(measured.column.cells for measured in group), strict=True)
        for row, cells in zip(self.rows, cells_by_row, strict=True):
            part.add_row(*cells, style=row.style)
        return part


def _measure(column: Column) -> _Measured:
    header = str(column.header)
    text = "\n".join(map(str, column.cells)).expandtabs()
    cells = _widest(text.split("\n"))
    if column.justify == "right":
        least = cells
    else:
        readable = min(max(cells // 3, _NARROWEST_TEXT), _WIDEST_TEXT, cells)
        least = max(_widest(text.split()), readable)
    least = max(least, _widest(header.split()))
    return _Measured(column, least, cells, max(cells, cell_len(header)))


def _widest(texts: list[str]) -> int:
    return max(map(cell_len, texts), default=0)


def _least_width(group: list[_Measured]) -> int:
    gaps = _GAP * (len(group) - 1)
    return gaps + sum(column.least for column in group)


def _split(columns: list[_Measured], key_count: int, width: int) -> list[list[_Measured]]:
    """Groups of columns that each fit the width, and each start with the keys."""
    if _least_width(columns) <= width:
        return [columns]
    if len(columns) == 1:
        columns[0].least = width
        return [columns]

    # The keys get half of the width at most. A word that is longer than what is left for it is folded.
    if _least_width(columns[:key_count]) > width // 2:
        key_count = 1
        columns[0].least = min(columns[0].least, width // 2)
    keys = columns[:key_count]
    space = width - _least_width(keys) - _GAP
    groups = [list(keys)]
    for column in columns[key_count:]:
        column.least = min(column.least, space)
        if _least_width([*groups[-1], column]) > width:
            groups.append(list(keys))
        groups[-1].append(column)
    return groups


def _widths(group: list[_Measured], width: int) -> list[int]:
    """Share out the spare width: first so that cells wrap less, then headers, and the nearest to its aim first."""
    widths = [column.least for column in group]
    spare = width - _least_width(group)
    for aims in ([column.cells for column in group], [column.most for column in group]):
        shortfalls = [max(aim - given, 0) for aim, given in zip(aims, widths, strict=True)]
        for position in sorted(range(len(group)), key=shortfalls.__getitem__):
            extra = min(shortfalls[position], spare)
            widths[position] += extra
            spare -= extra
    return widths
