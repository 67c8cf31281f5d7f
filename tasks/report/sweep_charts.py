"""Charts of a sweep: cost and emissions against what varies, and how often each site opens."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from greenlane.tasks.report.charts import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    MOST_BARS,
    MOST_TICKS,
    RUN_TOTALS,
    Measure,
    bars,
    curves,
    line,
    named_axis,
    one_series,
    tip,
)
from greenlane.tasks.report.page import Attributes, Chart, Trace
from greenlane.tasks.wording import cell, number, with_unit
from greenlane.warehouse.series import Series

# Light enough for dark figures to be read on every cell.
_TINTS = {BLUE: "#6ea3cc", GREEN: "#57b58d"}
# The most cells across a heat map that leave room for their figures, and along a side for gaps between them.
_MOST_LABELLED = 6
_MOST_SPACED = 48


def unit_of(series: Series, kind: str) -> str:
    """The user's unit of money, emissions, quantity or distance; blank if none is set."""
    return str(series.settings["units"][kind] or "")


def changing_settings(series: Series) -> list[str]:
    """The varied settings that take more than one value."""
    return [setting for setting in series.varied if series.runs[setting].n_unique() > 1]


def against_settings(series: Series) -> Iterator[Chart]:
    """Curves for one numeric setting, heat maps for two that are crossed, and otherwise the cases in order."""
    runs = series.runs
    settings = changing_settings(series)
    note = "Cases with no plan are left blank." if series.planned.height < runs.height else ""
    for measure in RUN_TOTALS:
        title = with_unit(measure.name, unit_of(series, measure.unit_kind))
        charts = _CaseCharts(runs, settings, measure, title, note)
        if _is_one_number(runs, settings):
            yield charts.curve()
        elif _are_crossed(runs, settings):
            yield charts.heat_map()
        elif runs.height <= MOST_BARS:
            yield charts.bars()
        else:
            yield charts.scatter()


def _is_one_number(runs: pl.DataFrame, settings: list[str]) -> bool:
    if len(settings) != 1:
        return False
    values = runs[settings[0]]
    return values.dtype.is_numeric() and not values.has_nulls()


def _are_crossed(runs: pl.DataFrame, settings: list[str]) -> bool:
    """Whether there are two settings, which tell the cases apart together but not alone."""
    if len(settings) != 2 or runs.n_unique(settings) < runs.height:
        return False
    return all(runs[name].n_unique() < runs.height for name in settings)


@dataclass(frozen=True)
class _CaseCharts:
    """The ways to chart one measure over the cases of a sweep."""

    runs: pl.DataFrame
    settings: list[str]
    measure: Measure
    title: str
    note: str

    def curve(self) -> Chart:
        (setting,) = self.settings
        trace = self._line(self.runs.sort(setting), setting)
        return curves(self.title, [trace], setting, "", self.note)

    def scatter(self) -> Chart:
        trace = self._line(self.runs, "case_number")
        trace["mode"] = "markers"
        return curves(self.title, [trace], "Case", "", self.note)

    def bars(self) -> Chart:
        names = []
        labels = []
        for case in self.runs.iter_rows(named=True):
            values = [_setting_text(case[setting]) for setting in self.settings]
            names.append(", ".join(values) or "The plan")
            figure = case[self.measure.column]
            labels.append(case["status"] if figure is None else number(figure))
        note = f"By {', '.join(self.settings)}." if self.settings else ""
        series = one_series(self.runs[self.measure.column], self.measure.colour)
        return bars(self.title, names, series, note=note, labels=labels)

    def heat_map(self) -> Chart:
        x_setting, y_setting = self.settings
        x_values = _axis_values(self.runs[x_setting])
        y_values = _axis_values(self.runs[y_setting])
        cases = self.runs[self.settings].rows()
        figure_of = dict(zip(cases, self.runs[self.measure.column], strict=True))
        tip_of = dict(zip(cases, self._tips(self.runs), strict=True))
        figures = []
        tips = []
        for y in y_values:
            figures.append([figure_of.get((x, y)) for x in x_values])
            tips.append([tip_of.get((x, y), "") for x in x_values])

        trace: Trace = {
            "type": "heatmap",
            "z": figures,
            "hovertext": tips,
            "hoverinfo": "text",
            "colorscale": [[0, "#eaf0ee"], [1, _TINTS[self.measure.colour]]],
            "colorbar": {"thickness": 10, "outlinewidth": 0},
        }
        if max(len(x_values), len(y_values)) <= _MOST_SPACED:
            trace |= {"xgap": 2, "ygap": 2}
        if len(x_values) <= _MOST_LABELLED and len(y_values) <= MOST_TICKS:
            trace |= {
                "text": [_cell_labels(row) for row in figures],
                "texttemplate": "%{text}",
                "textfont": {"color": INK},
                "showscale": False,
            }
        layout: Attributes = {
            "xaxis": _setting_axis(x_setting, x_values),
            "yaxis": _setting_axis(y_setting, y_values),
        }
        return Chart(self.title, [trace], layout, f"Darker is more. {self.note}", height=340)

    def _line(self, runs: pl.DataFrame, x_column: str) -> Trace:
        return line(runs[x_column], runs[self.measure.column], self.measure.colour, self._tips(runs))

    def _tips(self, runs: pl.DataFrame) -> list[str]:
        tips = []
        for case in runs.iter_rows(named=True):
            values = [f"{setting} = {_setting_text(case[setting])}" for setting in self.settings]
            tips.append(tip(number(case[self.measure.column]), *values, case["status"]))
        return tips


def _setting_text(value: object) -> str:
    return cell("", value, exact=True) or "not set"


def _axis_values(column: pl.Series) -> list[object]:
    """A setting's distinct values: numbers by size, and others as they were given."""
    values = column.unique(maintain_order=True)
    if values.dtype.is_numeric():
        values = values.sort()
    return values.to_list()


def _setting_axis(setting: str, values: list[object]) -> Attributes:
    return named_axis([_setting_text(value) for value in values], setting, MOST_TICKS)


def _cell_labels(figures: list[float | None]) -> list[str]:
    return ["" if figure is None else number(figure) for figure in figures]


def how_often(series: Series, chosen: pl.DataFrame, title: str) -> Iterator[Chart]:
    """The number of plans that choose each site. `chosen` has a row for each `run_id` and `site` that it chooses."""
    plans = series.planned.height
    counts = (
        series.planned.join(chosen, on="run_id")
        .group_by("site")
        .len("plans")
        .sort("plans", "site", descending=[True, False])
    )
    note = "Those that are never used are left out."
    always = counts.filter(plans=plans).height
    if counts.height > MOST_BARS and always < counts.height:
        counts = counts.filter(pl.col("plans") < plans)
        note = f"Those that are never used, and the {always:,} in every plan, are left out."
    if counts.is_empty():
        return
    frequencies = counts["plans"].to_list()
    colours = [GREY if count == plans else AMBER for count in frequencies]
    labels = [f"{count:,} of {plans:,}" for count in frequencies]
    names = counts["site"].to_list()
    yield bars(title, names, one_series(frequencies, colours), note=note, labels=labels, most=plans)
