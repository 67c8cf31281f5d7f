"""One proposed entry of `input.tables`, with what the user should check about it."""

from dataclasses import dataclass, field

from greenlane.tasks.guessing.sheets import Sheet
from greenlane.tasks.reading.targets import Target


@dataclass(eq=False)
class Guess:
    sheet: Sheet | None
    table: str
    columns: dict[str, Target] = field(default_factory=dict)
    fill: dict[str, str] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    prefix: dict[str, str] = field(default_factory=dict)
    matrix: Target | None = None
    across: str | None = None
    # The headers of the matrix.
    spread: list[str] = field(default_factory=list)
    transpose: bool = False
    add: bool = False
    # The role of the sites in each column that names sites, where it is known.
    roles: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    # Whether it needs a figure that only the user knows. It is then written as a comment.
    is_unfinished: bool = False

    @property
    def gives(self) -> set[str]:
        """The columns that it reads or fills."""
        targets = [*self.columns.values(), *filter(None, [self.matrix])]
        return {target.column for target in targets} | self.fill.keys() | set(filter(None, [self.across]))

    def header(self, column: str) -> str | None:
        return next((header for header, target in self.columns.items() if target.column == column), None)

    def names(self, column: str) -> list[str]:
        """The names that it gives in a column, as the sheet spells them."""
        header = self.header(column)
        if column == self.across:
            return self.spread
        if self.sheet is None or header is None:
            return [self.fill[column]] if column in self.fill else []
        if self.transpose and not self.sheet.is_sideways:
            return self.spread
        return self.sheet.names(header) if header in self.sheet.labels else []

    def wording(self, header: str | None = None) -> str:
        """All that is said of the figures under a header, or of those in the matrix."""
        if self.sheet is None:
            return ""
        if header is None:
            return " | ".join(self.sheet.captions)
        return self.sheet.wording(header) if header in self.sheet.headers else header
