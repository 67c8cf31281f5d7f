"""An instance made in memory."""

from dataclasses import dataclass, field

from greenlane.schemas.instance import Frames
from greenlane.schemas.overrides import Overrides


@dataclass(frozen=True)
class Draft:
    """Tables, settings (dotted or nested), and a README that says where the data comes from."""

    tables: Frames
    settings: Overrides = field(default_factory=dict)
    about: str = ""
