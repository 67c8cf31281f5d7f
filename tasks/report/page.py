"""The parts of a report."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from importlib.resources import files
from typing import Any

import polars as pl

from greenlane.tasks.wording import SHARES, alike, cell, moment, percent

ASSETS = files("greenlane.tasks.report") / "assets"
Trace = dict[str, Any]
_MOST_ROWS = 500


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
    layout: dict[str, Any]
    note: str = ""
    views: Mapping[str, list[Trace]] = field(default_factory=dict)
    height: int = 300
    wide: bool = False
    is_map: bool = False
    # Whether the views are steps in time, chosen with a slider instead of a list.
    has_slider: bool = False

    @property
    def data(self) -> dict[str, Any]:
        return {"traces": self.traces, "layout": self.layout, "views": list(self.views.values()), "map": self.is_map}


@dataclass(frozen=True)
class Table:
    title: str
    frame: pl.DataFrame
    note: str = ""
    meanings: Mapping[str, str] = field(default_factory=dict)
    exact: Collection[str] = ()  # columns that are settings, shown as given
    folded: bool = False
    wide: bool = True

    @property
    def columns(self) -> list[tuple[str, bool]]:
        """The heading of each column that holds something, and whether it is a figure."""
        return [(column.name, column.dtype.is_numeric()) for column in self._filled]

    @property
    def rows(self) -> list[list[str]]:
        return [list(row) for row in zip(*map(self._texts, self._filled.head(_MOST_ROWS)), strict=True)]

    def heading(self, name: str) -> str:
        plain = "total cost" if name == "objective" else name.removesuffix("_id").removeprefix("is_").replace("_", " ")
        return name if name in self.exact else plain[:1].upper() + plain[1:]

    @property
    def _filled(self) -> pl.DataFrame:
        return self.frame.select(column for column in self.frame if (column.cast(pl.String) != "").any())

    def _texts(self, column: pl.Series) -> list[str]:
        if column.dtype.is_float() and column.name not in self.exact:
            return list(map(percent, column)) if column.name in SHARES else alike(column.to_list())
        if column.dtype == pl.Boolean:
            return ["yes" if value else "no" for value in column]
        return [moment(value) if isinstance(value, datetime) else cell("", value, exact=True) for value in column]


Panel = Chart | Table


@dataclass(frozen=True)
class Page:
    subject: str  # what is shown, such as "Run a1b2 of demo"
    when: datetime
    decision: str
    detail: str
    figures: Sequence[Figure]
    panels: Sequence[Panel]
    warnings: Sequence[str] = ()
