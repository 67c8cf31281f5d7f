"""The instances and studies that come with Greenlane."""

import tomllib
from pathlib import Path
from typing import Literal, NamedTuple

_HERE = Path(__file__).parent
# The examples of a planner's own work, in the order in which to try them. All others serve the papers.
_PRACTICAL_INSTANCES = ("demo", "pathway", "bicycles", "recycling", "sourcing")
_PRACTICAL_STUDIES = ("demo-prices",)


class Example(NamedTuple):
    """A bundled instance or study, and the command that runs it."""

    name: str
    command: Literal["plan", "sweep"]
    summary: str
    from_paper: bool


def bundled_instances() -> dict[str, Path]:
    """Each instance's folder, by its name."""
    folders = sorted((_HERE / "bundled").iterdir())
    return {folder.name: folder for folder in folders if folder.is_dir()}


def bundled_studies() -> dict[str, Path]:
    """Each saved sweep's file, by its name."""
    files = sorted((_HERE / "studies").glob("*.toml"))
    return {file.stem: file for file in files}


def examples() -> list[Example]:
    """The practical instances and studies, and then those of the papers."""
    found = {}
    for name, folder in bundled_instances().items():
        readme = (folder / "README.md").read_text(encoding="utf-8")
        first_line = readme.partition("\n")[0]
        found[name] = Example(name, "plan", first_line, name not in _PRACTICAL_INSTANCES)
    for name, file in bundled_studies().items():
        study = tomllib.loads(file.read_text(encoding="utf-8"))
        found[name] = Example(name, "sweep", study["description"], name not in _PRACTICAL_STUDIES)
    practical = [found.pop(name) for name in (*_PRACTICAL_INSTANCES, *_PRACTICAL_STUDIES)]
    return [*practical, *found.values()]
