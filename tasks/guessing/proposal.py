"""Works out a study for a company's files: its model, its entries, and what could not be placed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from greenlane.schemas.input import Input
from greenlane.schemas.network import ROLES
from greenlane.schemas.overrides import DEFAULTS, Overrides, flatten, input_settings
from greenlane.schemas.problems import Findings, InputError, refuse
from greenlane.schemas.tables import TABLES
from greenlane.tasks.guessing.guess import SITE_COLUMNS, Guess, for_tables
from greenlane.tasks.guessing.keys import THINGS, Keys, Names, find_keys, role_word, subject_of
from greenlane.tasks.guessing.reconciling import reconcile
from greenlane.tasks.guessing.shapes import guess_sheet
from greenlane.tasks.guessing.sheets import Sheet, areas_of, sheet_in
from greenlane.tasks.guessing.units import apply_multiples, distance_unit_of, unit_doubts
from greenlane.tasks.reading import unread
from greenlane.tasks.reading.cells import TOP, readable
from greenlane.tasks.reading.headers import unread_subject
from greenlane.tasks.reading.meanings import looks_like, measure_of, roles_in, says
from greenlane.tasks.reading.names import (
    STUDY,
    known_in,
    required_columns,
    role_named,
    table_named,
    vocabulary,
    without_unit,
)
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
    """A study for some files, with all that the user should check about it."""

    settings: dict[str, object] = field(default_factory=dict)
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
    for path in paths:
        proposal.settings |= _earlier_settings(path / STUDY_FILE)
    sheets = [sheet for part in found for sheet in _sheets(part, options, proposal)]
    model = flatten(overrides).get("model") or proposal.settings.get("model") or _model(sheets)
    if model not in ("network", "routing", "sourcing"):
        raise refuse(f"there is no model '{model}'", "Use network, routing or sourcing.")
    proposal.settings["model"] = model
    _place_sheets(sheets, model, proposal)
    for path in parts.foreign:
        proposal.unplaced.append(Unplaced(path.name, None, None, "files of this kind are not read"))
    proposal.settings = _guessed_settings(proposal.guesses, model) | proposal.settings | flatten(overrides)
    return proposal


def _earlier_settings(study: Path) -> dict[str, object]:
    """The settings of a study file that is already there, but for those on reading its own files."""
    if not study.is_file():
        return {}
    settings = flatten(read_toml(study))
    return {key: value for key, value in settings.items() if not key.startswith("input.")}


def _guess_in_rounds(sheets: Sequence[Sheet], names: Names, model: str, rounds: int) -> list[Guess]:
    """The first round learns the names from the sheets that need none; the others use them."""
    guesses: list[Guess] = []
    for _ in range(rounds):
        guesses = [guess for sheet in sheets for guess in guess_sheet(sheet, names, model)]
        _learn(names, guesses)
    return guesses


def _place_sheets(sheets: Sequence[Sheet], model: str, proposal: Proposal) -> None:
    """Give the proposal its entries, its doubts, and the list of what they leave unread."""
    names = Names(sheets)
    guesses = reconcile(_guess_in_rounds(sheets, names, model, rounds=3), names, model)
    for sheet in sheets:
        if _is_native(sheet, model):
            proposal.native[sheet.part] = str(sheet.named_table)
    proposal.guesses = [guess for guess in guesses if guess.sheet is None or guess.sheet.part not in proposal.native]
    apply_multiples(proposal.guesses)
    proposal.doubts += unit_doubts(proposal.guesses)
    for sheet in sheets:
        if sheet.part not in proposal.native:
            _list_unplaced(sheet, proposal, names, model)
    _join_areas(proposal)


def _guessed_settings(guesses: list[Guess], model: str) -> dict[str, object]:
    settings: dict[str, object] = {"model": model}
    if unit := distance_unit_of(guesses):
        settings["units.distance"] = unit
    if any(guess.sheet and guess.sheet.has_totals for guess in guesses):
        settings["input.totals"] = "skip"
    return settings


def _source(part: Part, parts: Sequence[Part]) -> str:
    """The shortest name that means this part alone."""
    is_whole_file = sum(other.file == part.file for other in parts) == 1
    short_name = part.file if is_whole_file else part.sheet
    answering = [other for other in parts if other.answers_to(short_name)]
    return short_name if len(answering) == 1 else part.address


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
    roles: set[str] = set()
    kinds: set[str] = set()
    for sheet, its_keys in keys.items():
        kinds.update(its_keys.headers)
        roles.update(its_keys.roles.values())
        if not says(sheet.part.name, "demands?"):
            roles.update(roles_in(sheet.part.name))
    if roles == {"supplier"} and "product" in kinds and kinds.isdisjoint({"destination", "role"}):
        return "sourcing"
    if not any(_is_fleet(sheet, keys[sheet]) for sheet in sheets):
        return "network"
    lanes = for_tables(_guess_in_rounds(sheets, names, "routing", rounds=2), "lanes")
    delivers = any(names.share("customer", guess.names("destination")) for guess in lanes)
    return "network" if delivers else "routing"


def _is_fleet(sheet: Sheet, keys: Keys) -> bool:
    """Whether a sheet gives the capacity of vehicles that are not those of a mode."""
    capacities = [header for header in sheet.figures if measure_of(header) == "capacity"]
    if not capacities or "mode" in keys.headers:
        return False
    lists_vehicles = subject_of(sheet) == "vehicle" or keys.headers.keys() == {"vehicle"}
    return lists_vehicles or any(says(header, "vehicles?|vans?") for header in capacities)


def _learn(names: Names, guesses: Sequence[Guess]) -> None:
    """Lists come first, so that theirs is the spelling of each name."""

    def precedence(guess: Guess) -> tuple[bool, bool]:
        return guess.table not in ("sites", "suppliers"), bool(guess.matrix)

    for guess in sorted(guesses, key=precedence):
        for column in sorted(guess.gives & {*SITE_COLUMNS, *THINGS}):
            _learn_column(names, guess, column)
        site = guess.header("site")
        role_header = guess.header("role")
        if guess.sheet and site and role_header:
            for name, kind in guess.sheet.pairs(site, role_header):
                names.learn(role_word(kind) or "site", [name])


def _learn_column(names: Names, guess: Guess, column: str) -> None:
    """The headers of a matrix are too uncertain to learn sites from, or anything that is in doubt."""
    own = guess.final_names(column)
    if column == guess.across:
        is_unsure = guess.doubts and (guess.table != "demand" or names.kind_of(own))
        if not is_unsure and column not in SITE_COLUMNS:
            names.learn(column, own)
    elif column in SITE_COLUMNS:
        names.learn("site", own)
        if role := guess.roles.get(column) or (column if column in ROLES else None):
            names.learn(role, own)
    elif guess.header(column):
        names.learn(column, own)


def _is_native(sheet: Sheet, model: str) -> bool:
    """Whether a sheet is one of Greenlane's tables, with nothing but Greenlane's own columns."""
    name = sheet.named_table
    if name not in TABLES or model not in TABLES[name].used_by or sheet.area or sheet.is_sideways:
        return False
    table = TABLES[name]
    return set(required_columns(table)) <= set(sheet.headers) <= table.by_name.keys()


def _list_unplaced(sheet: Sheet, proposal: Proposal, names: Names, model: str) -> None:
    if guesses := [guess for guess in proposal.guesses if guess.sheet is sheet]:
        _list_columns(sheet, guesses, proposal)
        return
    rows = [sheet.headers]
    for row in sheet.cells.frame.select(sheet.headers).head(TOP).rows():
        rows.append(list(filter(None, row)))
    subject = unread.subject_of(" ".join(sheet.captions), rows, set(names.of("site")))
    if sheet.named_table in tables_of(model):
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
    same = vocabulary(TABLES[main.table]).certain
    harmless = []
    # Turned upright, a sideways sheet's first column holds its former headers.
    headers = sheet.headers[1:] if sheet.is_sideways else sheet.headers
    for header in headers:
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
        first_names = sheet.names(header)[:20] if header in sheet.labels else []
        if any(says(name, "excluded?|inactive") for name in first_names):
            main.doubts.append(f"'{header}' seems to exclude some rows, but all are read.")
    if harmless:
        noun = "columns" if len(harmless) > 1 else "column"
        label = f"{sheet.label}, {noun} {', '.join(harmless)}"
        proposal.unplaced.append(Unplaced(label, None, None))


def _is_sum_of_parts(header: str, guesses: Sequence[Guess]) -> bool:
    """Whether a column is a total of figures of its kind that are read."""
    if not says(header, "total"):
        return False
    subject = looks_like(header)
    if subject == "demand" and for_tables(guesses, "demand"):
        return True
    wordings: list[str] = []
    for guess in guesses:
        wordings += map(guess.wording, guess.columns)
        if guess.matrix:
            wordings.append(guess.wording())
    return subject in map(looks_like, wordings)


def _is_in_total(header: str, guesses: Sequence[Guess]) -> bool:
    """Whether the total of a column's kind is read in its place."""
    totals = [other for guess in guesses for other in guess.columns if says(other, "total")]
    total_costs = [total for total in totals if looks_like(total) == "a cost"]
    return any(measure_of(header) in (measure_of(total), "cost") for total in total_costs)
