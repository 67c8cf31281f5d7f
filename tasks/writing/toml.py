"""Settings as TOML."""

import json
from typing import Any

from greenlane.schemas.overrides import Overrides, flatten


def toml_value(value: Any) -> str:
    """Text, numbers, switches and lists of them are written the same way in JSON and TOML."""
    return json.dumps(value, ensure_ascii=False)


def settings_toml(settings: Overrides) -> str:
    sections: dict[str, list[str]] = {"": []}
    for key, value in flatten(settings).items():
        section, _, name = key.rpartition(".")
        if value is not None:
            sections.setdefault(section, [f"[{section}]"]).append(f"{name} = {toml_value(value)}")
    return "\n\n".join("\n".join(lines) for lines in sections.values() if lines) + "\n"
