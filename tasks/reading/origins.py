"""Where each row came from, in a table that is put together from several sheets or files.

Such a row's number also holds the number of its sheet, so that a fault found later can still be pointed to.
"""

import re
from dataclasses import dataclass, field, replace

from greenlane.schemas.problems import Problem

# Above the number of rows that a file may have.
_STEP = 100_000_000
_ROWS = re.compile(r"\b(rows? )(\d{9,}(?:, \d{9,})*)")
IMPLIED = "the sites named in other tables"


@dataclass
class Origins:
    """The sheets whose rows have been given an offset, in the order of their offsets."""

    labels: list[str] = field(default_factory=list)

    def offset(self, label: str) -> int:
        """What to add to the row numbers of a further sheet."""
        self.labels.append(label)
        return len(self.labels) * _STEP

    def label(self, row: int) -> str | None:
        """None if the row is not from such a table, or the labels are gone, as they are for a stored run."""
        sheet = row // _STEP
        return self.labels[sheet - 1] if 0 < sheet <= len(self.labels) else None

    def text(self, message: str) -> str:
        """The message with each row as its own sheet numbers it."""
        return _ROWS.sub(self._rows, message)

    def problem(self, problem: Problem) -> Problem:
        """The problem at the row's own sheet and number."""
        problem = replace(problem, message=self.text(problem.message))
        if problem.row is None:
            return problem
        label = self.label(problem.row)
        return replace(problem, file=label or problem.file, row=None if label == IMPLIED else problem.row % _STEP)

    def _rows(self, match: re.Match[str]) -> str:
        word, numbers = match.groups()
        rows = [self._row(int(digits)) for digits in numbers.split(", ")]
        return word + ", ".join(rows)

    def _row(self, row: int) -> str:
        label = self.label(row)
        return f"{row % _STEP} of {label}" if label else str(row % _STEP)
