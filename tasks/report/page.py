"""The parts of a report, and the one HTML file that they become."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any

import polars as pl
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from greenlane.schemas.versions import code_version
from greenlane.tasks.wording import cell, number, percent

ASSETS = files("greenlane.tasks.report") / "assets"
Trace = dict[str, Any]
_MOST_ROWS = 500
SHARES = ("gap", "share", "error", "probability", "best_gap", "worst_gap")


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


def moment(when: datetime) -> str:
    return f"{when.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def alike(values: Sequence[float | None]) -> list[str]:
    """Figures that are read together: beside thousands, the others drop their decimals too."""
    large = any(value is not None and abs(value) >= 1000 for value in values)
    return [f"{value:,.0f}" if large and value is not None and abs(value) >= 100 else number(value) for value in values]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def render(page: Page) -> str:
    from plotly.offline import get_plotlyjs

    def asset(name: str) -> str:
        return (ASSETS / name).read_text(encoding="utf-8")

    templates = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    templates.policies["json.dumps_function"] = lambda value, **_: json.dumps(value, separators=(",", ":"))
    templates.tests["chart"] = lambda panel: isinstance(panel, Chart)
    return templates.from_string(asset("report.html")).render(
        page=page,
        panels=[panel for panel in page.panels if isinstance(panel, Chart) or panel.frame.height],
        when=moment(page.when),
        version=code_version(),
        style=Markup(asset("report.css")),
        library=Markup(get_plotlyjs()),
        script=Markup(asset("report.js")),
    )
