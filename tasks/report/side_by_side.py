"""The cases of a what-if sweep next to each other, for the terminal and the report."""

from collections.abc import Iterator

import polars as pl

from greenlane.schemas.problems import listing
from greenlane.schemas.studies import NAME_SETTINGS, NO_NAMES
from greenlane.tasks.wording import alike, cell, with_unit
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.series import Series

MOST_CASES = 12
_LABELS = "Case"

Row = tuple[str, list[str]]


def is_what_if(varied: tuple[str, ...] | list[str]) -> bool:
    """Whether a sweep varies edits or forced sites."""
    return any(setting in NAME_SETTINGS for setting in varied)


def side_by_side(connection: Connection, series: Series) -> tuple[pl.DataFrame, str]:
    """A table of text with a column for each case, and a note on it."""
    cases = series.runs.head(MOST_CASES)
    rows = [*_totals(cases, series), *_components(cases, series.results(connection, "costs"))]
    rows += _sites(cases, series.results(connection, "facilities"))
    rows = [(label, cells) for label, cells in rows if any(cells)]
    columns = {name: [cells[place] for _, cells in rows] for place, name in enumerate(_headings(cases, series))}
    note = "Changes are against the first case that has a plan."
    if series.runs.height > MOST_CASES:
        note += f" The first {MOST_CASES} of {series.runs.height:,} cases are shown."
    return pl.DataFrame({_LABELS: [label for label, _ in rows], **columns}), note


def _headings(cases: pl.DataFrame, series: Series) -> list[str]:
    settings = [setting for setting in series.varied if cases[setting].n_unique() > 1] or list(series.varied)

    def part(setting: str, value: object) -> str:
        text = cell("", value, exact=True) or NO_NAMES
        if setting == "edits.apply":
            return text
        return f"{text} {setting.removeprefix('force.')}" if setting in NAME_SETTINGS else f"{setting}={text}"

    names = [", ".join(part(setting, case[setting]) for setting in settings) for case in cases.iter_rows(named=True)]
    is_clear = len({*names, _LABELS}) == len(names) + 1
    return names if is_clear else [f"{place}: {name}" for place, name in enumerate(names, 1)]


def _totals(cases: pl.DataFrame, series: Series) -> Iterator[Row]:
    units = series.settings["units"]
    yield "Status", cases["status"].to_list()
    for column, name, unit in (("emissions", "Emissions", "emissions"), ("objective", "Total cost", "money")):
        values = cases[column].to_list()
        first = next((place for place, value in enumerate(values) if value is not None), 0)
        yield with_unit(name, units[unit]), alike(values)
        yield (
            f"Change in {name.lower()}",
            [
                "" if value is None or place == first else _change(values[first], value)
                for place, value in enumerate(values)
            ],
        )


def _change(before: float, after: float) -> str:
    if abs(after - before) <= 1e-9 * abs(before):
        return "0"
    amount = f"{'+' if after > before else '-'}{alike([before, abs(after - before)])[1]}"
    return f"{amount} ({(after - before) / abs(before):+.1%})" if before else amount


def _components(cases: pl.DataFrame, costs: pl.DataFrame) -> Iterator[Row]:
    amounts = {(run_id, name): amount for run_id, name, amount in costs.select("run_id", "component", "amount").rows()}
    planned = set(costs["run_id"])
    for name in costs["component"].unique(maintain_order=True):
        values = [amounts.get((run_id, name), 0.0) if run_id in planned else None for run_id in cases["run_id"]]
        if any(values):
            yield f"Of which {name.replace('_', ' ')}", alike(values)


def _sites(cases: pl.DataFrame, facilities: pl.DataFrame) -> Iterator[Row]:
    opened = [facilities.filter("is_open", run_id=run_id) for run_id in cases["run_id"]]
    planned = set(facilities["run_id"])
    options = [
        dict(sites.select("site", "option").rows()) if run_id in planned else None
        for run_id, sites in zip(cases["run_id"], opened, strict=True)
    ]
    first = next((sites for sites in options if sites is not None), {})
    yield "Open sites", ["" if sites is None else f"{len(sites):,}" for sites in options]
    yield "Opens", [listing(site for site in sites or {} if site not in first) for sites in options]
    yield "Closes", [listing(site for site in first if sites is not None and site not in sites) for sites in options]
    yield (
        "Switches",
        [
            listing(
                f"{site} to {option}" for site, option in (sites or {}).items() if first.get(site, option) != option
            )
            for sites in options
        ],
    )
