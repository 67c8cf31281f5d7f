"""Packs the user's function that adds constraints, so that it can run in the solver's process."""

import sys
import sysconfig
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped, unused-ignore]

from greenlane.schemas.problems import InputError, refuse

# Takes a Pyomo model, whose components have no types that could be stated.
ExtraConstraints = Callable[[Any], object]


def pack(function: ExtraConstraints) -> bytes:
    """The function with its code, and with all that it refers to."""
    if not callable(function):
        message = f"a {type(function).__name__} is not a function"
        raise refuse(message, "Give a function that takes the model.", "extra_constraints")
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        # The solver's process cannot import the user's own modules, and would not notice that one was edited.
        for name, module in list(sys.modules.items()):
            if name not in registered and _is_users_own(name, module):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(function))
        except Exception as error:  # an object's own pickling code can raise anything
            remedy = "Let it refer only to plain data, not to open files or connections."
            raise refuse(f"cannot be sent to the solver's process ({error})", remedy, "extra_constraints") from None


def missing_function(run_id: str) -> InputError:
    """The error for work that would need the whole model of a run to which a function added constraints."""
    message = f"run {run_id} had constraints from a function, which the warehouse does not hold"
    return refuse(message, "Only plan(run, extra_constraints=function) can solve it again.")


def _is_users_own(name: str, module: object) -> bool:
    """Whether a module is Python source that is neither installed nor part of Python or Greenlane."""
    if not isinstance(module, ModuleType) or name.partition(".")[0] == "greenlane":
        return False
    # Read from the dictionary, since some libraries' modules import more whenever an attribute is asked for.
    attributes = vars(module)
    file = Path(attributes.get("__file__") or "")
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    if is_installed or file.suffix != ".py" or attributes.get("__name__") != name:
        return False
    return not file.is_relative_to(sysconfig.get_path("stdlib"))
