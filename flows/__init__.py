"""Greenlane's Python API. The names in `__all__` are public; everything else in the package is not."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from greenlane.schemas.problems import GreenlaneError, InputError

if TYPE_CHECKING:
    from greenlane.flows.api import analyse, check, compare, export, load_run, plan, report, sql, sweep
    from greenlane.schemas.run import Run

__all__ = [
    "GreenlaneError",
    "InputError",
    "Run",
    "analyse",
    "check",
    "compare",
    "export",
    "load_run",
    "plan",
    "report",
    "sql",
    "sweep",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the server's process, which lives in this package, does not import Polars.
    if name in __all__:
        return getattr(import_module("greenlane.flows.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
