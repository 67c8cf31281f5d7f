"""Settings as dotted keys: merging them, and turning them into checked `Settings`."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from greenlane.schemas.input import Input
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.problems import Findings, Problem, suggestion
from greenlane.schemas.settings import CAPPED, PRICED, Settings

Overrides = Mapping[str, Any]


def flatten(values: Overrides, prefix: str = "") -> dict[str, Any]:
    """Nested or dotted settings, as dotted ones."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


DEFAULTS = flatten(Settings().model_dump())


def changed(settings: Settings) -> dict[str, Any]:
    """The settings that differ from their defaults."""
    return {key: value for key, value in flatten(settings.model_dump()).items() if value != DEFAULTS.get(key)}


def build_settings(study: Overrides, overrides: Overrides, findings: Findings) -> Settings:
    """Lay `overrides` over `study`. A bad value is reported and left out, so that checking can go on."""
    overrides = flatten(overrides)

    def report(key: str, message: str, remedy: str) -> None:
        file = "settings" if key in overrides else findings.file("study")
        findings.problems.append(Problem(message, remedy, file, column=key))

    values = {}
    for key, value in (flatten(study) | overrides).items():
        if key.startswith("scale.") and key.count(".") != 2:
            report(key, "a scale needs a table or role, and a column", "Write it like scale.demand.quantity.")
        elif key not in DEFAULTS and not key.startswith("scale."):
            report(key, "no such setting", _nearest_setting(key))
        elif isinstance(value, bool) and not isinstance(DEFAULTS.get(key), bool):
            report(key, f"{str(value).lower()} is not allowed", "This setting is not a switch; give it a value.")
        elif value is not None and value != "":
            values[key] = value
    refused = set()
    try:
        settings = Settings.model_validate(_nest(values))
    except ValidationError as error:
        for fault in error.errors():
            key = ".".join(map(str, fault["loc"]))
            report(key, f"{fault['input']!r} is not allowed", fault["msg"].replace("Input", "It", 1) + ".")
            refused.add(key)
        settings = Settings.model_validate(_nest({key: values[key] for key in values.keys() - refused}))
    for key, message, remedy in _conflicts(settings, has_periods="periods" in findings.files):
        if key not in refused:
            report(key, message, remedy)
    return settings


def input_settings(overrides: Overrides) -> Input:
    """How to read a file that itself holds settings. Faults are left for when the settings are built for a run."""
    return build_settings({}, overrides, Findings()).input


def _nearest_setting(key: str) -> str:
    same_name = [known for known in DEFAULTS if known.rpartition(".")[2] == key.rpartition(".")[2]]
    if same_name:
        return f"Did you mean '{same_name[0]}'?"
    return suggestion(key, DEFAULTS, "The settings are listed in docs/reference/settings.md.")


def _nest(flat: Overrides) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in sorted(flat.items()):
        *sections, name = key.split(".")
        level = nested
        for section in sections:
            level = level.setdefault(section, {})
        level[name] = value
    return nested


def _conflicts(settings: Settings, *, has_periods: bool) -> list[tuple[str, str, str]]:
    carbon = settings.carbon
    found = []
    # A periods table can give the prices and caps instead. The network model then checks each period.
    by_period = has_periods and settings.model == "network"
    if carbon.policy in PRICED and carbon.price is None and not by_period:
        found.append(("carbon.price", f"policy '{carbon.policy}' needs a price", "Set carbon.price."))
    if carbon.policy in CAPPED and carbon.scope == "network" and carbon.cap is None and not by_period:
        remedy = "Set carbon.cap, or give sites a quota and set carbon.scope to site."
        found.append(("carbon.cap", f"policy '{carbon.policy}' needs a cap", remedy))
    if carbon.policy == "trade" and carbon.price is not None and (carbon.sell_price or 0) > carbon.price:
        message = f"{carbon.sell_price:g} is above carbon.price, {carbon.price:g}, so trading alone would make money"
        found.append(("carbon.sell_price", message, "Lower it to the price or less."))
    for role in FACILITY_ROLES:
        fewest, most = settings.limits.count(role)
        if fewest is not None and most is not None and fewest > most:
            found.append((f"limits.min_{role}s", f"{fewest} is above limits.max_{role}s, {most}", "Change either."))
    return found
