"""Sweeps saved as files."""

import os
from collections.abc import Mapping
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
    """A sweep as a file holds it. `instance` is a path or a bundled name."""

    name: str
    instance: str
    grid: Grid


def study_path(name: str) -> Path:
    """A name means a file in the working folder's `studies`; anything ending in .toml is a path."""
    return Path(name).expanduser() if name.endswith(".toml") else FOLDER / f"{name}.toml"


def find_study(name: str) -> Study | None:
    """The user's study of that name, or else the bundled one."""
    path = study_path(name)
    found = path if os.path.isfile(path) else bundled_studies().get(name)  # noqa: PTH113  (never raises)
    return read_study(found) if found else None


def read_study(path: Path) -> Study:
    """An instance that lies beside the file comes before any other of its name."""
    parts = read_toml(path)
    _check_parts(parts, path.name)
    beside = path.parent / parts["instance"]
    instance = str(beside) if beside.exists() else parts["instance"]
    over = flatten(parts.get("over", {}))
    fixed = flatten(parts.get("set", {}))
    return Study(path.stem, instance, Grid(over, parts.get("cases", []), fixed))


def _check_parts(parts: Mapping[str, object], file: str) -> None:
    if "instance" not in parts:
        remedy = 'Add instance = "…".'
        if file == STUDY_FILE:
            remedy = f"An instance's {STUDY_FILE} holds its settings; name its folder."
        raise refuse("this study names no instance", remedy, file)
    for key, value in parts.items():
        if key not in _PARTS:
            remedy = suggestion(key, _PARTS, f"Use {', '.join(_PARTS)}.")
            raise refuse(f"a study has no '{key}'", remedy, file)
        has_a_bad_case = isinstance(value, list) and not all(isinstance(row, dict) for row in value)
        if has_a_bad_case or not isinstance(value, _PARTS[key]):
            raise refuse(f"'{key}' has the wrong form", "See docs/guides/sweeps.md.", file)


def save_study(name: str, instance: str, grid: Grid) -> Path:
    """Write a study, unless a different one has its name. Returns its path."""
    path = study_path(name)
    if Path(instance).exists():
        instance = _seen_from(path.parent, instance)
    sections = [f"instance = {toml_value(instance)}\n"]
    if grid.fixed:
        sections.append(_section("[set]", grid.fixed))
    if grid.over:
        sections.append(_section("[over]", grid.over))
    sections += [_section("[[cases]]", row) for row in grid.rows]
    content = "\n".join(sections).encode()
    with new_file(path, lambda saved: saved.read_bytes() == content) as draft:
        draft.write_bytes(content)
    return path


def _seen_from(folder: Path, instance: str) -> str:
    """A relative path, so that the study and its instance can move together, if there is one."""
    try:
        return Path(os.path.relpath(instance, folder)).as_posix()
    except ValueError:  # Windows has no relative path from one drive to another.
        return Path(instance).absolute().as_posix()


def _section(title: str, values: Overrides) -> str:
    lines = [f"{toml_value(key)} = {toml_value(value)}" for key, value in flatten(values).items()]
    return "\n".join([title, *lines]) + "\n"
