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
        return _ROWS.sub(lambda match: match[1] + ", ".join(map(self._row, match[2].split(", "))), message)

    def problem(self, problem: Problem) -> Problem:
        """The problem at the row's own sheet and number."""
        problem = replace(problem, message=self.text(problem.message))
        if problem.row is None:
            return problem
        label = self.label(problem.row)
        return replace(problem, file=label or problem.file, row=None if label == IMPLIED else problem.row % _STEP)

    def _row(self, digits: str) -> str:
        label = self.label(int(digits))
        return f"{int(digits) % _STEP}" + (f" of {label}" if label else "")
