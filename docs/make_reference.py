"""Writes the reference of commands, tables, settings and views. Run `make reference` after changing any of them."""

import tempfile
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from enum import EnumType
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption
from typer.main import get_command

from greenlane.cli.app import app
from greenlane.schemas.settings import Settings
from greenlane.schemas.tables import TABLES
from greenlane.warehouse.connection import writing

FOLDER = Path(__file__).with_name("reference")
NOTICE = "<!-- Written by `make reference` from the source. Do not edit it by hand. -->"

COMMANDS_INTRODUCTION = """# Commands

`greenlane COMMAND --help` prints the same descriptions, and `greenlane --version` prints the version.
[Statuses and exit codes](statuses.md) says how a command can end."""

TABLES_INTRODUCTION = """# Input tables

Required columns are in bold. A blank cost, emission or stock is 0, and a blank capacity or limit is unlimited. A
number may be negative only if it is a coordinate or its description says so.
[Read your own data](../guides/input.md) describes the files that can hold these tables."""

SETTINGS_INTRODUCTION = """# Settings

Settings live in the instance's `study.toml`, where `carbon.price` is the key `price` in the section `[carbon]`. On the
command line, `--set carbon.price=80` overrides a setting, and `--set carbon.price=` unsets it.

A setting that the chosen model does not support is an error. A value that belongs to another choice, such as
`carbon.cap` under a tax, is left unused, so that a sweep can vary the policy alone."""

VIEWS_INTRODUCTION = """# SQL views

These views hold the results in the warehouse, and [Query the results](../guides/sql.md) has examples. Each
[input table](tables.md) is a view too, such as `input_sites`, with the further columns `instance_hash`, `source_row`
and `extra`."""

VIEWS_QUERY = """
    SELECT view_name, any_value(views.comment), list([column_name, columns.comment] ORDER BY column_index)
    FROM duckdb_views() AS views JOIN duckdb_columns() AS columns ON view_oid = table_oid
    WHERE NOT views.internal AND views.schema_name = 'main' AND NOT starts_with(view_name, 'input_')
    GROUP BY 1 ORDER BY 1"""

Parameter = TyperArgument | TyperOption


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = []
    for cells in [header, ["---"] * len(header), *rows]:
        escaped = [cell.replace("|", "\\|") for cell in cells]
        lines.append(f"| {' | '.join(escaped)} |")
    return "\n".join(lines)


def in_a_sentence(names: Sequence[str]) -> str:
    """Such as `a`, `b` and `c`."""
    *others, last = [f"`{name}`" for name in names]
    return f"{', '.join(others)} and {last}" if others else last


def one_of(choices: Sequence[str] | None) -> str:
    """A sentence to append that lists the allowed values, if there is such a list."""
    if not choices:
        return ""
    quoted = ", ".join(f"`{choice}`" for choice in choices)
    return f" One of {quoted}."


def allowed_values(annotation: object) -> list[str]:
    """The values of an enumeration or a `Literal`, which may be optional."""
    if isinstance(annotation, EnumType):
        return [member.value for member in annotation]
    values = []
    for member in [annotation, *get_args(annotation)]:
        if get_origin(member) is Literal:
            values += get_args(member)
    return values


def commands_in(group: TyperGroup, path: str = "greenlane") -> Iterator[tuple[str, TyperCommand]]:
    """Every command under `group`, with the words that call it."""
    for name, command in group.commands.items():
        if command.hidden:
            continue
        if isinstance(command, TyperGroup):
            yield from commands_in(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def spelling(parameter: Parameter) -> str:
    """How a parameter is typed, such as `INSTANCE` or `--set KEY=VALUE`."""
    placeholder = parameter.metavar or parameter.opts[0].strip("-").upper()
    if isinstance(parameter, TyperArgument):
        return placeholder
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {placeholder}"


def parameter_row(parameter: Parameter) -> list[str]:
    meaning = (parameter.help or "") + one_of(allowed_values(parameter.type_descriptor.annotation))
    default = getattr(parameter, "default", None)
    if default and parameter.show_default:
        meaning += f" The default is `{default}`."
    if isinstance(parameter, TyperOption) and parameter.required:
        meaning += " It is required."
    if parameter.multiple:
        meaning += " It may be repeated."
    return [f"`{spelling(parameter)}`", meaning.strip()]


def usage(path: str, command: TyperCommand) -> str:
    words = [path]
    for parameter in command.params:
        if isinstance(parameter, TyperArgument):
            word = spelling(parameter).strip("[]")
            words.append(word if parameter.required else f"[{word}]")
    if any(isinstance(parameter, TyperOption) for parameter in command.params):
        words.append("[OPTIONS]")
    return " ".join(words)


def commands_page() -> Iterator[str]:
    yield COMMANDS_INTRODUCTION
    for path, command in commands_in(get_command(app)):
        yield f"## {path.removeprefix('greenlane ')}"
        yield textwrap.dedent(command.help)
        yield f"```text\n{usage(path, command)}\n```"
        rows = [parameter_row(parameter) for parameter in command.params if not parameter.hidden]
        if rows:
            yield markdown_table(["Argument or option", "Meaning"], rows)


def tables_page() -> Iterator[str]:
    yield TABLES_INTRODUCTION
    for table in TABLES.values():
        rows = []
        for column in table.columns:
            name = f"**{column.name}**" if column.required else column.name
            rows.append([name, column.unit, column.doc + one_of(column.choices)])
        yield f"## {table.name}"
        description = f"{table.doc} Models: {', '.join(table.used_by)}."
        if table.key:
            description += f" There is one row for each {in_a_sentence(table.key)}."
        yield description
        yield markdown_table(["Column", "Unit", "Meaning"], rows)


def shown_default(field: FieldInfo) -> str:
    """The default as it would be written in study.toml, or nothing if the setting is unset."""
    if field.default in (None, "", {}, [], ()):
        return ""
    if isinstance(field.default, bool):
        return f"`{str(field.default).lower()}`"
    return f"`{str(field.default).removesuffix('.0')}`"


def setting_rows(key: str, field: FieldInfo) -> Iterator[list[str]]:
    """The row of one setting, or the rows of all those in a section."""
    if isinstance(field.default, BaseModel):
        for name, inner in type(field.default).model_fields.items():
            yield from setting_rows(f"{key}.{name}", inner)
        return
    # The description of input.tables links to a guide, which is in another folder than this page.
    meaning = field.description.replace("](input.md", "](../guides/input.md")
    yield [f"`{key}`", shown_default(field), meaning + one_of(allowed_values(field.annotation))]


def settings_page() -> Iterator[str]:
    yield SETTINGS_INTRODUCTION
    for name, field in Settings.model_fields.items():
        yield f"## {name}"
        yield markdown_table(["Setting", "Default", "Meaning"], setting_rows(name, field))


def views_page() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder, writing(Path(folder) / "empty.duckdb") as connection:
        views = connection.execute(VIEWS_QUERY).fetchall()
    yield VIEWS_INTRODUCTION
    for name, description, columns in views:
        yield f"## {name}"
        yield description
        yield markdown_table(["Column", "Meaning"], columns)


def reference() -> dict[Path, str]:
    """The text that each generated page should have."""
    pages = {"commands": commands_page, "tables": tables_page, "settings": settings_page, "views": views_page}
    texts = {}
    for name, page in pages.items():
        texts[FOLDER / f"{name}.md"] = "\n\n".join([*page(), NOTICE]) + "\n"
    return texts


if __name__ == "__main__":
    for path, text in reference().items():
        path.write_text(text, encoding="utf-8")
