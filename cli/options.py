"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from greenlane.schemas.problems import InputError, Problem

Instance = Annotated[
    str, typer.Argument(metavar="INSTANCE", help="A folder, workbook or DuckDB file, a bundled name, or a run id.")
]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting; a blank value unsets it.")
]
Warehouse = Annotated[
    Path | None, typer.Option(metavar="PATH", help="The DuckDB file; else GREENLANE_WAREHOUSE, else greenlane.duckdb.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a summary.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps with no Prefect server.")]

Workers = Annotated[int | None, typer.Option(metavar="N", help="Cases to solve at once; one for each core by default.")]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Solve again even what is already stored.")]


def pairs(texts: list[str] | None, flag: str = "--set") -> dict[str, str]:
    """KEY=VALUE arguments. As with any flag, a later one replaces an earlier."""
    split = [text.partition("=") for text in texts or []]
    bad = [Problem(f"'{key}' has no value", f"Write {flag} KEY=VALUE.", flag) for key, sign, _ in split if not sign]
    if bad:
        raise InputError(*bad)
    return {key.strip(): value.strip() for key, _, value in split}
