"""Charts of a sweep: cost and emissions against what varies, and how often each site opens."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from greenlane.tasks.report.charts import AMBER, BLUE, GREEN, GREY, MOST_BARS, bars, curves, line, named_axis, tip
from greenlane.tasks.report.page import Chart, Trace
from greenlane.tasks.wording import cell, number, with_unit
from greenlane.warehouse.series import Series

# The column, its name, the kind of its unit, and its colour.
MEASURES = (("objective", "Total cost", "money", BLUE), ("emissions", "Emissions", "emissions", GREEN))
# Light enough for dark figures to be read on every cell.
_TINTS = {BLUE: "#6ea3cc", GREEN: "#57b58d"}
_MOST_TICKS = 12
_MOST_LABELLED = 6


def unit_of(series: Series, kind: str) -> str:
    return str(series.settings["units"][kind] or "")


def changing(series: Series) -> list[str]:
    return [setting for setting in series.varied if series.runs[setting].n_unique() > 1]


def against_settings(series: Series) -> Iterator[Chart]:
    """Curves for one numeric setting, heat maps for two that are crossed, and otherwise the cases in order."""
    settings = changing(series)
    runs = series.runs
    missing = "Cases with no plan are left blank." * (series.planned.height < runs.height)
    crossed = len(settings) == 2 and max(runs[name].n_unique() for name in settings) < runs.height
    for measure, name, kind, colour in MEASURES:
        unit = unit_of(series, kind)
        title = with_unit(name, unit)
        if len(settings) == 1 and runs[settings[0]].dtype.is_numeric() and not runs[settings[0]].has_nulls():
            ordered = runs.sort(settings[0])
            trace = line(ordered[settings[0]], ordered[measure].to_list(), colour, _tips(ordered, settings, measure))
            yield curves(title, [trace], settings[0], "", missing)
        elif crossed and runs.n_unique(settings) == runs.height:
            yield _heat_map(title, runs, settings, measure, colour, missing)
        elif runs.height <= MOST_BARS:
            names = [", ".join(_value(row[key]) for key in settings) or "The plan" for row in runs.to_dicts()]
            labels = [row["status"] if row[measure] is None else number(row[measure]) for row in runs.to_dicts()]
            note = f"By {', '.join(settings)}." if settings else ""
            yield bars(title, names, {"": (runs[measure].to_list(), colour)}, note=note, labels=labels)
        else:
            trace = line(runs["case_number"], runs[measure].to_list(), colour, _tips(runs, settings, measure))
            yield curves(title, [trace | {"mode": "markers"}], "Case", "", missing)


def how_often(series: Series, used: pl.DataFrame, title: str) -> Iterator[Chart]:
    """`used` has a row for each run_id and `site` that it uses."""
    plans = series.planned.height
    counts = series.planned.join(used, "run_id").group_by("site").len().sort(-pl.col("len").cast(pl.Int64), "site")
    note = "Those that are never used are left out."
    if counts.height > MOST_BARS and (always := counts.filter(len=plans).height) < counts.height:
        counts = counts.filter(pl.col("len") < plans)
        note = f"Those that are never used, and the {always:,} in every plan, are left out."
    if counts.height:
        labels = [f"{count:,} of {plans:,}" for count in counts["len"]]
        shown = {"": (counts["len"].to_list(), [GREY if count == plans else AMBER for count in counts["len"]])}
        yield bars(title, counts["site"].to_list(), shown, note=note, labels=labels, most=plans)


def _value(value: Any) -> str:
    return cell("", value, exact=True) or "not set"


def _tips(runs: pl.DataFrame, settings: list[str], measure: str) -> list[str]:
    return [
        tip(number(row[measure]), *(f"{key} = {_value(row[key])}" for key in settings), row["status"])
        for row in runs.iter_rows(named=True)
    ]


def _heat_map(title: str, runs: pl.DataFrame, settings: list[str], measure: str, colour: str, note: str) -> Chart:
    across, up = (
        (values.sort() if values.dtype.is_numeric() else values).to_list()
        for values in (runs[name].unique(maintain_order=True) for name in settings)
    )
    cells = dict(
        zip(runs[settings].rows(), zip(runs[measure], _tips(runs, settings, measure), strict=True), strict=True)
    )
    grid = [[cells.get((x, y), (None, "")) for x in across] for y in up]
    trace: Trace = {
        "type": "heatmap",
        "z": [[value for value, _ in row] for row in grid],
        "hovertext": [[text for _, text in row] for row in grid],
        "hoverinfo": "text",
        "colorscale": [[0, "#eaf0ee"], [1, _TINTS[colour]]],
        "colorbar": {"thickness": 10, "outlinewidth": 0},
    }
    if max(len(across), len(up)) <= 4 * _MOST_TICKS:
        trace |= {"xgap": 2, "ygap": 2}
    if len(across) <= _MOST_LABELLED and len(up) <= _MOST_TICKS:
        texts = [["" if value is None else number(value) for value, _ in row] for row in grid]
        trace |= {"text": texts, "texttemplate": "%{text}", "textfont": {"color": "#17261f"}, "showscale": False}
    layout = {
        key: named_axis([_value(value) for value in values], name, _MOST_TICKS)
        for key, values, name in zip(("xaxis", "yaxis"), (across, up), settings, strict=True)
    }
    return Chart(title, [trace], layout, f"Darker is more. {note}", height=340)
