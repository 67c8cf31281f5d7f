"""The routes of a plan, one to a line."""

from collections.abc import Iterator

import polars as pl
from rich.console import RenderableType

from greenlane.cli.sections import MOST_ROWS, cut_short
from greenlane.cli.terminal import table
from greenlane.schemas.run import Run
from greenlane.tasks.wording import counted, number

_FIGURES = {"Load": "quantity", "Distance": "distance", "Cost": "cost", "Emissions": "emissions"}


def sections(run: Run) -> Iterator[RenderableType]:
    """The table of routes that the summary of a routing run shows."""
    routes = (
        run.tables["routes"]
        .sort("scenario", "route", "stop")
        .group_by("scenario", "route", "vehicle", "depot", maintain_order=True)
        .agg("customer", pl.col(_FIGURES.values()).sum())
    )
    has_scenarios = routes["scenario"].is_not_null().any()
    labels = ["Route", "Vehicle", "Stops"]
    if has_scenarios:
        labels.insert(0, "Scenario")
    rows = []
    for route in routes.head(MOST_ROWS).iter_rows(named=True):
        stops = [route["depot"], *route["customer"], route["depot"]]
        cells = [str(route["route"]), route["vehicle"], " → ".join(stops)]
        if has_scenarios:
            cells.insert(0, route["scenario"])
        figures = [number(route[column]) for column in _FIGURES.values()]
        rows.append(cells + figures)
    caption = counted(routes.height, "route") + cut_short(routes.height, "routes")
    yield table([*labels, *_FIGURES], rows, text=len(labels), caption=caption)
