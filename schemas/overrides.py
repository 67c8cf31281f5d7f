"""Settings as dotted keys: merging them, and turning them into checked `Settings`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

from pydantic import ValidationError

from greenlane.schemas.input import Input
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.problems import Findings, Problem, suggestion
from greenlane.schemas.settings import CAPPED, PRICED, Settings

# A setting as the user gave it, in a file, on the command line or from Python. Pydantic checks it later.
SettingValue: TypeAlias = Any
Overrides = Mapping[str, SettingValue]
# Takes a setting's key, what is wrong with it, and the remedy.
_Report = Callable[[str, str, str], None]


def flatten(values: Overrides, prefix: str = "") -> dict[str, SettingValue]:
    """Nested or dotted settings, as dotted ones."""
    flat: dict[str, SettingValue] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


DEFAULTS = flatten(Settings().model_dump())


def changed(settings: Settings) -> dict[str, SettingValue]:
    """The settings that differ from their defaults."""
    values = flatten(settings.model_dump())
    return {key: value for key, value in values.items() if value != DEFAULTS.get(key)}


def build_settings(study: Overrides, overrides: Overrides, findings: Findings) -> Settings:
    """Lay `overrides` over `study`. A bad value is reported and left out, so that checking can go on."""
    overrides = flatten(overrides)

    def report(key: str, message: str, remedy: str) -> None:
        file = "settings" if key in overrides else findings.file("study")
        findings.problems.append(Problem(message, remedy, file, column=key))

    values = _known_settings(flatten(study) | overrides, report)
    settings, refused = _validated(values, report)
    for key, message, remedy in _conflicts(settings, has_periods="periods" in findings.files):
        if key not in refused:
            report(key, message, remedy)
    return settings


def _known_settings(given: Overrides, report: _Report) -> dict[str, SettingValue]:
    """Those that exist and are not blank."""
    known = {}
    for key, value in given.items():
        is_scale = key.startswith("scale.")
        is_switch = isinstance(DEFAULTS.get(key), bool)
        if is_scale and key.count(".") != 2:
            report(key, "a scale needs a table or role, and a column", "Write it like scale.demand.quantity.")
        elif not is_scale and key not in DEFAULTS:
            report(key, "no such setting", _nearest_setting(key))
        elif isinstance(value, bool) and not is_switch:
            report(key, f"{str(value).lower()} is not allowed", "This setting is not a switch; give it a value.")
        elif value is not None and value != "":
            known[key] = value
    return known


def _validated(values: Overrides, report: _Report) -> tuple[Settings, set[str]]:
    """The settings, and the keys of the values that were refused and left at their defaults."""
    refused = set()
    try:
        return Settings.model_validate(_nest(values)), set()
    except ValidationError as error:
        for fault in error.errors():
            key = ".".join(map(str, fault["loc"]))
            remedy = fault["msg"].replace("Input", "It", 1)
            report(key, f"{fault['input']!r} is not allowed", f"{remedy}.")
            refused.add(key)
    accepted = {key: value for key, value in values.items() if key not in refused}
    return Settings.model_validate(_nest(accepted)), refused


def input_settings(overrides: Overrides) -> Input:
    """How to read a file that itself holds settings. Faults are left for when the settings are built for a run."""
    return build_settings({}, overrides, Findings()).input


def _nearest_setting(key: str) -> str:
    """A remedy that names the setting that was probably meant: first, one of the same name in another section."""
    name = key.rpartition(".")[2]
    for known in DEFAULTS:
        if known.rpartition(".")[2] == name:
            return f"Did you mean '{known}'?"
    return suggestion(key, DEFAULTS, "The settings are listed in docs/reference/settings.md.")


def _nest(flat: Overrides) -> dict[str, SettingValue]:
    nested: dict[str, SettingValue] = {}
    for key, value in sorted(flat.items()):
        *sections, name = key.split(".")
        level = nested
        for section in sections:
            level = level.setdefault(section, {})
        level[name] = value
    return nested


def _conflicts(settings: Settings, *, has_periods: bool) -> Iterator[tuple[str, str, str]]:
    """The key, message and remedy of each setting that another one rules out or calls for."""
    carbon = settings.carbon
    # A periods table can give the prices and caps instead. The network model then checks each period.
    if not (has_periods and settings.model == "network"):
        if carbon.policy in PRICED and carbon.price is None:
            yield "carbon.price", f"policy '{carbon.policy}' needs a price", "Set carbon.price."
        if carbon.policy in CAPPED and carbon.scope == "network" and carbon.cap is None:
            remedy = "Set carbon.cap, or give sites a quota and set carbon.scope to site."
            yield "carbon.cap", f"policy '{carbon.policy}' needs a cap", remedy
    sell_price = carbon.sell_price or 0
    if carbon.policy == "trade" and carbon.price is not None and sell_price > carbon.price:
        message = f"{sell_price:g} is above carbon.price, {carbon.price:g}, so trading alone would make money"
        yield "carbon.sell_price", message, "Lower it to the price or less."
    for role in FACILITY_ROLES:
        fewest, most = settings.limits.count(role)
        if fewest is not None and most is not None and fewest > most:
            yield f"limits.min_{role}s", f"{fewest} is above limits.max_{role}s, {most}", "Change either."
