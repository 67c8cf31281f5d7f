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
    stops = run.tables["routes"].sort("scenario", "route", "stop")
    routes = stops.group_by("scenario", "route", "vehicle", "depot", maintain_order=True).agg(
        "customer", pl.col(_FIGURES.values()).sum()
    )
    by_scenario = routes["scenario"].is_not_null().any()
    labels = ["Scenario"] * by_scenario + ["Route", "Vehicle", "Stops"]
    rows = (
        [scenario] * by_scenario + [str(route), vehicle, " → ".join([depot, *customers, depot]), *map(number, figures)]
        for scenario, route, vehicle, depot, customers, *figures in routes.head(MOST_ROWS).iter_rows()
    )
    caption = counted(routes.height, "route") + cut_short(routes.height, "routes")
    yield table([*labels, *_FIGURES], rows, text=len(labels), caption=caption)
