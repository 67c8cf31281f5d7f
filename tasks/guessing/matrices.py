"""Proposes the entry for figures under bare names: what the names are, what the figures are, and which way goods go."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from greenlane.schemas.network import ROLES
from greenlane.schemas.tables import TABLES
from greenlane.tasks.guessing.facts import BY_DISTANCE, Fact, column_for, table_for
from greenlane.tasks.guessing.guess import Guess, key_column, keyed
from greenlane.tasks.guessing.keys import Keys, Names, bare_name, subject_of
from greenlane.tasks.guessing.sheets import Sheet
from greenlane.tasks.reading.meanings import is_header, label_of, measure_of, roles_in
from greenlane.tasks.reading.names import plain
from greenlane.tasks.reading.targets import Target

_ENDS = ("origin", "destination")
_OF_LANES = ("cost", "unit_cost", "distance", "trip_cost", *BY_DISTANCE)
_OF_SIZES = ("capacity", "fixed_cost", "open_cost", "fixed_emissions")
_OF_DEMAND = ("demand", "quantity")


@dataclass
class Matrix:
    """`role` is that of the sites down the side, if it is known."""

    sheet: Sheet
    keys: Keys
    role: str | None
    names: Names
    model: str
    doubts: list[str] = field(default_factory=list)

    def guess(self, headers: list[str], measured: Sequence[Fact]) -> Guess | None:
        """None unless the headers form a matrix. `measured` are the sheet's other columns of figures."""
        kind = self.names.kind_of([bare_name(header) for header in headers])
        if kind not in (None, "site") and measured:
            headers = [header for header in headers if self.names.kind_of([bare_name(header)]) == kind]
        if not headers or (len(headers) == 1 and kind not in ("site", "product")):
            return None
        if not self.keys.headers and (self.sheet.labels or self.sheet.is_sideways):
            return None
        has_sites = "site" in self.keys.headers
        if self.sheet.margins and has_sites and kind in (None, "option"):
            kind = "site"
        measure = self._measure(kind, headers, measured)
        if measure is None:
            return None
        kind = self._kind(kind, measure, headers)
        if kind == "option" and measure == "cost":
            measure = "fixed_cost"
        is_link = kind == "site" and has_sites and self.model != "sourcing"
        role = self.role if has_sites else self._role_across(headers, measure)
        table = table_for({*self.keys.kinds, "destination" if is_link else kind}, measure, role, self.model)
        if table is None:
            return None
        guess = keyed(self.sheet, table, self.keys, is_origin=is_link)
        guess.across = "destination" if is_link else key_column(table, kind)
        guess.spread = headers
        guess.is_blind = self.sheet.measure is None and not (self.sheet.margins or measured)
        guess.doubts += self.doubts
        guess.matrix = self._target(guess, measure)
        if guess.matrix is None or guess.across not in TABLES[table].key:
            return None
        guess.values |= self._shortened(headers, kind)
        if is_link:
            self._orient(guess)
        elif kind == "site" and role:
            guess.roles[guess.across] = role
        return guess

    def _shortened(self, headers: Sequence[str], kind: str) -> dict[str, str]:
        """The headers that are read without their unit or their `To`, each with what is left."""
        shortened = {}
        for header in headers:
            bare = bare_name(header)
            # A site that is unknown either way keeps its whole header as its name.
            is_new_site = kind == "site" and not self.names.spelling(kind, bare)
            if bare != header and not is_new_site and not self.names.spelling(kind, header):
                shortened[header] = bare
        return shortened

    def _measure(self, kind: str | None, headers: Sequence[str], measured: Sequence[Fact]) -> str | None:
        """What the cells measure; None if they seem to be no matrix."""
        measure = self.sheet.measure
        if kind == "site" and "site" in self.keys.headers:
            # The captions of a tableau speak of its margins too.
            if measure is None or ((self.sheet.margins or measured) and measure not in _OF_LANES):
                self.doubts.append("Nothing says what this matrix holds. It is read as costs for each unit.")
                return "cost"
        elif measure is None and self.role == "customer" and (kind or not measured or not self.names.of("product")):
            if any(fact.measure in _OF_DEMAND for fact in measured) and kind != "scenario":
                return None
            self.doubts.append(f"The numbers under {', '.join(headers[:4])} are read as demand.")
            return "demand"
        elif kind is None and any(fact.measure == measure for fact in measured):
            return None
        return measure

    def _kind(self, known: str | None, measure: str, headers: Sequence[str]) -> str:
        """What the headers are: what they are known to be, or else what such figures usually vary by."""
        keys = self.keys.headers
        is_demand = measure in _OF_DEMAND and self.role == "customer"
        if known == "option" and is_demand:
            return "scenario"
        if known == "site" or (known and known not in keys):
            return known
        if "destination" in keys:
            kind = "product"
        elif "site" not in keys:
            kind = "period" if self.model == "sourcing" and measure in _OF_DEMAND else "site"
        elif is_demand or self.model == "sourcing":
            kind = "period" if "product" in keys else "product"
        else:
            kind = "option" if measure in _OF_SIZES else "site"
        if kind != "site":
            self.doubts.append(f"The headers {', '.join(headers[:4])} are read as {kind}s.")
        return kind

    def _role_across(self, headers: Sequence[str], measure: str) -> str | None:
        if measure == "demand":
            return "customer"
        subject = subject_of(self.sheet)
        return subject if subject in ROLES else self.names.role_of(headers)

    def _target(self, guess: Guess, measure: str) -> Target | None:
        if guess.table == "lanes" and measure in BY_DISTANCE:
            return Target(BY_DISTANCE[measure], by_distance=True)
        if guess.table == "lanes" and measure == "trip_cost":
            guess.is_unfinished = True
            guess.doubts.append("These costs are for a whole load. Put its units for LOAD, and uncomment the entry.")
            return Target("unit_cost")
        column = column_for(guess.table, measure, guess.wording(), self.model)
        return Target(column) if column else None

    def _orient(self, guess: Guess) -> None:
        """Goods go from the rows to the columns, unless the roles or the corner say otherwise."""
        corner = self.keys.headers["site"]
        down, across = self._roles(corner, [bare_name(header) for header in guess.spread])
        if down and across and down != across:
            is_reversed = ROLES.index(down) > ROLES.index(across)
        elif plain(corner).startswith(("to", "dest")) and label_of(corner) in _ENDS:
            is_reversed = True
        else:
            is_reversed = down == "customer" and not across and not self.names.share("customer", guess.spread)
        ends = _ENDS[::-1] if is_reversed else _ENDS
        guess.columns[corner] = Target(ends[0])
        guess.across = ends[1]
        guess.roles = self._roles_in_captions()
        for end, role in zip(ends, (down, across), strict=True):
            if role and down != across:
                guess.roles[end] = role
        if guess.roles.get("origin") == "customer":
            del guess.roles["origin"]

    def _roles_in_captions(self) -> dict[str, str]:
        """The role of each end, from a caption such as `Plant to warehouse`."""
        for caption in self.sheet.captions:
            roles = sorted(roles_in(caption), key=ROLES.index)
            if len(roles) == 2:
                return dict(zip(_ENDS, roles, strict=True))
        return {}

    def _roles(self, corner: str, headers: Sequence[str]) -> tuple[str | None, str | None]:
        """The roles of the sites down the side and across the top."""
        in_corner = roles_in(corner)
        is_named = is_header(corner) and len(in_corner) in (1, 2)
        down = in_corner[0] if is_named else self.names.role_of(self.sheet.names(corner))
        if any(measure_of(name) == "demand" for name in self.sheet.margins):
            return down, "customer"
        across = self.names.role_of(headers, down)
        if across is None and len(in_corner) == 2:
            across = in_corner[1]
        return down, across


def margins(sheet: Sheet, matrix: Guess, model: str) -> list[Guess]:
    """The entries for the rows under a matrix of sites that say something of each column."""
    if matrix.across not in _ENDS:
        return []
    role = matrix.roles.get(matrix.across)
    guesses: dict[str, Guess] = {}
    for name in sheet.margins:
        measure = measure_of(name)
        table = table_for({"site"}, measure, role, model)
        if table is None or not (column := column_for(table, measure, name, model)):
            continue
        if table not in guesses:
            key = key_column(table, "site")
            guesses[table] = Guess(
                sheet,
                table,
                columns={sheet.headers[0]: Target(key)},
                values=dict(matrix.values),
                spread=matrix.spread,
                transpose=True,
                roles={key: role} if role else {},
            )
        guesses[table].columns[name] = Target(column)
    return list(guesses.values())
