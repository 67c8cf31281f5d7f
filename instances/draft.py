"""An instance made in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from greenlane.schemas.instance import Frames


@dataclass(frozen=True)
class Draft:
    tables: Frames
    settings: Mapping[str, Any] = field(default_factory=dict)  # dotted or nested
    about: str = ""  # the folder's README: where the data comes from
