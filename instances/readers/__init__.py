"""Published benchmark files as instances. A module here with `read(numbers) -> Draft` is a format."""

import pkgutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from greenlane.instances.draft import Draft
from greenlane.instances.numbers import Numbers
from greenlane.schemas.problems import refuse, suggestion


def formats() -> list[str]:
    """The names that `greenlane import` takes."""
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__)]


def read_benchmark(name: str, file: Path, capacity: float | None = None) -> tuple[Draft, list[str]]:
    """The instance, and notes on anything in the file that it leaves out."""
    known = formats()
    if name not in known:
        remedy = suggestion(name, known, f"Use {', '.join(known)}.")
        raise refuse(f"there is no format '{name}'", remedy)
    reader = import_module(f"{__name__}.{name.replace('-', '_')}")
    numbers = Numbers(file, capacity)
    draft: Draft = reader.read(numbers)
    about = f"Imported from {file.name}. {draft.about}"
    return replace(draft, about=about), numbers.finish()
