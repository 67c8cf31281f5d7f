"""Seeded random instances. A module here with `SIZES` and `generate(*, seed, ...) -> Draft` is a family."""

import inspect
import math
import pkgutil
from collections.abc import Mapping
from importlib import import_module

from greenlane.instances.draft import Draft
from greenlane.schemas.problems import refuse, suggestion


def families() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(__path__)]


def generate(family: str, size: str | None, seed: int, parameters: Mapping[str, str]) -> Draft:
    """An instance of a named size, with `parameters` laid over it."""
    if family not in families():
        raise refuse(f"there is no family '{family}'", suggestion(family, families(), f"Use {', '.join(families())}."))
    module = import_module(f"{__name__}.{family}")
    if size is not None and size not in module.SIZES:
        raise refuse(f"{family} has no size '{size}'", f"Use {', '.join(module.SIZES)}.")
    known = {
        name: part.default for name, part in inspect.signature(module.generate).parameters.items() if name != "seed"
    }
    values = dict(module.SIZES.get(size, {}))
    for name, text in parameters.items():
        if name not in known:
            raise refuse(f"{family} has no parameter '{name}'", suggestion(name, known, f"Use {', '.join(known)}."))
        values[name] = _number(name, text, whole=isinstance(known[name], int))
    draft: Draft = module.generate(seed=seed, **values)
    return draft


def _number(name: str, text: str, *, whole: bool) -> float:
    try:
        value = int(text) if whole else float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise refuse(f"{name} cannot be '{text}'", f"Give a {'whole ' if whole else ''}number, 0 or more.")
    return value
