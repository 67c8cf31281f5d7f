"""The tables that a company's files hold, before anything is known of what they mean."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from greenlane.schemas.input import Input
from greenlane.tasks.reading.cells import CORNER, Cells, Grid, as_text, tidy
from greenlane.tasks.reading.conversion import identifiers
from greenlane.tasks.reading.header_row import from_grid
from greenlane.tasks.reading.meanings import COSTS, is_code, is_header, is_margin, label_of, measure_of, says
from greenlane.tasks.reading.names import plain, table_named
from greenlane.tasks.reading.numbers import Numbers
from greenlane.tasks.reading.parts import Part
from greenlane.tasks.reading.pieces import transposed
from greenlane.tasks.reading.ranges import Range, has_figure, inside, is_figure, outside
from greenlane.tasks.reading.table_areas import find_table_areas
from greenlane.tasks.reading.totals import is_footnote, is_total
from greenlane.tasks.reading.wide import NOTHING

# How many rows are enough to tell what a column holds.
_SAMPLE = 500
_PARAMETERS = "parameters?|params|assumptions?|settings?|constants?|inputs|general|globals?"


@dataclass(frozen=True, eq=False)
class Sheet:
    """One table: a whole sheet or file, or an area of one."""

    part: Part
    area: Range | None
    cells: Cells
    is_sideways: bool = False

    @property
    def label(self) -> str:
        """How messages name it."""
        return f"{self.part.label}, cells {self.area}" if self.area else self.part.label

    @property
    def headers(self) -> list[str]:
        return self.cells.headers

    @property
    def named_table(self) -> str | None:
        """The table that its file or sheet is named for."""
        table, _ = table_named(self.part.name)
        return table

    @cached_property
    def captions(self) -> list[str]:
        """What is said of the table as a whole, the nearest first."""
        corner = self.headers[0]
        speaks = corner != CORNER and corner in self.labels and not (is_header(corner) and _names_things(corner))
        captions = [corner if speaks else "", self.cells.title, self.part.name, self.part.sheet]
        return [caption for caption in dict.fromkeys(captions) if caption]

    @cached_property
    def measure(self) -> str | None:
        """What its numbers measure, where their own headers do not say."""
        texts = [*self.captions, Path(self.part.file).stem]
        measures = [measure for text in texts if (measure := measure_of(text)) not in (None, "x", "y")]
        if not measures:
            return None
        # A vague measure gives way to a more exact one that is further off.
        nearest = measures[0]
        others = [measure for measure in measures if measure != nearest]
        if nearest == "cost":
            others = [measure for measure in others if measure in COSTS]
        return others[0] if others and nearest in ("cost", "quantity") else nearest

    @cached_property
    def figures(self) -> list[str]:
        """The headers of the columns of amounts."""
        figures: list[str] = []
        for header in self.headers:
            cells = [cell for cell in self._body[header].head(_SAMPLE) if cell and cell not in NOTHING]
            is_mostly_numbers = cells and sum(map(is_figure, cells)) * 2 >= len(cells)
            if is_mostly_numbers and not self._is_numbered(header, cells, figures):
                figures.append(header)
        return figures

    @cached_property
    def labels(self) -> list[str]:
        """The headers of the columns of names."""
        return [header for header in self.headers if header not in self.figures and self._body[header].count()]

    @cached_property
    def margins(self) -> list[str]:
        """The rows that hold a figure for each column, such as the demand under a matrix of costs."""
        if self.is_sideways or self.headers[0] not in self.labels or len(self.figures) < 2:
            return []
        first = as_text(self.cells.frame[self.headers[0]]).drop_nulls()
        ends = dict.fromkeys([*first.head(2), *first.tail(4)])
        margins = [name for name in ends if is_margin(name) and (first == name).sum() == 1]
        return [" ".join(name.split()) for name in margins]

    def names(self, header: str) -> list[str]:
        """The distinct names in a column of names."""
        return self._names[header]

    def is_unique(self, *headers: str) -> bool:
        """Whether no two rows have the same cells in these columns."""
        rows = self._body.select(headers).drop_nulls(headers[0])
        return rows.n_unique() == rows.height

    def wording(self, header: str) -> str:
        """A header with its unit, if that is in a row of its own."""
        units = [cell for cell in self._unit_rows[header] if cell]
        return f"{header} ({units[0]})" if units else header

    def largest(self, header: str) -> float:
        """The largest number in a column, or 0."""
        values = Numbers(self._body[header]).values("point").drop_nulls()
        return float(max(values, default=0))

    def largest_in_row(self, margin: str) -> float:
        """The largest number in one of the `margins`."""
        turned = Sheet(self.part, self.area, transposed(self.cells, self.label), is_sideways=True)
        return turned.largest(margin)

    def pairs(self, first: str, second: str) -> list[tuple[str, str]]:
        """The names in two columns, row by row."""
        rows = self._body.select(first, second).drop_nulls()
        return list(zip(identifiers(rows[first]), identifiers(rows[second]), strict=True))

    @property
    def has_totals(self) -> bool:
        """Whether one of its last rows is named as a sum."""
        return any(is_total(name) for header in self.labels for name in self.cells.frame[header].tail(3) if name)

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        names = {}
        for header in self.labels:
            distinct = identifiers(self._body[header]).drop_nulls().unique(maintain_order=True)
            names[header] = [name for name in distinct if not is_total(name) and name not in self.margins]
        return names

    @cached_property
    def _unit_rows(self) -> pl.DataFrame:
        """A nameless first row without figures; in a sheet that was turned, any row without figures."""
        frame = self.cells.frame.select(self.headers)
        if frame.height <= 1:
            return frame.clear()
        if self.is_sideways:
            are_units = [not has_figure(row) for row in frame.rows()]
            return frame.clear() if all(are_units) else frame.filter(are_units)
        first = frame.row(0)
        is_units = first[0] in (None, "-") and not has_figure(first)
        return frame.head(1) if is_units else frame.clear()

    @cached_property
    def _body(self) -> pl.DataFrame:
        """The rows of data, without those of units and footnotes."""
        frame = self.cells.frame.select(self.headers)
        if self._unit_rows.height:
            frame = frame.join(self._unit_rows, on=self.headers, how="anti", nulls_equal=True, maintain_order="left")
        while frame.height > 1 and is_footnote(frame.row(-1)):
            frame = frame.head(-1)
        return frame

    def _is_numbered(self, header: str, cells: list[str], earlier_figures: list[str]) -> bool:
        """Whether a column's numbers are names, such as ids or years."""
        if is_code(header) or (label_of(header) == "period" and is_header(header) and not measure_of(header)):
            return True
        if not all(as_text(pl.Series(cells)).str.contains(r"^\d+$")):
            return False
        first = self.headers[0]
        if header == first:
            # In a lone row of figures under their names, the first is a figure too.
            is_lone = len(cells) == 1 and not is_header(header) and header != CORNER
            return not is_lone and (_names_things(header) or measure_of(header) is None or len(self.headers) > 3)
        is_site = header in self._body[first]
        return not (earlier_figures or is_site) and is_header(header) and _names_things(header)


def _names_things(header: str) -> bool:
    """`Supply region` does, though `supply` alone is a capacity."""
    label = label_of(header)
    return label is not None and (
        measure_of(header) is None or says(header, "region|city|point|zone|node|location|site")
    )


def areas_of(part: Part, options: Input) -> Iterator[tuple[Range | None, Grid | Cells]]:
    """Each table of a part. The area is None for a table that has the part to itself."""
    content = part.content(is_header, options)
    if isinstance(content, Cells):
        yield None, content
        return
    areas = find_table_areas(content)
    if len(areas) == 1 and _is_blank(outside(content, areas)):
        yield None, content
        return
    for area in areas:
        yield _opened_if_last(area, content), inside(content, area)


def _is_blank(grid: Grid) -> bool:
    return tidy(grid.frame).is_empty()


def _opened_if_last(area: Range, grid: Grid) -> Range:
    """Left open, an area with nothing under it takes in rows that are added later."""
    if area.bottom is None:
        return area
    below = Range(area.bottom + 1, area.left, None, area.right)
    return replace(area, bottom=None) if _is_blank(inside(grid, below)) else area


def sheet_in(part: Part, area: Range | None, content: Grid | Cells) -> Sheet:
    """The table in an area, turned if its headers run down the side."""
    if isinstance(content, Cells):
        return Sheet(part, None, content)
    rows: dict[int, list[str]] = {}
    for *cells, number in tidy(content.frame).head(_SAMPLE).rows():
        rows[number] = list(filter(None, cells))
    start = next((number for number, cells in rows.items() if len(cells) > 1), 1)
    title = " ".join(cell for number, cells in rows.items() if number < start for cell in cells)
    table = [cells for cells in rows.values() if len(cells) > 1]
    if not _lies_sideways(table, f"{title} {'' if area else part.name}"):
        return Sheet(part, area, from_grid(content, part.label, is_header, mapped=True))
    turned = replace(area or Range(0, 0, None, content.frame.width - 1), top=start - 1)
    upright = from_grid(inside(content, turned), part.label, None, mapped=True)
    return Sheet(part, turned, replace(transposed(upright, part.label), title=title), is_sideways=True)


def _lies_sideways(rows: list[list[str]], caption: str) -> bool:
    """Such a table names most of its rows for a measure, where a matrix with a margin names few."""
    figured = [cells for cells in rows if has_figure(cells[1:]) and not is_figure(cells[0])]
    measured = [cells for cells in figured if is_margin(cells[0]) or says(cells[0], "latitude|longitude")]
    if not measured:
        return False
    header = [] if rows[0] in figured else rows[0][1:]
    if any(is_margin(cell) and plain(cell) not in ("unit", "units", "amount") for cell in header):
        return False
    is_narrow = all(sum(map(is_figure, cells)) == 1 for cells in figured)
    is_parameters = is_narrow and says(f"{caption} {rows[0][0]}", _PARAMETERS)
    return len(measured) * 2 > len(figured) or is_parameters
