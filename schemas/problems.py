"""Faults in the input, gathered so that the user sees all of them at once."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

# One mistake can repeat on a million rows; past this many the rest are counted.
ROWS_LISTED = 50


class GreenlaneError(Exception):
    """A failure whose message is written for the user, such as a Prefect server that does not answer.

    It is the base of `InputError`, so catching it catches every failure that Greenlane foresees.

    Example:
        >>> from greenlane.flows import GreenlaneError, check
        >>> try:
        ...     check("dmeo")
        ... except GreenlaneError as error:
        ...     print(error)
        there is no instance 'dmeo'. Did you mean 'demo'?
    """


@dataclass(frozen=True)
class Problem:
    """One fault: where it is, what is wrong and how to correct it."""

    message: str
    remedy: str = ""
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        if self.row:
            place.append(f"row {self.row}")
        if self.column:
            # Without a row, `column` is the name of a setting or stands for the whole column.
            place.append(f"column {self.column}" if self.row else self.column)
        text = f"{self.message}. {self.remedy}"
        if place:
            text = f"{', '.join(place)}: {text}"
        return text.strip()


class InputError(GreenlaneError):
    """Bad input: a table, a setting or an argument that Greenlane refuses.

    Attributes:
        problems: Every fault found. Each has a `message` and a `remedy`, and a `file`, `row` and `column`, which are
            None where they do not apply. A sheet's or a CSV file's header is row 1, and so is a data frame's first row.

    Example:
        >>> from greenlane.flows import InputError, check
        >>> try:
        ...     check("demo", {"carbon.price": -1})
        ... except InputError as error:
        ...     print(error.problems[0].column)
        carbon.price
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def refuse(message: str, remedy: str = "", file: str | None = None) -> InputError:
    """An error with a single problem."""
    return InputError(Problem(message, remedy, file))


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that `word` most likely misspells."""
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str], otherwise: str = "") -> str:
    """A remedy that names the nearest choice, if one is near."""
    match = nearest(word, choices)
    return f"Did you mean '{match}'?" if match else otherwise


class Findings:
    """Collects problems, which stop a run, and notes, which the user should merely know."""

    def __init__(self, files: Mapping[str, str] | None = None) -> None:
        self.files = dict(files or {})
        self.problems: list[Problem] = []
        self.notes: list[str] = []

    def file(self, table: str) -> str:
        """The name by which the user knows a table: that of its file or sheet."""
        return self.files.get(table, table)

    def add(self, table: str, message: str, remedy: str, row: int | None = None, column: str | None = None) -> None:
        """A problem in a table."""
        self.problems.append(Problem(message, remedy, self.file(table), row, column))

    def setting(self, key: str, message: str, remedy: str) -> None:
        """A problem with the setting `key`."""
        self.problems.append(Problem(message, remedy, "settings", column=key))

    def rows(self, table: str, bad: pl.DataFrame, column: str | None, message: str, remedy: str) -> None:
        """One problem for each row of `bad`. Both texts are formatted with that row's cells."""
        for cells in bad.head(ROWS_LISTED).iter_rows(named=True):
            row = cells.get("row")
            self.add(table, message.format(**cells), remedy.format(**cells), row, column)
        if bad.height > ROWS_LISTED:
            self.add(table, f"{bad.height - ROWS_LISTED:,} more rows have the same fault", "", column=column)

    def note(self, text: str) -> None:
        """Something to tell the user, once."""
        if text not in self.notes:
            self.notes.append(text)

    def raise_any(self) -> None:
        """Raise `InputError` with each distinct problem, if there is one."""
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


def listing(names: Iterable[object], most: int = 5) -> str:
    """A few names for a message: 'A, B and 7 more'."""
    unique = list(dict.fromkeys(map(str, names)))
    shown = ", ".join(unique[:most])
    if len(unique) <= most:
        return shown
    return f"{shown} and {len(unique) - most:,} more"
