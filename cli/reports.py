"""The commands `report` and `export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from greenlane.cli import options

_NAMES = "A run, a sweep, a schedule, or a study or kind of analysis for its newest. By default, what was done last."


class Form(StrEnum):
    xlsx = "xlsx"
    csv = "csv"
    parquet = "parquet"
    geojson = "geojson"
    mps = "mps"
    lp = "lp"


def report(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help=_NAMES)] = None,
    other: Annotated[
        str | None, typer.Argument(metavar="[RUN]", help="A second run, to compare with the first.")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="The HTML file to write.")] = None,
    warehouse: options.Warehouse = None,
    footprint: Annotated[
        bool,
        typer.Option(
            "--footprint", help="Report a run's emissions by scope, mode and hub; by default the last plan's."
        ),
    ] = False,
) -> None:
    """Write maps and charts of a run, sweep or schedule as one HTML file that works offline."""
    from greenlane.tasks.report.writing import write_report
    from greenlane.warehouse.connection import locate

    print(write_report(name, other, output, locate(warehouse), footprint=footprint))


def export(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help=f"{_NAMES} For mps and lp, an instance or a run.")
    ] = None,
    form: Annotated[
        Form | None, typer.Option("--format", help="By default, the ending of --output, or else xlsx.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A new file; for csv and parquet, a new folder.")
    ] = None,
    settings: options.Set = None,
    warehouse: options.Warehouse = None,
) -> None:
    """Write results as a workbook, CSV, Parquet or GeoJSON, or a model as MPS or LP."""
    from greenlane.tasks.export.choosing import write_export
    from greenlane.warehouse.connection import locate

    print(write_export(name, form and form.value, output, options.pairs(settings), locate(warehouse)))
