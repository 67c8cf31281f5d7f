"""One proposed entry of `input.tables`, with what the user should check about it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from greenlane.schemas.tables import TABLES
from greenlane.tasks.guessing.keys import Keys
from greenlane.tasks.guessing.sheets import Sheet
from greenlane.tasks.reading.targets import Target

SITE_COLUMNS = ("site", "origin", "destination", "customer", "supplier")
# The column of each table that names a kind of thing, where that is not the kind's own name.
_KEY_COLUMNS = {
    "demand": {"site": "customer"},
    "suppliers": {"site": "supplier"},
    "offers": {"site": "supplier"},
    "carriers": {"site": "supplier", "mode": "vehicle"},
    "modes": {"vehicle": "mode"},
    "lanes": {"vehicle": "mode"},
}


@dataclass(eq=False)
class Guess:
    """An entry of `input.tables`. Its `sheet` is None for a row that is written in the study itself."""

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
    # Whether nothing says what its figures are.
    is_blind: bool = False
    # Whether it needs a figure that only the user knows. It is then written as a comment.
    is_unfinished: bool = False

    @property
    def gives(self) -> set[str]:
        """The columns that it reads or fills."""
        columns = {target.column for target in self.columns.values()}
        columns.update(self.fill)
        if self.matrix:
            columns.add(self.matrix.column)
        if self.across:
            columns.add(self.across)
        return columns

    def header(self, column: str) -> str | None:
        """The first header that it reads as a column."""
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

    def final_names(self, column: str) -> list[str]:
        """The same, as they will be read."""
        return [self.prefix.get(column, "") + self.values.get(name, name) for name in self.names(column)]

    def wording(self, header: str | None = None) -> str:
        """All that is said of the figures under a header, or of those in the matrix."""
        if self.sheet is None:
            return ""
        if header is None:
            return " | ".join(self.sheet.captions)
        return self.sheet.wording(header) if header in self.sheet.headers else header


def for_tables(guesses: Iterable[Guess], *tables: str) -> list[Guess]:
    """The guesses that are for one of these tables."""
    return [guess for guess in guesses if guess.table in tables]


def names_in(guesses: Iterable[Guess], column: str) -> set[str]:
    """The names that these guesses give in a column, as they will be read."""
    return {name for guess in guesses for name in guess.final_names(column)}


def key_column(table: str, kind: str) -> str:
    """The column in which a table names a kind of thing."""
    return _KEY_COLUMNS.get(table, {}).get(kind, kind)


def keyed(sheet: Sheet, table: str, keys: Keys, *, is_origin: bool = False) -> Guess:
    """An entry with the key columns that the sheet has. With `is_origin`, its site is where lanes start."""
    guess = Guess(sheet, table)
    key = TABLES[table].key
    site_column = key_column(table, "site")
    if keys.site and site_column in key:
        guess.fill[site_column] = keys.site
        guess.doubts.append(f"Its name is taken to say that it is all for {keys.site}.")

    def precedence(kind: str) -> tuple[bool, int]:
        """A vehicle stands in for a mode only where no column names one."""
        return kind == "vehicle", sheet.headers.index(keys.headers[kind])

    for kind in sorted(keys.headers, key=precedence):
        column = "origin" if is_origin and kind == "site" else key_column(table, kind)
        if column in key and column not in guess.gives:
            guess.columns[keys.headers[kind]] = Target(column)
            if role := keys.roles.get(kind):
                guess.roles[column] = role
    return guess
