"""Works out a study for a company's files: its model, its entries, and what could not be placed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from greenlane.schemas.input import Input
from greenlane.schemas.network import ROLES
from greenlane.schemas.overrides import DEFAULTS, Overrides, flatten, input_settings
from greenlane.schemas.problems import Findings, InputError, refuse
from greenlane.schemas.tables import TABLES
from greenlane.tasks.guessing.guess import SITE_COLUMNS, Guess
from greenlane.tasks.guessing.keys import THINGS, Names, find_keys, role_word, subject_of
from greenlane.tasks.guessing.reconciling import reconcile
from greenlane.tasks.guessing.shapes import guess_sheet
from greenlane.tasks.guessing.sheets import Sheet, areas_of, sheet_in
from greenlane.tasks.guessing.units import apply_multiples, distance_unit_of, unit_doubts
from greenlane.tasks.reading import unread
from greenlane.tasks.reading.cells import TOP, readable
from greenlane.tasks.reading.headers import unread_subject
from greenlane.tasks.reading.meanings import looks_like, measure_of, roles_in, says
from greenlane.tasks.reading.names import STUDY, known_in, role_named, table_named, vocabulary, without_unit
from greenlane.tasks.reading.parts import STUDY_FILE, Part, Parts
from greenlane.tasks.reading.placing import ignoring, tables_of
from greenlane.tasks.reading.ranges import Range
from greenlane.tasks.reading.study import STUDY_TABLE, read_settings, read_toml
from greenlane.tasks.reading.totals import is_total

_RESULTS = "decision variables?|solution|results?|objective"


@dataclass(frozen=True)
class Unplaced:
    """A sheet, an area or a column that no entry reads."""

    label: str
    ignore: str | None  # its entry in input.ignore, if it needs one
    subject: str | None  # what it looks like, if planning without it could be wrong
    reason: str = ""


@dataclass
class Proposal:
    settings: dict[str, Any] = field(default_factory=dict)
    guesses: list[Guess] = field(default_factory=list)
    # The parts that are Greenlane's tables as they stand, and so need no entry.
    native: dict[Part, str] = field(default_factory=dict)
    unplaced: list[Unplaced] = field(default_factory=list)
    # Harmless columns that the reader would otherwise take for something.
    ignored: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    # The shortest name by which a setting can mean each part.
    sources: dict[Part, str] = field(default_factory=dict)


def propose(paths: Sequence[Path], overrides: Overrides) -> Proposal:
    """`overrides` are settings that the user has given, such as the model or the encoding."""
    parts = Parts(Findings())
    for path in paths:
        parts.add_path(path)
    parts.findings.raise_any()
    options = input_settings(overrides)
    found = [part for part in parts.found if not ignoring(part, options)]
    if not found:
        raise refuse("there is no workbook, CSV or Parquet file to look at", "Name such files, or a folder of them.")
    proposal = Proposal(sources={part: _source(part, parts.found) for part in found})
    for study in (path / STUDY_FILE for path in paths if (path / STUDY_FILE).is_file()):
        proposal.settings |= {
            key: value for key, value in flatten(read_toml(study)).items() if not key.startswith("input.")
        }
    sheets = [sheet for part in found for sheet in _sheets(part, options, proposal)]
    model = flatten(overrides).get("model") or proposal.settings.get("model") or _model(sheets)
    if model not in ("network", "routing", "sourcing"):
        raise refuse(f"there is no model '{model}'", "Use network, routing or sourcing.")
    proposal.settings = {**proposal.settings, "model": model}
    names = Names(sheets)
    # The first round learns the names from the sheets that need none; the others use them.
    for _ in range(3):
        by_sheet = {sheet: guess_sheet(sheet, names, model) for sheet in sheets}
        _learn(names, [guess for guesses in by_sheet.values() for guess in guesses])
    for sheet in sheets:
        if _is_native(sheet, model):
            proposal.native[sheet.part] = str(table_named(sheet.part.name)[0])
    guesses = reconcile([guess for guesses in by_sheet.values() for guess in guesses], names, model)
    proposal.guesses = [guess for guess in guesses if guess.sheet is None or guess.sheet.part not in proposal.native]
    apply_multiples(proposal.guesses)
    proposal.doubts += unit_doubts(proposal.guesses)
    for sheet in sheets:
        if sheet.part not in proposal.native:
            _list_unplaced(sheet, proposal, names)
    _join_areas(proposal)
    for path in parts.foreign:
        proposal.unplaced.append(Unplaced(path.name, None, None, "files of this kind are not read"))
    settings = {"model": model, "units.distance": distance_unit_of(proposal.guesses)}
    if any(guess.sheet and guess.sheet.has_totals for guess in proposal.guesses):
        settings["input.totals"] = "skip"
    proposal.settings = (
        {key: value for key, value in settings.items() if value} | proposal.settings | flatten(overrides)
    )
    return proposal


def _source(part: Part, parts: Sequence[Part]) -> str:
    is_whole_file = sum(other.file == part.file for other in parts) == 1
    choices = (part.file, part.address) if is_whole_file else (part.sheet, part.address)
    return next((name for name in choices if sum(other.answers_to(name) for other in parts) == 1), part.address)


def _sheets(part: Part, options: Input, proposal: Proposal) -> list[Sheet]:
    """What cannot be made out as a table is listed."""
    if table_named(part.name)[0] == STUDY and _take_settings(part, options, proposal):
        return []
    sheets = []
    try:
        with readable(part.label):
            areas = list(areas_of(part, options))
    except InputError as error:
        proposal.unplaced.append(
            Unplaced(part.label, part.address, "a table", str(error).removeprefix(f"{part.label}: "))
        )
        return []
    for area, content in areas:
        try:
            sheet = sheet_in(part, area, content)
        except InputError as error:
            proposal.unplaced.append(_whole(part, area, "a table", error.problems[0].message))
            continue
        caption = sheet.cells.title if area else f"{part.name} {sheet.cells.title}"
        if says(caption, _RESULTS) and measure_of(caption) not in ("capacity", "demand", "fixed_cost", "unit_cost"):
            proposal.unplaced.append(_whole(part, area, None, "it seems the result of a model, not its input"))
        elif sheet.cells.frame.height:
            sheets.append(sheet)
        else:
            proposal.unplaced.append(_whole(part, area, None, "it has no rows"))
    # A blank sheet of the template is left to be read once it is filled.
    if not areas and table_named(part.name)[0] not in TABLES:
        subject = "a list of sites" if role_named(part.name) else None
        proposal.unplaced.append(_whole(part, None, subject, "it holds no table"))
    return sheets


def _whole(part: Part, area: Range | None, subject: str | None, reason: str = "") -> Unplaced:
    if area is None:
        return Unplaced(part.label, part.address, subject, reason)
    return Unplaced(f"{part.label}, cells {area}", f"{part.address}!{area}", subject, reason)


def _take_settings(part: Part, options: Input, proposal: Proposal) -> bool:
    """Whether a sheet is a study of Greenlane's own. Its settings then move to the new study."""
    findings = Findings()
    try:
        settings = read_settings(part.read(known_in(STUDY_TABLE), options), options.decimal, findings)
    except InputError:
        return False
    if findings.problems or not all(key in DEFAULTS or key.startswith("scale.") for key in settings):
        return False
    proposal.settings |= settings
    proposal.unplaced.append(_whole(part, None, None, "its settings are copied to the study"))
    return True


def _model(sheets: Sequence[Sheet]) -> str:
    """Sourcing has suppliers and no customers. Routing has a fleet, and no prices for the way to customers."""
    names = Names(sheets)
    keys = {sheet: find_keys(sheet, names) for sheet in sheets}
    roles = {role for found in keys.values() for role in found.roles.values()}
    roles |= {role for sheet in sheets for role in roles_in(sheet.part.name) if not says(sheet.part.name, "demands?")}
    has_network = any(found.headers.keys() & {"destination", "role"} for found in keys.values())
    has_products = any("product" in found.headers for found in keys.values())
    if "supplier" in roles and has_products and not has_network and not roles & {"customer", "plant", "depot"}:
        return "sourcing"
    has_fleet = any(
        (subject_of(sheet) == "vehicle" or keys[sheet].headers.keys() == {"vehicle"} or says(header, "vehicles?|vans?"))
        and "mode" not in keys[sheet].headers
        and measure_of(header) == "capacity"
        for sheet in sheets
        for header in sheet.figures
    )
    if not has_fleet:
        return "network"
    for _ in range(2):
        guesses = [guess for sheet in sheets for guess in guess_sheet(sheet, names, "routing")]
        _learn(names, guesses)
    delivers = any(names.share("customer", guess.names("destination")) for guess in guesses if guess.table == "lanes")
    return "network" if delivers else "routing"


def _learn(names: Names, guesses: Sequence[Guess]) -> None:
    """Lists come first, so that theirs is the spelling of each name. A matrix's headers are too uncertain."""
    for guess in sorted(guesses, key=lambda guess: (guess.table not in ("sites", "suppliers"), bool(guess.matrix))):
        for column in guess.gives & {*SITE_COLUMNS, *THINGS}:
            own = guess.final_names(column)
            is_unsure = guess.doubts and (guess.table != "demand" or names.kind_of(own))
            if column == guess.across and (is_unsure or column in SITE_COLUMNS):
                continue
            if column not in SITE_COLUMNS:
                names.learn(column, own if guess.header(column) or column == guess.across else [])
                continue
            names.learn("site", own)
            if role := guess.roles.get(column) or (column if column in ROLES else None):
                names.learn(role, own)
        site = guess.header("site")
        role_header = guess.header("role")
        if guess.sheet and site and role_header:
            for name, kind in guess.sheet.pairs(site, role_header):
                names.learn(role_word(kind) or "site", [name])


def _is_native(sheet: Sheet, model: str) -> bool:
    """Whether a sheet is one of Greenlane's tables, with nothing but Greenlane's own columns."""
    name = table_named(sheet.part.name)[0]
    if name not in TABLES or model not in TABLES[name].used_by or sheet.area or sheet.is_sideways:
        return False
    table = TABLES[name]
    has_required = all(column.name in sheet.headers for column in table.columns if column.required)
    return has_required and all(header in table.by_name for header in sheet.headers)


def _list_unplaced(sheet: Sheet, proposal: Proposal, names: Names) -> None:
    if guesses := [guess for guess in proposal.guesses if guess.sheet is sheet]:
        _list_columns(sheet, guesses, proposal)
        return
    rows = [sheet.headers, *([cell for cell in row[:-1] if cell] for row in sheet.cells.frame.head(TOP).rows())]
    subject = unread.subject_of(" ".join(sheet.captions), rows, set(names.of("site")))
    if table_named(sheet.part.name)[0] in tables_of(proposal.settings["model"]):
        subject = subject or "a table"
    proposal.unplaced.append(_whole(sheet.part, sheet.area, subject))


def _join_areas(proposal: Proposal) -> None:
    """The reader judges a part with no entry as a whole, so its areas are listed as one."""
    placed = {guess.sheet.part for guess in proposal.guesses if guess.sheet}
    for part in proposal.sources.keys() - placed:
        areas = [each for each in proposal.unplaced if (each.ignore or "").startswith(f"{part.address}!")]
        if areas:
            subject = next((each.subject for each in areas if each.subject), None)
            proposal.unplaced[proposal.unplaced.index(areas[0])] = _whole(part, None, subject)
            proposal.unplaced = [each for each in proposal.unplaced if each not in areas]


def _list_columns(sheet: Sheet, guesses: Sequence[Guess], proposal: Proposal) -> None:
    main = next((guess for guess in guesses if guess.matrix), guesses[0])
    read = {header for guess in guesses for header in (*guess.columns, *guess.spread)}
    same = vocabulary(TABLES[main.table])[0]
    harmless = []
    for header in sheet.headers[sheet.is_sideways :]:
        if header in read or not sheet.cells.frame[header].count():
            continue
        is_figure = header in sheet.figures
        is_sum = is_figure and (is_total(header) or _is_in_total(header, guesses) or _is_sum_of_parts(header, guesses))
        subject = unread_subject(TABLES[main.table], header) if is_figure and not is_sum else None
        is_taken = without_unit(header) in same or (is_figure and not is_total(header))
        ignore = f"{main.table}.{header}" if is_taken else None
        if subject or is_sum:
            reason = "it seems a total, or part of one that is read" if is_sum else ""
            proposal.unplaced.append(Unplaced(f"{sheet.label}, column {header}", ignore, subject, reason))
        else:
            harmless.append(header)
            proposal.ignored += filter(None, [ignore])
        if header in sheet.labels and any(says(cell, "excluded?|inactive") for cell in sheet.names(header)[:20]):
            main.doubts.append(f"'{header}' seems to exclude some rows, but all are read.")
    if harmless:
        label = f"{sheet.label}, column{'s' * (len(harmless) > 1)} {', '.join(harmless)}"
        proposal.unplaced.append(Unplaced(label, None, None))


def _is_sum_of_parts(header: str, guesses: Sequence[Guess]) -> bool:
    """Whether a column is a total of figures of its kind that are read."""
    wordings = [guess.wording(other) for guess in guesses for other in (*guess.columns, *[None] * bool(guess.matrix))]
    is_demand = looks_like(header) == "demand" and any(guess.table == "demand" for guess in guesses)
    return says(header, "total") and (is_demand or any(looks_like(text) == looks_like(header) for text in wordings))


def _is_in_total(header: str, guesses: Sequence[Guess]) -> bool:
    """Whether the total of a column's kind is read in its place."""
    totals = [other for guess in guesses for other in guess.columns if says(other, "total")]
    return any(measure_of(header) in (measure_of(total), "cost") and looks_like(total) == "a cost" for total in totals)
