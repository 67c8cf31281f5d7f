"""An instance made in memory, and writing one to a folder."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from greenlane.schemas.instance import Frames
from greenlane.schemas.overrides import flatten
from greenlane.schemas.problems import refuse, writable


@dataclass(frozen=True)
class Draft:
    tables: Frames
    settings: Mapping[str, Any] = field(default_factory=dict)  # dotted or nested
    about: str = ""  # the folder's README: where the data comes from

    def write(self, folder: Path) -> None:
        with new_folder(folder) as draft:
            for name, frame in self.tables.items():
                frame.write_csv(draft / f"{name}.csv")
            (draft / "study.toml").write_text(settings_toml(self.settings), encoding="utf-8")
            if self.about:
                (draft / "README.md").write_text(self.about.strip() + "\n", encoding="utf-8")


def toml_value(value: Any) -> str:
    """Text, numbers, switches and lists of them are written the same way in JSON and TOML."""
    return json.dumps(value, ensure_ascii=False)


def settings_toml(settings: Mapping[str, Any]) -> str:
    sections: dict[str, list[str]] = {"": []}
    for key, value in flatten(settings).items():
        section, _, name = key.rpartition(".")
        if value is not None:
            sections.setdefault(section, [f"[{section}]"]).append(f"{name} = {toml_value(value)}")
    return "\n\n".join("\n".join(lines) for lines in sections.values() if lines) + "\n"


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files become those of `folder` if the block succeeds. Never overwrites."""
    with writable(folder, "Choose another folder."):
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise refuse("this already exists and is not an empty folder", "Choose a new folder.", str(folder))
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)
            folder.mkdir(parents=True, exist_ok=True)
            for file in Path(scratch).iterdir():
                shutil.copyfile(file, folder / file.name)
