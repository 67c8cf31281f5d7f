"""Seeded random instances. A module here with `SIZES` and `generate(*, seed, ...) -> Draft` is a family."""

import inspect
import math
import pkgutil
from collections.abc import Mapping
from importlib import import_module

from greenlane.instances.draft import Draft
from greenlane.schemas.problems import refuse, suggestion


def families() -> list[str]:
    """The names that `greenlane generate` takes."""
    return [module.name for module in pkgutil.iter_modules(__path__)]


def generate(family: str, size: str | None, seed: int, parameters: Mapping[str, str]) -> Draft:
    """An instance of a named size, with `parameters` laid over it."""
    known = families()
    if family not in known:
        remedy = suggestion(family, known, f"Use {', '.join(known)}.")
        raise refuse(f"there is no family '{family}'", remedy)
    module = import_module(f"{__name__}.{family}")
    if size is not None and size not in module.SIZES:
        raise refuse(f"{family} has no size '{size}'", f"Use {', '.join(module.SIZES)}.")

    signature = inspect.signature(module.generate)
    defaults = {name: parameter.default for name, parameter in signature.parameters.items()}
    del defaults["seed"]
    values = dict(module.SIZES.get(size, {}))
    for name, text in parameters.items():
        if name not in defaults:
            remedy = suggestion(name, defaults, f"Use {', '.join(defaults)}.")
            raise refuse(f"{family} has no parameter '{name}'", remedy)
        values[name] = _number(name, text, whole=isinstance(defaults[name], int))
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
