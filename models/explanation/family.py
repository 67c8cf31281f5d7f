"""How a model describes the limits that a planner could relax.

A model's `limits.py` meets `steps.Relaxing`. A family is lifted out of the instance before building and put back as
plain rows, so that no bound derived from it stays behind. `solver.time_limit` tells `build` how long building and
solving may take.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import polars as pl

from greenlane.schemas.instance import Frames, Instance


class Built(Protocol):
    @property
    def model(self) -> Any:
        """The Pyomo model."""

    @property
    def optional(self) -> Iterable[Any]:
        """Its constraint components that only tighten the relaxation."""

    def suggest(self, results: Frames) -> None:
        """Give the integer variables the values of a plan."""


@dataclass(frozen=True)
class Limit:
    """One setting, or one cell of a table. It holds when every excess, in its own units, is at most 0."""

    name: str  # the setting or column
    level: float | str
    excesses: Sequence[Any] = ()
    item: str = ""  # the site, lane or other row; empty for a setting
    rises: bool = True  # whether relaxing it makes it larger
    whole: bool = False
    relaxed: str = ""  # for a level that is text, the other choice
    # A binary without which the limit does not apply, such as that of its option.
    switch: Any = None
    # What a unit is worth even where the limit does not bind, such as a carbon tax. Such a limit is always listed,
    # and its level may be infinite.
    base_worth: float | None = None


@dataclass(frozen=True)
class Change:
    limit: Limit
    to: float | str


@dataclass(frozen=True)
class Family:
    name: str
    lift: Callable[[Instance], Instance]
    limits: Callable[[Any], Iterable[Limit]]  # given the `Built` of the lifted instance
    # What is wrong, given the changes that mend it and whether they are proven to be the least.
    diagnosis: Callable[[Sequence[Change], bool], str] | str
    # Whether it can be relaxed a little with the design held fixed.
    gradual: bool = True
    # Giving up on demand mends almost anything, so it explains little.
    last_resort: bool = False


def rows_in(present: pl.DataFrame, given: pl.DataFrame, *key: str) -> list[dict[str, Any]]:
    """The `given` rows that a built model has, each with its `index` among those `present`."""
    return present.select(key).with_row_index().join(given, on=key, maintain_order="left").to_dicts()


def figure(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:,.10g}"
