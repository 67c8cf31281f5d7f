"""How a model describes the limits that a planner could relax.

A model's `relaxable.py` meets `steps.Relaxing`. A family is lifted out of the instance before building and put back as
plain rows, so that no bound derived from it stays behind. `solver.time_limit` tells `build` how long building and
solving may take.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import polars as pl
from pyomo.core import ConcreteModel, Constraint
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.schemas.instance import Frames, Instance


class Built(Protocol):
    """A model's formulation of one instance."""

    @property
    def model(self) -> ConcreteModel:
        """The Pyomo model."""

    @property
    def lazy(self) -> Iterable[Constraint]:
        """Its constraint components that are lazy cuts."""

    def suggest(self, results: Frames) -> None:
        """Give the integer variables the values of a plan."""


@dataclass(frozen=True)
class Limit:
    """One setting, or one cell of a table. It holds when every excess, in its own units, is at most 0."""

    name: str  # the setting or column
    level: float | str
    excesses: Sequence[NumericValue] = ()
    item: str = ""  # the site, lane or other row; empty for a setting
    rises: bool = True  # whether relaxing it makes it larger
    whole: bool = False  # whether its level is a whole number
    relaxed: str = ""  # for a level that is text, the other choice
    # A binary without which the limit does not apply, such as that of its option.
    switch: VarData | None = None
    # Its shadow price even where it does not bind, such as a carbon tax. Such a limit is always listed, and its level
    # may be infinite.
    base_price: float | None = None


@dataclass(frozen=True)
class Change:
    """A limit with the level that it would have to be given."""

    limit: Limit
    to: float | str


@dataclass(frozen=True)
class Family:
    """Limits of one kind, which are relaxed together."""

    name: str
    # Gives the instance without these limits.
    lift: Callable[[Instance], Instance]
    # Given the lifted instance's `Built`, which is of the model's own class.
    limits: Callable[[Any], Iterable[Limit]]
    # What is wrong, given the changes that give it a plan and whether they are proven to be the least.
    diagnosis: Callable[[Sequence[Change], bool], str] | str
    # Whether it can be relaxed a little with the design held fixed.
    gradual: bool = True
    # Whether it is suggested last: giving up on demand makes almost anything feasible, so it explains little.
    last_resort: bool = False


def without(families: Iterable[Family], instance: Instance) -> Instance:
    """The instance with these families lifted."""
    for family in families:
        instance = family.lift(instance)
    return instance


def rows_in(present: pl.DataFrame, given: pl.DataFrame, *key: str) -> list[dict[str, Any]]:
    """The `given` rows that a built model has, each with its `index` among those `present`."""
    numbered = present.select(key).with_row_index()
    return numbered.join(given, on=key, maintain_order="left").to_dicts()


def figure(value: float | str) -> str:
    """A level as a message shows it."""
    return value if isinstance(value, str) else f"{value:,.10g}"
