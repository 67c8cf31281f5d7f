"""One proposed entry of `input.tables`, with what the user should check about it."""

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


def key_column(table: str, kind: str) -> str:
    """The column in which a table names a kind of thing."""
    return _KEY_COLUMNS.get(table, {}).get(kind, kind)


def keyed(sheet: Sheet, table: str, keys: Keys, *, is_origin: bool = False) -> Guess:
    """An entry with the key columns that the sheet has. With `is_origin`, its site is where lanes start."""
    guess = Guess(sheet, table)
    if keys.site and key_column(table, "site") in TABLES[table].key:
        guess.fill[key_column(table, "site")] = keys.site
        guess.doubts.append(f"Its name is taken to say that it is all for {keys.site}.")
    for kind in sorted(keys.headers, key=lambda kind: (kind == "vehicle", sheet.headers.index(keys.headers[kind]))):
        column = "origin" if is_origin and kind == "site" else key_column(table, kind)
        if column in TABLES[table].key and column not in guess.gives:
            guess.columns[keys.headers[kind]] = Target(column)
            if role := keys.roles.get(kind):
                guess.roles[column] = role
    return guess
