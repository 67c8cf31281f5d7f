"""`--help` in plain text. Typer's own would show the Python type of every argument."""

from __future__ import annotations

from typing import TYPE_CHECKING

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

if TYPE_CHECKING:
    from typer._click import Command, Context, HelpFormatter

# A term, such as a flag or a command, and what it means.
Entry = tuple[str, str]


class PlainCommand(TyperCommand):
    def collect_usage_pieces(self, ctx: Context) -> list[str]:
        arguments = [term for term, _ in _arguments(self)]
        return [*arguments, "[OPTIONS]"]

    def format_help(self, ctx: Context, formatter: HelpFormatter) -> None:
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        _write_section(formatter, "Arguments", _arguments(self))
        _write_section(formatter, "Options", _options(self, ctx))


class PlainGroup(TyperGroup):
    """Lists its commands under the headings that they were added with."""

    def collect_usage_pieces(self, ctx: Context) -> list[str]:
        return ["COMMAND ..."]

    def format_help(self, ctx: Context, formatter: HelpFormatter) -> None:
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        sections: dict[str, list[Entry]] = {}
        for name, command in self.commands.items():
            heading = getattr(command, "rich_help_panel", None) or "Commands"
            summary, _, _ = (command.help or "").partition("\n\n")
            sections.setdefault(heading, []).append((name, summary))
        for heading, entries in sections.items():
            _write_section(formatter, heading, entries)
        _write_section(formatter, "Options", _options(self, ctx))
        formatter.write_paragraph()
        formatter.write_text(f"For a command's own options: {ctx.command_path} COMMAND --help")


def _write_section(formatter: HelpFormatter, heading: str, entries: list[Entry]) -> None:
    if entries:
        with formatter.section(typer.style(heading, bold=True)):
            formatter.write_dl(entries)


def _arguments(command: Command) -> list[Entry]:
    entries = []
    for parameter in command.params:
        if isinstance(parameter, TyperArgument):
            entries.append((_placeholder(parameter), _meaning(parameter)))
    return entries


def _options(command: Command, ctx: Context) -> list[Entry]:
    entries = []
    for parameter in command.get_params(ctx):
        if isinstance(parameter, TyperOption):
            flags = ", ".join(parameter.opts)
            term = flags if parameter.is_flag else f"{flags} {_placeholder(parameter)}"
            entries.append((term, _meaning(parameter)))
    return entries


def _placeholder(parameter: TyperArgument | TyperOption) -> str:
    """What stands for the parameter's value."""
    return parameter.metavar or str(parameter.name).upper()


def _meaning(parameter: TyperArgument | TyperOption) -> str:
    meaning = parameter.help or ""
    if parameter.default is None or parameter.default is False:
        return meaning
    return f"{meaning} The default is {parameter.default}."
