"""Sheets, files and areas that nothing reads. One that looks as if it matters is refused, not just noted."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from greenlane.schemas.input import Input
from greenlane.schemas.ledger import ENTRIES
from greenlane.schemas.overrides import DEFAULTS
from greenlane.schemas.problems import Findings, InputError, Problem, nearest
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.cells import TOP, Cells, Grid, readable
from greenlane.tasks.reading.meanings import is_header, label_of, looks_like, measure_of, says
from greenlane.tasks.reading.names import STUDY, plain, table_meant
from greenlane.tasks.reading.parts import Part
from greenlane.tasks.reading.ranges import has_figure, inside, is_figure
from greenlane.tasks.reading.table_areas import find_table_areas

_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")
_LANES = "lanes?|routes?|arcs?|links?|inbound|outbound"
_LEDGER_HEADER = {column.name for column in ENTRIES.columns if column.required}


def check_part(part: Part, absent: Collection[str], sites: Collection[str], options: Input, findings: Findings) -> None:
    """`absent` are the model's tables that nothing gives, and `sites` the names of the instance's sites."""
    if meant := nearest(plain(part.name), sorted({*absent, STUDY}), cutoff=0.8):
        suffix = "" if part.sheet else Path(part.file).suffix
        remedy = f"Did you mean '{meant}{suffix}'? If not, set input.ignore = \"{part.address}\"."
        findings.problems.append(Problem("no such table", remedy, part.label))
    elif subject := subject_of(part.name, _top_rows(part, options), sites):
        remedy = (
            f'Set input.tables = "{part.address}=TABLE" to read it, or input.ignore = "{part.address}". '
            "`greenlane init --from` proposes a mapping."
        )
        findings.problems.append(Problem(f"this looks as if it holds {subject}, and is not read", remedy, part.label))
    else:
        findings.note(f"{part.label} is not one of Greenlane's tables, so it was not read.")


def check_remainder(part: Part, remainder: Grid, findings: Findings) -> None:
    """Refuse figures outside the `cells` of every entry: they may be rows that were added later."""
    for area in find_table_areas(remainder):
        rows = inside(remainder, area).frame.rows()
        if any(map(has_figure, rows)):
            remedy = f'Take them into an entry of input.tables, or set input.ignore = "{part.address}!{area}".'
            findings.problems.append(Problem(f"the figures in {area} are not read", remedy, part.label))


def check_foreign(paths: Iterable[Path], given: Collection[str], options: Input, findings: Findings) -> None:
    """Refuse a file that seems meant as input, but is of a kind that is not read. `given` are the tables found."""
    for path in paths:
        table = table_meant(path.stem)
        is_missed = table in TABLES and table not in given
        has_data = table is None and path.suffix.lower() in _SPREADSHEETS and _subject(path.stem)
        if (is_missed or has_data) and path.name not in options.ignore:
            message = f"{path.suffix or 'such'} files are not read"
            findings.problems.append(Problem(message, "Save it as .xlsx, CSV or Parquet.", path.name))


def subject_of(name: str, rows: list[list[str]], sites: Collection[str]) -> str | None:
    """What a part with this name and these first rows seems to hold, if that would matter to a plan."""
    texts = [cell for row in rows for cell in row if _is_label(cell)]
    if rows and _is_our_own(rows[0], texts):
        return None
    if any(map(_names_both_ends, rows)):
        return "lanes"
    if not any(map(has_figure, rows)):
        return None
    for text in (name, *texts):
        if subject := _subject(text):
            return subject
    for row in rows:
        named_sites = [cell for cell in row if _is_label(cell) and cell in sites]
        if len(named_sites) > 1:
            return "lanes"
    return None


def _is_label(cell: str) -> bool:
    return not is_figure(cell) and len(cell) <= 80


def _is_our_own(header: list[str], texts: list[str]) -> bool:
    """A sweep's cases and a ledger's entries are files of Greenlane's own."""
    is_cases = all(cell in DEFAULTS or cell.startswith("scale.") for cell in header)
    return is_cases or set(texts) >= _LEDGER_HEADER


def _names_both_ends(row: list[str]) -> bool:
    labels = {label_of(cell) for cell in row if is_header(cell)}
    return {"origin", "destination"} <= labels


def _subject(text: str) -> str | None:
    if measure_of(text) == "distance":
        return "distances"
    return looks_like(text) or ("lanes" if says(text, _LANES) else None)


def _top_rows(part: Part, options: Input) -> list[list[str]]:
    """The filled cells of the first rows. A part that cannot be read is judged by its name, as if it had figures."""
    with suppress(InputError), readable(part.label):
        content = part.content(is_header, options)
        if isinstance(content, Cells):
            rows = [tuple(content.headers), *content.frame.select(content.headers).head(TOP).rows()]
        else:
            rows = content.frame.head(4 * TOP).rows()
        filled_rows = []
        for row in rows:
            cells = [cell.strip() for cell in row[:200] if cell]
            if any(cells):
                filled_rows.append(list(filter(None, cells)))
        return filled_rows
    return [["0"]]
