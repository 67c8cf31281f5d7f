"""The parts of a report."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from importlib.resources import files
from typing import NamedTuple

import polars as pl

from greenlane.tasks.wording import SHARES, alike, cell, moment, percent

ASSETS = files("greenlane.tasks.report") / "assets"
# Plotly's own attributes, which reach it as JSON: of a trace, and of a layout or an axis.
Trace = dict[str, object]
Attributes = dict[str, object]
_MOST_ROWS = 500


class Decision(NamedTuple):
    """What a page leads with: one line, and a sentence or two under it."""

    line: str
    detail: str = ""


@dataclass(frozen=True)
class Figure:
    """A headline figure."""

    label: str
    value: str
    unit: str = ""
    detail: str = ""


@dataclass(frozen=True)
class Chart:
    """Plotly traces. The reader may choose among `views`, whose traces are drawn over the others."""

    title: str
    traces: list[Trace]
    layout: Attributes
    note: str = ""
    views: Mapping[str, list[Trace]] = field(default_factory=dict)
    height: int = 300  # pixels
    wide: bool = False
    is_map: bool = False
    # Whether the views are steps in time, chosen with a slider instead of a list.
    has_slider: bool = False

    @property
    def data(self) -> dict[str, object]:
        """What the page's script draws."""
        return {
            "traces": self.traces,
            "layout": self.layout,
            "views": list(self.views.values()),
            "map": self.is_map,
        }


@dataclass(frozen=True)
class Table:
    """A frame as the page shows it: its first rows, without its blank columns."""

    title: str
    frame: pl.DataFrame
    note: str = ""
    meanings: Mapping[str, str] = field(default_factory=dict)  # the hover text of each heading
    exact: Collection[str] = ()  # columns that are settings, shown as given
    folded: bool = False
    wide: bool = True

    @property
    def columns(self) -> list[tuple[str, bool]]:
        """The name of each column that holds something, and whether it is a figure."""
        return [(column.name, column.dtype.is_numeric()) for column in self._filled]

    @property
    def rows(self) -> list[list[str]]:
        """The text of each cell that is shown."""
        shown = self._filled.head(_MOST_ROWS)
        columns = [self._texts(column) for column in shown]
        return [list(row) for row in zip(*columns, strict=True)]

    def heading(self, name: str) -> str:
        """A column's name in words."""
        if name in self.exact:
            return name
        if name == "objective":
            return "Total cost"
        words = name.removesuffix("_id").removeprefix("is_").replace("_", " ")
        return words[:1].upper() + words[1:]

    @property
    def _filled(self) -> pl.DataFrame:
        return self.frame.select(column for column in self.frame if _holds_something(column))

    def _texts(self, column: pl.Series) -> list[str]:
        if column.dtype == pl.Boolean:
            return ["yes" if value else "no" for value in column]
        if not column.dtype.is_float() or column.name in self.exact:
            return [_as_given(value) for value in column]
        if column.name in SHARES:
            return [percent(share) for share in column]
        return alike(column.to_list())


def _holds_something(column: pl.Series) -> bool:
    return (column.cast(pl.String) != "").any()


def _as_given(value: object) -> str:
    if isinstance(value, datetime):
        return moment(value)
    return cell("", value, exact=True)


Panel = Chart | Table


@dataclass(frozen=True)
class Answer:
    """What a sweep or an analysis found: in a line, in a sentence or two, and in charts."""

    line: str
    detail: str = ""
    charts: Sequence[Chart] = ()


@dataclass(frozen=True)
class Page:
    """A whole report. It leads with the `decision`, in one line, and its `detail`."""

    subject: str  # what is shown, such as "Run a1b2 of demo"
    when: datetime
    decision: str
    detail: str
    figures: Sequence[Figure]
    panels: Sequence[Panel]
    warnings: Sequence[str] = ()
