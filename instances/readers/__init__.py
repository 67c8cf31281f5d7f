"""Published benchmark files as instances. A module here with `read(numbers) -> Draft` is a format."""

import pkgutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from greenlane.instances.draft import Draft
from greenlane.instances.numbers import Numbers
from greenlane.schemas.problems import refuse, suggestion


def formats() -> list[str]:
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__)]


def read_benchmark(name: str, file: Path, capacity: float | None = None) -> tuple[Draft, list[str]]:
    """The instance, and notes on anything in the file that it leaves out."""
    if name not in formats():
        raise refuse(f"there is no format '{name}'", suggestion(name, formats(), f"Use {', '.join(formats())}."))
    numbers = Numbers(file, capacity)
    draft: Draft = import_module(f"{__name__}.{name.replace('-', '_')}").read(numbers)
    return replace(draft, about=f"Imported from {file.name}. {draft.about}"), numbers.finish()
