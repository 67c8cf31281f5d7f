"""Sweeps saved as files, and tables of cases."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from greenlane.instances.bundle import bundled_studies
from greenlane.instances.draft import toml_value
from greenlane.schemas.cases import Grid, typed
from greenlane.schemas.overrides import DEFAULTS, Overrides, flatten
from greenlane.schemas.problems import refuse, suggestion, writable
from greenlane.tasks.ingest import STUDY_FILE, read_toml
from greenlane.tasks.reading import ROW
from greenlane.tasks.reading.files import read_cells
from greenlane.tasks.reading.study import setting_value

FOLDER = Path("studies")
_PARTS = {"description": str, "instance": str, "set": dict, "over": dict, "cases": list}


@dataclass(frozen=True)
class Study:
    name: str
    instance: str
    grid: Grid
    description: str = ""


def study_path(name: str) -> Path:
    """A name means a file in the working folder's `studies`; anything ending in .toml is a path."""
    return Path(name).expanduser() if name.endswith(".toml") else FOLDER / f"{name}.toml"


def find_study(name: str) -> Study | None:
    path = study_path(name)
    found = path if os.path.isfile(path) else bundled_studies().get(name)  # noqa: PTH113  (never raises)
    return read_study(found) if found else None


def read_study(path: Path) -> Study:
    parts = read_toml(path)
    if "instance" not in parts:
        hint = f"An instance's {STUDY_FILE} holds its settings; name its folder." if path.name == STUDY_FILE else ""
        raise refuse("this study names no instance", hint or 'Add instance = "…".', path.name)
    for key, value in parts.items():
        if key not in _PARTS:
            raise refuse(f"a study has no '{key}'", suggestion(key, _PARTS, f"Use {', '.join(_PARTS)}."), path.name)
        if not isinstance(value, _PARTS[key]) or (key == "cases" and not all(isinstance(row, dict) for row in value)):
            raise refuse(f"'{key}' has the wrong form", "See docs/sweeps.md.", path.name)
    beside = path.parent / parts["instance"]
    grid = Grid(flatten(parts.get("over", {})), parts.get("cases", []), flatten(parts.get("set", {})))
    return Study(path.stem, str(beside) if beside.exists() else parts["instance"], grid, parts.get("description", ""))


def save_study(name: str, instance: str, grid: Grid) -> Path:
    path = study_path(name)
    if Path(instance).exists():
        instance = Path(os.path.relpath(instance, path.parent)).as_posix()
    sections = [("[set]", grid.fixed), ("[over]", grid.over), *(("[[cases]]", row) for row in grid.rows)]
    text = f"instance = {toml_value(instance)}\n" + "".join(
        f"\n{title}\n{_lines(values)}" for title, values in sections if values or title == "[[cases]]"
    )
    with writable(path, "Choose another place."):
        if path.exists() and path.read_text(encoding="utf-8") != text:
            raise refuse("another study has this name", "Choose a new name, or remove the file.", str(path))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    return path


def _lines(values: Overrides) -> str:
    return "".join(f"{toml_value(key)} = {toml_value(value)}\n" for key, value in flatten(values).items())


def read_cases(path: Path) -> list[dict[str, Any]]:
    """One case for each row of a table whose columns are settings. A blank cell leaves the setting as it is."""
    cells = read_cells(path, DEFAULTS.__contains__)
    rows = [
        {key: typed(setting_value(key, cell, cells.form, path.name)) for key, cell in row.items() if cell is not None}
        for row in cells.frame.drop(ROW).iter_rows(named=True)
    ]
    if not any(rows):
        raise refuse("has no cases", "Give it a header of settings and a row for each case.", path.name)
    return [row for row in rows if row]
