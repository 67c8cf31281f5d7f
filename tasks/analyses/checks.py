"""Refusals that several analyses share."""

import numbers

from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.settings import Settings


def reserve(settings: Overrides, kind: str, *keys: str) -> None:
    """Refuse an override of a setting that the analysis chooses itself."""
    for key in keys:
        if key in settings:
            raise refuse(f"the {kind} analysis chooses {key} itself", "Do not set it.")


def require_cost_objective(settings: Settings, what: str) -> None:
    """Refuse goal programming, whose objective is no cost."""
    if settings.goals.enabled:
        raise refuse(f"{what} needs cost as the objective, not goals", "Set goals.enabled=false.")


def require_whole_number(option: str, value: object, *, least: int) -> None:
    """Refuse an option that is not a whole number of at least `least`."""
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise refuse(f"{option} cannot be {value}", f"Give a whole number of {least} or more.")
