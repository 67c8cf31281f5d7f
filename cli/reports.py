"""The commands `report` and `export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from greenlane.cli import options

_NAMES = (
    "The id of a run or sweep, or the name of a schedule. The name of a study or an analysis means its newest. "
    "By default, what was done last."
)


class ExportFormat(StrEnum):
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
        ExportFormat | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="xlsx, csv, parquet, geojson, mps or lp. By default, the ending of --output, or else xlsx.",
        ),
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

    chosen_format = form.value if form else None
    overrides = options.pairs(settings)
    print(write_export(name, chosen_format, output, overrides, locate(warehouse)))


COMMANDS: options.Commands = {"report": report, "export": export}
