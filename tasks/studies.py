"""Sweeps saved as files."""

import os
from dataclasses import dataclass
from pathlib import Path

from greenlane.instances.bundle import bundled_studies
from greenlane.schemas.cases import Grid
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import refuse, suggestion
from greenlane.tasks.reading.parts import STUDY_FILE
from greenlane.tasks.reading.study import read_toml
from greenlane.tasks.writing.files import new_file
from greenlane.tasks.writing.toml import toml_value

FOLDER = Path("studies")
_PARTS = {"description": str, "instance": str, "set": dict, "over": dict, "cases": list}


@dataclass(frozen=True)
class Study:
    name: str
    instance: str
    grid: Grid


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
            raise refuse(f"'{key}' has the wrong form", "See docs/guides/sweeps.md.", path.name)
    beside = path.parent / parts["instance"]
    grid = Grid(flatten(parts.get("over", {})), parts.get("cases", []), flatten(parts.get("set", {})))
    return Study(path.stem, str(beside) if beside.exists() else parts["instance"], grid)


def save_study(name: str, instance: str, grid: Grid) -> Path:
    """Write a study, unless a different one has its name. Returns its path."""
    path = study_path(name)
    if Path(instance).exists():
        instance = _seen_from(path.parent, instance)
    sections = [("[set]", grid.fixed), ("[over]", grid.over), *(("[[cases]]", row) for row in grid.rows)]
    text = f"instance = {toml_value(instance)}\n" + "".join(
        f"\n{title}\n{_lines(values)}" for title, values in sections if values or title == "[[cases]]"
    )
    with new_file(path, lambda saved: saved.read_bytes() == text.encode()) as draft:
        draft.write_bytes(text.encode())
    return path


def _seen_from(folder: Path, instance: str) -> str:
    """A relative path, so that the study and its instance can move together, if there is one."""
    try:
        return Path(os.path.relpath(instance, folder)).as_posix()
    except ValueError:  # Windows has no relative path from one drive to another.
        return Path(instance).absolute().as_posix()


def _lines(values: Overrides) -> str:
    return "".join(f"{toml_value(key)} = {toml_value(value)}\n" for key, value in flatten(values).items())
