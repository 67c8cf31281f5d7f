"""Writes a proposal as a study file, with a comment wherever there is something to confirm."""

import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from greenlane.schemas.cases import typed
from greenlane.schemas.input import Input
from greenlane.schemas.overrides import input_settings
from greenlane.tasks.guessing.guess import Guess
from greenlane.tasks.guessing.proposal import Proposal
from greenlane.tasks.reading.targets import Target
from greenlane.tasks.writing.toml import settings_toml, toml_value

_INTRODUCTION = """\
# Proposed by `greenlane init --from`. Every line is a guess from the wording and the shape of the files, so read it
# through, above all the lines marked CHECK. Then run `greenlane check` on this folder.
"""


def study_text(proposal: Proposal, files: Sequence[Path], folder: Path) -> str:
    """The study for `folder`. `files` are those that lie outside it."""
    settings = {}
    for key, value in proposal.settings.items():
        if key.startswith("input."):
            continue
        # A unit such as 1000 stays text.
        settings[key] = typed(value) if isinstance(value, str) and not key.startswith("units.") else value
    lines = [_INTRODUCTION, *_checks(proposal.doubts), settings_toml(settings), "[input]"]
    lines += _input(proposal, files, folder)
    for guess in proposal.guesses:
        lines += ["", *_checks(guess.doubts)]
        prefix = "# " if guess.is_unfinished else ""
        lines += [prefix + line for line in _entry(guess, proposal)]
    return "\n".join(lines) + "\n"


def _checks(doubts: Sequence[str]) -> Iterator[str]:
    for doubt in doubts:
        yield from _comment(f"CHECK: {doubt}")


def _comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, 118, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}#   ")


def _input(proposal: Proposal, files: Sequence[Path], folder: Path) -> Iterator[str]:
    given = input_settings({key: value for key, value in proposal.settings.items() if key.startswith("input.")})
    for name in sorted(Input.model_fields.keys() - {"files", "ignore", "tables", "query"}):
        if getattr(given, name) != Input.model_fields[name].default:
            yield f"{name} = {toml_value(getattr(given, name))}"
    if files:
        relative = [Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix() for file in files]
        yield f"files = {toml_value(relative)}"
    for part, table in proposal.native.items():
        yield from _comment(f"{part.label} is read as {table}, as it stands.")
    for unplaced in proposal.unplaced:
        if not unplaced.ignore:
            yield from _comment(f"Not used: {unplaced.label}.")
    yield from _ignore_list(proposal, given)


def _ignore_list(proposal: Proposal, given: Input) -> Iterator[str]:
    """`input.ignore`. An entry for something that looks important is commented out, for the user to decide."""
    plain = dict.fromkeys([*given.ignore, *proposal.ignored])
    entries = {unplaced.ignore: unplaced for unplaced in proposal.unplaced if unplaced.ignore}
    if not (entries or plain):
        return
    yield "ignore = ["
    yield from (f"    {toml_value(entry)}," for entry in plain if entry not in entries)
    for entry, unplaced in entries.items():
        if unplaced.subject:
            text = (
                f"CHECK: {unplaced.label} looks like {unplaced.subject}. Map it, or uncomment this to plan without it."
            )
            yield from _comment(text, "    ")
        yield f"    {'# ' if unplaced.subject else ''}{toml_value(entry)},"
    yield "]"


def _entry(guess: Guess, proposal: Proposal) -> Iterator[str]:
    yield "[[input.tables]]"
    if guess.sheet:
        yield f"source = {toml_value(proposal.sources[guess.sheet.part])}"
        if guess.sheet.area:
            yield f'cells = "{guess.sheet.area}"'
    yield f'table = "{guess.table}"'
    if guess.matrix:
        yield f'matrix = "{target_text(guess.matrix)}{" / LOAD" if guess.is_unfinished else ""}"'
        yield f'across = "{guess.across}"'
    yield from (f"{name} = true" for name in ("transpose", "add") if getattr(guess, name))
    yield from _mapping("fill", guess.fill)
    yield from _mapping("prefix", guess.prefix)
    yield from _mapping("columns", {header: target_text(target) for header, target in guess.columns.items()})
    yield from _mapping("values", guess.values)


def _mapping(name: str, pairs: Mapping[str, str]) -> Iterator[str]:
    for key, value in pairs.items():
        is_bare = key.isascii() and key.isidentifier()
        yield f"{name}.{key if is_bare else toml_value(key)} = {toml_value(value)}"


def target_text(target: Target) -> str:
    """As `parse_target` reads it."""
    factors = (
        " * distance" if target.by_distance else "",
        f" * {target.times:.0f}" if target.times != 1 else "",
        f" / {target.over:.0f}" if target.over != 1 else "",
    )
    return target.column + "".join(factors)
