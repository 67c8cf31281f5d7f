"""Settings as TOML."""

import json

from greenlane.schemas.overrides import Overrides, flatten


def toml_value(value: object) -> str:
    """Text, numbers, switches and lists of them are written the same way in JSON and TOML."""
    return json.dumps(value, ensure_ascii=False)


def settings_toml(settings: Overrides) -> str:
    """The text of a study file. Settings that are None are left out."""
    # Those outside any section must come first.
    sections: dict[str, list[str]] = {"": []}
    for key, value in flatten(settings).items():
        if value is None:
            continue
        section, _, name = key.rpartition(".")
        lines = sections.setdefault(section, [f"[{section}]"])
        lines.append(f"{name} = {toml_value(value)}")
    paragraphs = ["\n".join(lines) for lines in sections.values() if lines]
    return "\n\n".join(paragraphs) + "\n"
