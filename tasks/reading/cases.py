"""A table of cases for a sweep."""

from pathlib import Path

from greenlane.schemas.cases import typed
from greenlane.schemas.overrides import DEFAULTS
from greenlane.schemas.problems import refuse
from greenlane.schemas.studies import NAME_SETTINGS
from greenlane.tasks.reading.cells import ROW
from greenlane.tasks.reading.files import read_cells
from greenlane.tasks.reading.study import setting_value


def read_cases(path: Path, encoding: str | None, notes: list[str]) -> list[dict[str, object]]:
    """One case for each row of a table whose columns are settings. A blank cell leaves the setting as it is."""
    cells = read_cells(path, DEFAULTS.__contains__, encoding)
    notes += cells.notes
    cases = []
    for row in cells.frame.drop(ROW).iter_rows(named=True):
        case: dict[str, object] = {}
        for key, cell in row.items():
            if cell is not None:
                text = setting_value(key, cell, cells.form, path.name)
                case[key] = text if key in NAME_SETTINGS else typed(text)
        if case:
            cases.append(case)
    if not cases:
        raise refuse("has no cases", "Give it a header of settings and a row for each case.", path.name)
    return cases
