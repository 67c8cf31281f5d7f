"""The cases of a what-if sweep next to each other, for the terminal and the report."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import polars as pl

from greenlane.schemas.problems import listing
from greenlane.schemas.studies import NAME_SETTINGS, NO_NAMES
from greenlane.tasks.report.charts import EMISSIONS, TOTAL_COST
from greenlane.tasks.wording import alike, cell, with_unit
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.series import Series

MOST_CASES = 12
_LABELS = "Case"

# The open sites of a plan, each with its option.
_Design = dict[str, str | None]


class _Row(NamedTuple):
    label: str
    cells: list[str]  # one for each case


def is_what_if(varied: Iterable[str]) -> bool:
    """Whether a sweep varies edits or forced sites."""
    return any(setting in NAME_SETTINGS for setting in varied)


def side_by_side(connection: Connection, series: Series) -> tuple[pl.DataFrame, str]:
    """A table of text with a column for each case, and a note on it."""
    cases = series.runs.head(MOST_CASES)
    every_row = [
        *_totals(cases, series),
        *_components(cases, series.results(connection, "costs")),
        *_sites(cases, series.results(connection, "facilities")),
    ]
    rows = [row for row in every_row if any(row.cells)]
    columns = {_LABELS: [row.label for row in rows]}
    for index, heading in enumerate(_headings(cases, series)):
        columns[heading] = [row.cells[index] for row in rows]
    note = "Changes are against the first case that has a plan."
    if series.runs.height > MOST_CASES:
        note += f" The first {MOST_CASES} of {series.runs.height:,} cases are shown."
    return pl.DataFrame(columns), note


def _headings(cases: pl.DataFrame, series: Series) -> list[str]:
    """Each case by the settings in which it differs, and by its number too if those do not tell it apart."""
    differing = [setting for setting in series.varied if cases[setting].n_unique() > 1]
    settings = differing or series.varied
    names = []
    for case in cases.iter_rows(named=True):
        parts = [_setting_text(setting, case[setting]) for setting in settings]
        names.append(", ".join(parts))
    if len(set(names)) == len(names) and _LABELS not in names:
        return names
    return [f"{number}: {name}" for number, name in enumerate(names, 1)]


def _setting_text(setting: str, value: object) -> str:
    text = cell("", value, exact=True) or NO_NAMES
    if setting == "edits.apply":
        return text
    if setting in NAME_SETTINGS:
        return f"{text} {setting.removeprefix('force.')}"
    return f"{setting}={text}"


def _totals(cases: pl.DataFrame, series: Series) -> Iterator[_Row]:
    units = series.settings["units"]
    yield _Row("Status", cases["status"].to_list())
    for measure in (EMISSIONS, TOTAL_COST):
        values = cases[measure.column].to_list()
        yield _Row(with_unit(measure.name, units[measure.unit_kind]), alike(values))
        yield _Row(f"Change in {measure.name.lower()}", _changes(values))


def _changes(values: list[float | None]) -> list[str]:
    """Each value against the first that is not blank."""
    reference = None
    changes = []
    for value in values:
        if value is None or reference is None:
            changes.append("")
        else:
            changes.append(_change(reference, value))
        if reference is None:
            reference = value
    return changes


def _change(reference: float, value: float) -> str:
    difference = value - reference
    if abs(difference) <= 1e-9 * abs(reference):
        return "0"
    sign = "+" if difference > 0 else "-"
    _, size = alike([reference, abs(difference)])
    if not reference:
        return f"{sign}{size}"
    return f"{sign}{size} ({difference / abs(reference):+.1%})"


def _components(cases: pl.DataFrame, costs: pl.DataFrame) -> Iterator[_Row]:
    planned = set(costs["run_id"])
    for (component,), rows in costs.group_by("component", maintain_order=True):
        amounts = dict(rows["run_id", "amount"].rows())
        values = [amounts.get(run_id, 0.0) if run_id in planned else None for run_id in cases["run_id"]]
        if any(values):
            yield _Row(f"Of which {component.replace('_', ' ')}", alike(values))


def _sites(cases: pl.DataFrame, facilities: pl.DataFrame) -> list[_Row]:
    designs = [_design(facilities.filter(run_id=run_id)) for run_id in cases["run_id"]]
    reference = next((design for design in designs if design is not None), {})
    rows = [_Row(label, []) for label in ("Open sites", "Opens", "Closes", "Switches")]
    for design in designs:
        cells = [""] * len(rows) if design is None else _design_cells(design, reference)
        for row, text in zip(rows, cells, strict=True):
            row.cells.append(text)
    return rows


def _design(facilities: pl.DataFrame) -> _Design | None:
    """None for a case with no plan."""
    if facilities.is_empty():
        return None
    return dict(facilities.filter("is_open")["site", "option"].rows())


def _design_cells(design: _Design, reference: _Design) -> list[str]:
    """The number of open sites, and those that open, close and switch option."""
    opens = [site for site in design if site not in reference]
    closes = [site for site in reference if site not in design]
    switches = []
    for site, option in design.items():
        if site in reference and reference[site] != option:
            switches.append(f"{site} to {option}")
    return [f"{len(design):,}", listing(opens), listing(closes), listing(switches)]
