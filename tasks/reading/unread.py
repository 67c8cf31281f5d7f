"""Sheets, files and areas that nothing reads. One that looks as if it matters is refused, not just noted."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from greenlane.schemas.input import Input
from greenlane.schemas.ledger import ENTRIES
from greenlane.schemas.overrides import DEFAULTS
from greenlane.schemas.problems import Findings, InputError, Problem, nearest
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.blocks import find_blocks
from greenlane.tasks.reading.cells import EXACT, TOP, Cells, Grid, readable
from greenlane.tasks.reading.meanings import is_header, label_of, looks_like, measure_of, says
from greenlane.tasks.reading.names import STUDY, plain, role_named, table_named
from greenlane.tasks.reading.parts import Part
from greenlane.tasks.reading.ranges import inside, is_figure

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
    for area in find_blocks(remainder):
        if any(is_figure(cell) for row in inside(remainder, area).frame.rows() for cell in row):
            remedy = f'Take them into an entry of input.tables, or set input.ignore = "{part.address}!{area}".'
            findings.problems.append(Problem(f"the figures in {area} are not read", remedy, part.label))


def check_foreign(paths: Iterable[Path], given: Collection[str], options: Input, findings: Findings) -> None:
    """Refuse a file that seems meant as input, but is of a kind that is not read. `given` are the tables found."""
    for path in paths:
        table = table_named(path.stem)[0] or (role_named(path.stem) and "sites")
        is_missed = table in TABLES and table not in given
        has_data = table is None and path.suffix.lower() in _SPREADSHEETS and _subject(path.stem)
        if (is_missed or has_data) and path.name not in options.ignore:
            message = f"{path.suffix or 'such'} files are not read"
            findings.problems.append(Problem(message, "Save it as .xlsx, CSV or Parquet.", path.name))


def subject_of(name: str, rows: list[list[str]], sites: Collection[str]) -> str | None:
    """What a part with this name and these first rows seems to hold, if that would matter to a plan."""
    texts = [cell for row in rows for cell in row if not is_figure(cell) and len(cell) <= 80]
    # A sweep's cases and a ledger's entries are files of Greenlane's own.
    if rows and (
        all(cell in DEFAULTS or cell.startswith("scale.") for cell in rows[0]) or set(texts) >= _LEDGER_HEADER
    ):
        return None
    if any({"origin", "destination"} <= {label_of(cell) for cell in row if is_header(cell)} for row in rows):
        return "lanes"
    if not any(is_figure(cell) for row in rows for cell in row):
        return None
    if subject := next(filter(None, map(_subject, (name, *texts))), None):
        return subject
    return (
        "lanes"
        if any(sum(cell.removeprefix(EXACT) in sites for cell in row if cell in texts) > 1 for row in rows)
        else None
    )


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
        return [cells for row in rows if (cells := [cell.strip() for cell in row[:200] if cell and cell.strip()])]
    return [["0"]]
