"""Lists what a user's scripts can depend on. To record a release: python tests/released/surface.py"""

import dataclasses
import inspect
import tempfile
from pathlib import Path

import typer

from greenlane import flows
from greenlane.cli.app import app
from greenlane.schemas.overrides import DEFAULTS
from greenlane.schemas.tables import TABLES
from greenlane.warehouse.connection import writing

RECORD = Path(__file__).with_name("surface.txt")


def _python():
    for name in flows.__all__:
        member = getattr(flows, name)
        if dataclasses.is_dataclass(member):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(member))
        elif inspect.isfunction(member):
            for at, part in enumerate(inspect.signature(member).parameters.values()):
                yield f"python {name}({part.name})" + f" at {at}" * (part.kind is part.POSITIONAL_OR_KEYWORD)
        else:
            yield f"python {name}"


def _commands(command, path):
    flags = [flag for part in command.params for flag in part.opts if flag.startswith("-")]
    yield from (" ".join([*path, flag]).strip() for flag in ["", *flags])
    for name, below in getattr(command, "commands", {}).items():
        yield from _commands(below, [*path, name])


def _views():
    query = (
        "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE schema_name = 'main' AND NOT internal"
    )
    with tempfile.TemporaryDirectory() as folder, writing(Path(folder, "empty.duckdb")) as connection:
        return [f"view {view}.{column} {kind}" for view, column, kind in connection.execute(query).fetchall()]


def surface():
    settings = (f"setting {key} = {value!r}" for key, value in DEFAULTS.items())
    inputs = (f"input {table.name}.{column.name}" for table in TABLES.values() for column in table.columns)
    commands = _commands(typer.main.get_command(app), ["greenlane"])
    return {*_python(), *commands, *settings, *inputs, *_views()}


if __name__ == "__main__":
    known = RECORD.read_text(encoding="utf-8").splitlines() if RECORD.exists() else []
    RECORD.write_text("".join(f"{line}\n" for line in sorted(surface().union(known))), encoding="utf-8")
