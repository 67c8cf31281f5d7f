"""Arguments that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from greenlane.schemas.problems import InputError, Problem

# The functions of commands, by the name that a user types.
Commands = dict[str, Callable[..., None]]

Instance = Annotated[
    str,
    typer.Argument(
        metavar="INSTANCE",
        help="Your tables, as a folder, workbook or DuckDB file; the name of an example; or a run id.",
    ),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting, such as carbon.price=90. Repeat it for several. A blank value unsets one.",
    ),
]
Warehouse = Annotated[
    Path | None,
    typer.Option(
        metavar="PATH", help="The file that stores the runs; by default GREENLANE_WAREHOUSE, or else greenlane.duckdb."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a summary.")]
Direct = Annotated[
    bool, typer.Option("--direct", help="Start sooner, by running the same steps with no Prefect server.")
]

Workers = Annotated[int | None, typer.Option(metavar="N", help="Cases to solve at once; one for each core by default.")]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Solve again even what is already stored.")]


def pairs(texts: list[str] | None, flag: str = "--set") -> dict[str, str]:
    """KEY=VALUE arguments. As with any flag, a later one replaces an earlier."""
    values = {}
    problems = []
    for text in texts or []:
        key, equals_sign, value = text.partition("=")
        if equals_sign:
            values[key.strip()] = value.strip()
        else:
            problems.append(Problem(f"'{key}' has no value", f"Write {flag} KEY=VALUE.", flag))
    if problems:
        raise InputError(*problems)
    return values
