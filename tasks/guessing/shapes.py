"""Proposes the entries for one sheet, from what its rows name and what its figures measure."""

from collections.abc import Sequence
from dataclasses import replace

from greenlane.schemas.network import ROLES
from greenlane.schemas.tables import TABLES
from greenlane.tasks.guessing.facts import Fact, column_for, find_facts, table_for
from greenlane.tasks.guessing.guess import Guess
from greenlane.tasks.guessing.keys import THINGS, TRANSPORT, Keys, Names, find_keys, role_word, subject_of
from greenlane.tasks.guessing.sheets import Sheet
from greenlane.tasks.reading.meanings import COSTS, GOODS, is_header, label_of, measure_of, roles_in, says
from greenlane.tasks.reading.names import plain, table_named, vocabulary, without_unit
from greenlane.tasks.reading.targets import Target
from greenlane.tasks.reading.totals import is_total

# The tables whose shape says too little, so that only their name can tell them.
_BY_NAME = ("groups", "tiers", "zones", "duties", "constraints", "expansions", "today_sites", "today_flows", "bom")
_STATUSES = {
    "candidate": "candidate|potential|consider|include|optional|proposed|new|existing|current|active",
    "closed": "closed?|excluded?|inactive",
    "open": "open|opened|fixed|forced|must|required|mandatory",
}
# The column of each table that names a kind of thing, where that is not the kind's own name.
_KEY_COLUMNS = {
    "demand": {"site": "customer"},
    "suppliers": {"site": "supplier"},
    "offers": {"site": "supplier"},
    "carriers": {"site": "supplier", "mode": "vehicle"},
    "modes": {"vehicle": "mode"},
    "lanes": {"vehicle": "mode"},
}
_BY_DISTANCE = {"cost_rate": "unit_cost", "emission_rate": "unit_emissions"}


def guess_sheet(sheet: Sheet, names: Names, model: str) -> list[Guess]:
    """Nothing, if the sheet cannot be placed."""
    named = table_named(sheet.part.name)[0]
    if named in _BY_NAME and model in TABLES[named].used_by and (guess := _as_named(sheet, named)):
        return [guess]
    if not sheet.labels and not sheet.is_sideways:
        return []
    guesses = _Reader(sheet, names, model).guesses()
    for guess in guesses:
        guess.transpose = guess.transpose or sheet.is_sideways
    return [guess for guess in guesses if model in TABLES[guess.table].used_by]


def _as_named(sheet: Sheet, name: str) -> Guess | None:
    table = TABLES[name]
    guess = Guess(sheet, name, transpose=sheet.is_sideways)
    same, stand_ins = vocabulary(table)
    for find in (lambda text: same.get(without_unit(text)), lambda text: stand_ins.get(without_unit(text)), None):
        for header in sheet.headers:
            column = find(header) if find else label_of(header) if header in sheet.labels else measure_of(header)
            if column in table.by_name and column not in guess.gives and header not in guess.columns:
                guess.columns[header] = Target(column)
    return guess if all(column.name in guess.gives for column in table.columns if column.required) else None


class _Reader:
    def __init__(self, sheet: Sheet, names: Names, model: str) -> None:
        self.sheet = sheet
        self.names = names
        self.model = model
        self.keys = find_keys(sheet, names)
        if sheet.is_sideways and len(sheet.names(sheet.headers[0]) if sheet.headers[0] in sheet.labels else []) < 2:
            self.keys = Keys()  # a list of parameters
        site = self.keys.headers.get("site")
        self.role = self.keys.roles.get("site") or (names.role_of(sheet.names(site)) if site else None)
        if sheet.measure == "demand" and "role" not in self.keys.headers and not self.keys.roles:
            self.role = "customer"
        self._guesses: dict[tuple[str, str], Guess] = {}

    def guesses(self) -> list[Guess]:
        sheet = self.sheet
        figures = [header for header in sheet.figures if not is_total(header)]
        own = self._own_columns()
        facts = find_facts(sheet, [header for header in figures if header not in own], self.names)
        bare = [fact.header for fact in facts if fact.measure is None]
        measured = [fact for fact in facts if fact.measure]
        matrix = self._matrix(bare, measured)
        if matrix is None and len(bare) == 1 and not measured and not own and sheet.measure:
            measured = [Fact(bare[0], sheet.measure)]
        if not matrix:
            self._list()
        for header, (table, column) in own.items():
            self._guess(table).columns[header] = Target(column)
        for fact in measured:
            self._place(fact, measured)
        guesses = [*filter(None, [matrix]), *self._guesses.values(), *self._margins(matrix)]
        return [guess for guess in map(self._finished, guesses) if guess]

    def _own_columns(self) -> dict[str, tuple[str, str]]:
        """The columns under Greenlane's own names that no wording would tell, such as `training_hours`."""
        named = table_named(self.sheet.part.name)[0]
        table = named if named in TABLES else table_for(self.keys.headers, None, self.role, self.model)
        if table is None or self.model not in TABLES[table].used_by:
            return {}
        same = vocabulary(TABLES[table])[0]
        taken = {*self.keys.headers.values(), *filter(self._is_site, self.sheet.figures)}
        found = {header: same.get(without_unit(header)) for header in self.sheet.headers if header not in taken}
        own = {}
        for header, column in found.items():
            if column is None or column in (*TABLES[table].key[:2], "role", "status"):
                continue
            measure = measure_of(self.sheet.wording(header))
            is_told = measure == column != header or (measure in _BY_DISTANCE and column in _BY_DISTANCE.values())
            is_honoured = named == table or column_for(table, column, "", self.model) == column
            if is_honoured and not is_told and self.sheet.cells.frame[header].count():
                own[header] = table, column
        return own

    def _is_site(self, name: str) -> bool:
        return self.names.spelling("site", name) is not None

    def _guess(self, table: str, kind: str | None = None, name: str = "") -> Guess:
        """The entry for a table, or for the rows of it that have one name, with its key columns."""
        if (table, name) not in self._guesses:
            self._guesses[table, name] = guess = self._keyed(table, self.keys, kind == "site")
            if kind:
                guess.fill[_key_column(table, "destination" if kind == "site" else kind)] = name
        return self._guesses[table, name]

    def _keyed(self, table: str, keys: Keys, leads_away: bool = False) -> Guess:
        guess = Guess(self.sheet, table)
        for kind, header in keys.headers.items():
            column = "origin" if leads_away and kind == "site" else _key_column(table, kind)
            if column in TABLES[table].key and column not in guess.gives:
                guess.columns[header] = Target(column)
                if role := keys.roles.get(kind):
                    guess.roles[column] = role
        return guess

    def _list(self) -> None:
        """A sheet may matter for its names alone."""
        headers = self.keys.headers
        subject = subject_of(self.sheet)
        if "destination" in headers:
            is_lanes = {label_of(headers["origin"]), label_of(headers["destination"])} == {"origin", "destination"}
            if not self.sheet.figures and (is_lanes or says(self.sheet.part.name, TRANSPORT)):
                self._guess("lanes")
        elif "site" in headers and self.model != "sourcing":
            if "role" in headers or (subject in (*ROLES, "site") and not headers.keys() & set(THINGS)):
                self._guess("sites")
        elif headers.keys() == {"period"} and table_named(self.sheet.part.name)[0] == "periods":
            self._guess("periods")

    def _place(self, fact: Fact, facts: Sequence[Fact]) -> None:
        kinds = {*self.keys.headers, *filter(None, ["destination" if fact.kind == "site" else fact.kind])}
        table = table_for(kinds, fact.measure, self.role, self.model)
        wording = self.sheet.wording(fact.header)
        if table is None or (not self.keys.headers and not _is_transport(fact, wording, table)):
            return
        measure = fact.measure
        doubt = None
        if table in ("sites", "options", "site_overrides"):
            measure, doubt = self._site_cost(fact, facts)
        if (table == "modes" and not self.keys.headers and says(wording, "inbound|outbound")) or (
            roles_in(wording) and table == "modes"
        ):
            fact = replace(fact, kind="mode", name=leg_of(wording) or "")
        column = column_for(table, measure, wording, self.model)
        target = Target(column) if column else None
        if table == "lanes" and measure in _BY_DISTANCE and self._has_distance(facts):
            target = Target(_BY_DISTANCE[measure], by_distance=True)
        if table == "modes" and measure in _BY_DISTANCE and not says(wording, GOODS):
            if any(other.measure == "capacity" for other in facts):
                target = Target(f"trip_{measure}")
            else:
                doubt = f"'{fact.header}' is read as for each unit carried. For a whole vehicle, divide it by its load."
        if target is None:
            return
        guess = self._guess(table, fact.kind, fact.name if fact.kind else "")
        rivals = [header for header, other in guess.columns.items() if other.column == target.column]
        if rivals and not _may_add(target.column, [*rivals, fact.header]):
            if not says(fact.header, "total"):
                return
            guess.columns = {header: other for header, other in guess.columns.items() if header not in rivals}
        elif rivals:
            guess.doubts.append(f"'{fact.header}' is added to '{rivals[0]}'.")
        guess.columns[fact.header] = target
        guess.doubts += filter(None, [doubt])

    def _has_distance(self, facts: Sequence[Fact]) -> bool:
        return any(measure_of(header) == "distance" for header in self.sheet.figures)

    def _site_cost(self, fact: Fact, facts: Sequence[Fact]) -> tuple[str | None, str | None]:
        """Which of a site's costs a measure is, with a doubt if that is a guess."""
        others = {other.measure for other in facts} | {measure_of(header) for header in self.sheet.figures}
        if fact.measure == "open_cost" and (self.model != "network" or "fixed_cost" not in others):
            return "fixed_cost", f"'{fact.header}' is read as the cost of being open, in each period."
        if fact.measure in ("cost", "total_cost"):
            if fact.measure == "total_cost" and len(others.intersection(COSTS)) > 1:
                return None, None
            is_fixed = "unit_cost" in others or ("fixed_cost" not in others and self.sheet.largest(fact.header) >= 100)
            column = "fixed_cost" if is_fixed else "unit_cost"
            return column, f"'{fact.header}' could be a fixed_cost or a unit_cost, and is read as {column}."
        return fact.measure, None

    def _matrix(self, headers: list[str], measured: Sequence[Fact]) -> Guess | None:
        """The entry for the figures under bare names, if they form a matrix."""
        sheet, keys = self.sheet, self.keys
        kind = self.names.kind_of(headers)
        if kind is not None and self.names.share(kind, headers) >= 0.5 and measured:
            headers = [header for header in headers if self.names.spelling(kind, header) or kind == "site"]
        if not headers or not keys.headers or (len(headers) == 1 and kind not in ("site", "product")):
            return None
        measure = sheet.measure
        doubts = []
        if sheet.margins and "site" in keys.headers and kind in (None, "option"):
            kind = "site"
        if kind == "site" and "site" in keys.headers:
            # The captions of a tableau speak of its margins too.
            is_shared = bool(sheet.margins or measured) and measure not in (
                "cost",
                "unit_cost",
                "distance",
                "trip_cost",
            )
            if measure is None or is_shared:
                measure = "cost"
                doubts.append("Nothing says what the numbers of this matrix are. They are read as costs for each unit.")
        if measure is None and self.role == "customer":
            measure = "demand" if kind or not measured or self.names.of("product") == [] else None
            doubts.append(f"The numbers under {', '.join(headers[:4])} are read as demand.")
        if measure is None or (kind is None and any(fact.measure == measure for fact in measured)):
            return None
        if kind is None or (kind in keys.headers and kind != "site"):
            kind = self._likely_kind(measure)
            if kind != "site":
                doubts.append(f"The headers {', '.join(headers[:4])} are read as {kind}s.")
        if kind == "option" and measure in ("demand", "quantity") and self.role == "customer":
            kind = "scenario"
        if kind == "option" and measure == "cost":
            measure = "fixed_cost"
        is_link = kind == "site" and "site" in keys.headers and self.model != "sourcing"
        role = self.role or (self.names.role_of(headers) if kind == "site" else None)
        table = table_for({*keys.headers, "destination" if is_link else kind}, measure, role, self.model)
        if table is None:
            return None
        guess = self._keyed(table, keys, is_link)
        guess.across = "destination" if is_link else _key_column(table, kind)
        guess.spread = headers
        guess.doubts = doubts
        column = column_for(table, measure, guess.wording(), self.model)
        if table == "lanes" and measure == "trip_cost":
            column = "unit_cost"
            guess.is_unfinished = True
            guess.doubts.append(
                "These costs are for a whole load. Put the units in one load for LOAD, and uncomment this."
            )
        if column is None or guess.across not in TABLES[table].key:
            return None
        guess.matrix = Target(column)
        if is_link:
            self._orient(guess)
        return guess

    def _likely_kind(self, measure: str) -> str:
        if "site" not in self.keys.headers:
            return "site" if self.model != "sourcing" or measure not in ("demand", "quantity") else "period"
        if (measure in ("demand", "quantity") and self.role == "customer") or self.model == "sourcing":
            return "period" if "product" in self.keys.headers else "product"
        if "destination" in self.keys.headers:
            return "product"
        return "option" if measure in ("capacity", "fixed_cost", "open_cost", "fixed_emissions") else "site"

    def _orient(self, guess: Guess) -> None:
        """Goods go from the rows to the columns, unless the roles or the corner say otherwise."""
        sheet = self.sheet
        corner = self.keys.headers["site"]
        down = self.names.role_of(sheet.names(corner))
        across = self.names.role_of(guess.spread)
        in_corner = roles_in(corner)
        down = in_corner[0] if in_corner and is_header(corner) and len(in_corner) < 3 else down
        across = across or (in_corner[1] if len(in_corner) == 2 else None)
        if any(measure_of(name) == "demand" for name in sheet.margins):
            across = "customer"
        if down and across and down != across:
            is_reversed = ROLES.index(down) > ROLES.index(across)
        else:
            starts_with_to = plain(corner).startswith(("to", "dest")) and label_of(corner) in ("origin", "destination")
            is_reversed = starts_with_to or (
                down == "customer" and not across and not self.names.share("customer", guess.spread)
            )
        ends = ("destination", "origin") if is_reversed else ("origin", "destination")
        guess.columns[corner] = Target(ends[0])
        guess.across = ends[1]
        spoken = next((roles for caption in sheet.captions if len(roles := roles_in(caption)) == 2), [])
        guess.roles = dict(zip(("origin", "destination"), sorted(spoken, key=ROLES.index), strict=False))
        if down != across:
            guess.roles |= {end: role for end, role in zip(ends, (down, across), strict=True) if role}
        if guess.roles.get("origin") == "customer":
            del guess.roles["origin"]
        self.role = guess.roles.get(ends[0])
        self.keys.roles = {"site": self.role} if self.role else {}

    def _margins(self, matrix: Guess | None) -> list[Guess]:
        """The rows under a matrix that say something of each column."""
        guesses: dict[str, Guess] = {}
        if matrix is None or matrix.across not in ("origin", "destination"):
            return []
        role = matrix.roles.get(matrix.across)
        for name in self.sheet.margins:
            table = table_for({"site"}, measure_of(name), role, self.model)
            column = column_for(table, measure_of(name), name, self.model) if table else None
            if table and column:
                key = _key_column(table, "site")
                entry = Guess(
                    self.sheet, table, {self.sheet.headers[0]: Target(key)}, spread=matrix.spread, transpose=True
                )
                entry.roles = {key: role} if role else {}
                guesses.setdefault(table, entry).columns[name] = Target(column)
        return list(guesses.values())

    def _finished(self, guess: Guess) -> Guess | None:
        """With what the table needs besides its figures. None if it lacks a name that nothing can stand in for."""
        table = TABLES[guess.table]
        if guess.table == "sites":
            self._describe_sites(guess)
        if guess.table == "lanes" and guess.gives == {"origin", "destination", "distance"}:
            guess.table = "distances"
        if guess.table in ("modes", "vehicles", "carriers") and table.key[0] not in guess.gives:
            guess.fill[table.key[0]] = "truck"
        if guess.table == "demand" and "quantity" in guess.gives and not guess.matrix and not guess.transpose:
            keys = [header for header, target in guess.columns.items() if target.column in table.key]
            if keys and not self.sheet.is_unique(*keys):
                guess.add = True
                guess.doubts.append("Several rows are for the same demand, and are added up.")
        needed = [column.name for column in table.columns if column.required and column.name in table.key]
        return guess if set(needed[:1] if guess.table == "offers" else needed) <= guess.gives else None

    def _describe_sites(self, guess: Guess) -> None:
        headers = self.keys.headers
        if "role" in headers:
            guess.columns[headers["role"]] = Target("role")
            kinds = self.sheet.names(headers["role"])
            guess.values |= {kind: role for kind in kinds if (role := role_word(kind)) and kind != role}
        elif role := guess.roles.get("site"):
            guess.fill["role"] = role
        if "status" in headers and guess.fill.get("role") != "customer" and not guess.transpose:
            cells = self.sheet.names(headers["status"])
            meant = {
                cell: next((status for status, words in _STATUSES.items() if says(cell, words)), "") for cell in cells
            }
            if all(meant.values()):
                guess.columns[headers["status"]] = Target("status")
                changed = {cell: status for cell, status in meant.items() if cell.lower() != status}
                guess.values |= changed
                guess.doubts += ["A candidate is left to the plan; open and closed are forced."] if changed else []


def _key_column(table: str, kind: str) -> str:
    return _KEY_COLUMNS.get(table, {}).get(kind, kind)


def _may_add(column: str, headers: Sequence[str]) -> bool:
    """Costs and emissions add up, unless one of them is the total of the others."""
    return column.endswith(("_cost", "_emissions")) and not any(says(header, "total") for header in headers)


def _is_transport(fact: Fact, wording: str, table: str) -> bool:
    """Whether a parameter, which names nothing, is about travel."""
    is_vehicle = label_of(wording) == "vehicle" and table in ("vehicles", "modes")
    return is_vehicle or fact.measure in (*_BY_DISTANCE, "trip_cost")


def leg_of(text: str) -> str | None:
    """`inbound` or `outbound`, if a rate is for that leg alone."""
    roles = roles_in(text)
    if says(text, "inbound|primary|trunk") or (len(roles) == 2 and "customer" not in roles):
        return "inbound"
    return "outbound" if says(text, "outbound|secondary|last mile") or len(roles) == 2 else None
