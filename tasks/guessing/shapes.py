"""Proposes the entries for one sheet, from what its rows name and what its figures measure."""

import re
from collections.abc import Sequence
from dataclasses import replace

from greenlane.schemas.network import ROLES
from greenlane.schemas.tables import TABLES
from greenlane.tasks.guessing.facts import BY_DISTANCE, Fact, column_for, find_facts, qualifier, table_for
from greenlane.tasks.guessing.guess import Guess, key_column, keyed
from greenlane.tasks.guessing.keys import THINGS, TRANSPORT, Keys, Names, find_keys, role_word, subject_of
from greenlane.tasks.guessing.matrices import Matrix, margins
from greenlane.tasks.guessing.sheets import Sheet
from greenlane.tasks.reading.meanings import COSTS, GOODS, first_said, label_of, measure_of, roles_in, says, words
from greenlane.tasks.reading.names import required_columns, vocabulary, without_unit
from greenlane.tasks.reading.targets import Target
from greenlane.tasks.reading.totals import is_total

# The tables whose shape says too little, so that only their name can tell them.
_BY_NAME = ("groups", "tiers", "zones", "duties", "constraints", "expansions", "today_sites", "today_flows", "bom")
_EVERY = "(?:all|any)(?: periods| products| scenarios)?"
_STATUSES = {
    "candidate": "candidate|potential|consider|include|optional|proposed|new|existing|current|active",
    "closed": "closed?|excluded?|inactive",
    "open": "open|opened|fixed|forced|must|required|mandatory",
}


def guess_sheet(sheet: Sheet, names: Names, model: str) -> list[Guess]:
    """Nothing, if the sheet cannot be placed."""
    named = "bom" if says(sheet.part.name, "bom|bill of materials?|recipes?") else sheet.named_table
    if named in _BY_NAME and model in TABLES[named].used_by and (guess := _as_named(sheet, named)):
        return [guess]
    if not sheet.labels and not sheet.is_sideways and sheet.cells.frame.height > 1:
        return []
    guesses = _SheetGuesser(sheet, names, model).guesses()
    for guess in guesses:
        guess.transpose = guess.transpose or sheet.is_sideways
    return [guess for guess in guesses if model in TABLES[guess.table].used_by]


def _as_named(sheet: Sheet, name: str) -> Guess | None:
    """The entry for a sheet that is named for its table. None if a required column cannot be found."""
    table = TABLES[name]
    guess = Guess(sheet, name, transpose=sheet.is_sideways)
    known = vocabulary(table)
    certain = {header: known.certain.get(without_unit(header)) for header in sheet.headers}
    stand_ins = {header: known.stand_ins.get(without_unit(header)) for header in sheet.headers}
    worded = {header: label_of(header) if header in sheet.labels else measure_of(header) for header in sheet.headers}
    for columns in (certain, stand_ins, worded):
        for header, column in columns.items():
            if column in table.by_name and column not in guess.gives and header not in guess.columns:
                guess.columns[header] = Target(column)
    # The names that are still missing are taken in the order of the columns.
    required = required_columns(table)
    missing = [column for column in required if table.by_name[column].kind == "text" and column not in guess.gives]
    spare = [header for header in sheet.labels if header not in guess.columns]
    if len(spare) == len(missing):
        for header, column in zip(spare, missing, strict=True):
            guess.columns[header] = Target(column)
    return guess if guess.gives.issuperset(required) else None


class _SheetGuesser:
    """Builds the entries of a sheet that is not placed by its name alone."""

    def __init__(self, sheet: Sheet, names: Names, model: str) -> None:
        self.sheet = sheet
        self.names = names
        self.model = model
        self.keys = find_keys(sheet, names)
        corner = sheet.headers[0]
        row_names = sheet.names(corner) if corner in sheet.labels else []
        if sheet.is_sideways and len(row_names) < 2:
            self.keys = Keys()  # a list of parameters
        if "product" in self.keys.headers and not self.keys.headers.keys() & {"site", "origin"}:
            self.keys.site = names.spelling("site", qualifier(sheet.part.name, names))
        site = self.keys.headers.get("site")
        self.role = self.keys.roles.get("site")
        if site and not self.role:
            self.role = names.role_of(sheet.names(site))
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
        matrix = Matrix(sheet, self.keys, self.role, self.names, self.model).guess(bare, measured)
        if matrix and matrix.across in ("origin", "destination"):
            # The figures beside the matrix are about the sites down its side.
            self.role = matrix.roles.get("destination" if matrix.across == "origin" else "origin")
            self.keys.roles = {"site": self.role} if self.role else {}
        if matrix is None and len(bare) == 1 and not measured and not own and sheet.measure:
            measured = [Fact(bare[0], sheet.measure)]
        if not matrix:
            self._list()
        for header, (table, column) in own.items():
            self._guess(table).columns[header] = Target(column)
        for fact in measured:
            self._place(fact, measured)
        guesses = list(self._guesses.values())
        if matrix:
            guesses = [matrix, *guesses, *margins(sheet, matrix, self.model)]
        return [guess for guess in map(self._finished, guesses) if guess]

    def _own_columns(self) -> dict[str, tuple[str, str]]:
        """The columns under Greenlane's own names that no wording would tell, such as `training_hours`."""
        named = self.sheet.named_table
        table = named if named in TABLES else table_for(self.keys.kinds, None, self.role, self.model)
        if table is None or self.model not in TABLES[table].used_by:
            return {}
        same = vocabulary(TABLES[table]).certain
        taken = {*self.keys.headers.values(), *filter(self._is_site, self.sheet.figures)}
        found = {header: same.get(without_unit(header)) for header in self.sheet.headers if header not in taken}
        own = {}
        for header, column in found.items():
            if column is None or column in (*TABLES[table].key[:2], "role", "status"):
                continue
            measure = measure_of(self.sheet.wording(header))
            is_worded = measure == column != header or (measure in BY_DISTANCE and column in BY_DISTANCE.values())
            is_honoured = named == table or column_for(table, column, "", self.model) == column
            if is_honoured and not is_worded and self.sheet.cells.frame[header].count():
                own[header] = table, column
        return own

    def _is_site(self, name: str) -> bool:
        return self.names.spelling("site", name) is not None

    def _guess(self, table: str, kind: str | None = None, name: str = "") -> Guess:
        """The entry for a table, or for the rows of it that have one name, with its key columns."""
        if (table, name) not in self._guesses:
            self._guesses[table, name] = guess = keyed(self.sheet, table, self.keys, is_origin=kind == "site")
            if kind:
                guess.fill[key_column(table, "destination" if kind == "site" else kind)] = name
        return self._guesses[table, name]

    def _list(self) -> None:
        """A sheet may matter for its names alone."""
        headers = self.keys.headers
        subject = subject_of(self.sheet)
        if "destination" in headers:
            is_lanes = {label_of(headers["origin"]), label_of(headers["destination"])} == {"origin", "destination"}
            if not self.sheet.figures and (is_lanes or says(self.sheet.part.name, TRANSPORT)):
                self._guess("lanes")
        elif "site" in headers and self.model != "sourcing":
            is_about_sites = subject in (*ROLES, "site") and headers.keys().isdisjoint(THINGS)
            if "role" in headers or is_about_sites:
                self._guess("sites")
        elif (table := self.sheet.named_table) in ("periods", "products") and TABLES[table].key[0] in headers:
            self._guess(table)

    def _place(self, fact: Fact, facts: Sequence[Fact]) -> None:
        """Put a column of figures into the entry for its table, if it has one. `facts` are all of the sheet's."""
        kinds = self.keys.kinds
        if fact.kind:
            kinds.add("destination" if fact.kind == "site" else fact.kind)
        table = table_for(kinds, fact.measure, self.role, self.model)
        wording = self.sheet.wording(fact.header)
        if table is None or (not self.keys.headers and not _is_transport(fact, wording, table)):
            return
        measure = fact.measure
        doubt = None
        if table in ("sites", "options", "site_overrides"):
            measure, doubt = self._site_cost(fact, facts)
        is_leg_parameter = not self.keys.headers and says(wording, "inbound|outbound")
        if table == "modes" and (is_leg_parameter or roles_in(wording)):
            fact = replace(fact, kind="mode", name=leg_of(wording) or "")
        column = column_for(table, measure, wording, self.model)
        target = Target(column) if column else None
        if table == "lanes" and measure in BY_DISTANCE:
            target = Target(BY_DISTANCE[measure], by_distance=True)
        if table == "modes" and measure in BY_DISTANCE and not says(wording, GOODS):
            if any(other.measure == "capacity" for other in facts):
                target = Target(f"trip_{measure}")
            else:
                doubt = f"'{fact.header}' is read as for each unit carried. For a whole vehicle, divide it by its load."
        if target is None:
            return
        guess = self._guess(table, fact.kind, fact.name if fact.kind else "")
        if _add_column(guess, fact.header, target) and doubt:
            guess.doubts.append(doubt)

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

    def _finished(self, guess: Guess) -> Guess | None:
        """With what the table needs besides its figures. None if it lacks a name that nothing can stand in for."""
        table = TABLES[guess.table]
        for column in guess.gives & {"period", "product", "scenario"}:
            guess.values |= {name: "" for name in guess.names(column) if re.fullmatch(_EVERY, words(name))}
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
            self._read_status(guess, headers["status"])

    def _read_status(self, guess: Guess, header: str) -> None:
        """The column is read only if each of its cells speaks of a status."""
        reworded = {}
        for cell in self.sheet.names(header):
            status = first_said(cell, _STATUSES.items())
            if status is None:
                return
            if cell.lower() != status:
                reworded[cell] = status
        guess.columns[header] = Target("status")
        guess.values |= reworded
        if reworded:
            guess.doubts.append("A candidate is left to the plan; open and closed are forced.")


def _add_column(guess: Guess, header: str, target: Target) -> bool:
    """Whether the header is read. Of several for one column, they add up, or a total wins, or else the first."""
    rivals = [other for other, its_target in guess.columns.items() if its_target.column == target.column]
    if rivals and _may_add(target.column, [*rivals, header]):
        guess.doubts.append(f"'{header}' is added to '{rivals[0]}'.")
    elif rivals and says(header, "total"):
        for rival in rivals:
            del guess.columns[rival]
    elif rivals:
        return False
    guess.columns[header] = target
    return True


def _may_add(column: str, headers: Sequence[str]) -> bool:
    """Costs and emissions add up, unless one of them is the total of the others."""
    return column.endswith(("_cost", "_emissions")) and not any(says(header, "total") for header in headers)


def _is_transport(fact: Fact, wording: str, table: str) -> bool:
    """Whether a parameter, which names nothing, is about travel."""
    is_vehicle = label_of(wording) == "vehicle" and table in ("vehicles", "modes")
    return is_vehicle or fact.measure in (*BY_DISTANCE, "trip_cost")


def leg_of(text: str) -> str | None:
    """`inbound` or `outbound`, if a rate is for that leg alone."""
    roles = roles_in(text)
    if says(text, "inbound|primary|trunk") or (len(roles) == 2 and "customer" not in roles):
        return "inbound"
    return "outbound" if says(text, "outbound|secondary|last mile") or len(roles) == 2 else None
