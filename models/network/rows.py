"""How a constraint family is written: a function that yields keyed rows, and the tags that say what they are.

Decomposition, infeasibility reasons and shadow prices all work from these tags. A new family needs only itself, a
place in `families/__init__.py`, and its check in the audit.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, NamedTuple, TypeAlias, TypeVar

from greenlane.models.explanation.family import Change, Limit
from greenlane.models.network.data import Network

# Pyomo has no type annotations.
Variable: TypeAlias = Any
Expression: TypeAlias = Any
Term: TypeAlias = tuple[float, Variable]
Key: TypeAlias = tuple[str, ...]
# The first stage is decided once, before the scenario is known. The second adapts to each scenario.
Stage: TypeAlias = Literal["first", "second"]
Part = TypeVar("Part")


class Row(NamedTuple):
    """States excess ≤ 0, or excess = 0 for an equation."""

    key: Key
    excess: Expression
    is_equation: bool = False
    # The cell or setting that the row enforces. Its excess is then in that cell's unit.
    limit: Limit | None = None
    # For a row of a part of the model that spans several periods.
    period: str = ""
    # The same row as bounds on one variable, which a solver takes more cheaply.
    bounds: tuple[Variable, float, float] | None = None


class LinkingRow(NamedTuple):
    """A variable upper bound: quantity ≤ most × switch. A lazy family can have a million, so they may bypass Pyomo."""

    key: Key
    quantity: Variable
    most: float
    switch: Variable


Rows: TypeAlias = Iterable[Row | LinkingRow]


def at_most(key: Key, left: Expression, right: Expression, limit: Limit | None = None, period: str = "") -> Row:
    """The row left ≤ right."""
    return Row(key, left - right, limit=limit, period=period)


def at_least(key: Key, left: Expression, right: Expression, limit: Limit | None = None, period: str = "") -> Row:
    """The row left ≥ right."""
    return Row(key, right - left, limit=limit, period=period)


def equal(key: Key, left: Expression, right: Expression, period: str = "") -> Row:
    """The row left = right."""
    return Row(key, left - right, is_equation=True, period=period)


@dataclass(frozen=True)
class Relaxation:
    """Says that a planner could relax a family's limits, so that it can explain an infeasibility and has a price."""

    applies: Callable[[Network], bool]
    # What is wrong if only this family stands in the way, given the changes that give a plan and if they are least.
    diagnosis: str | Callable[[Network, Sequence[Change], bool], str]
    # Families are tried in this order, the most telling first.
    rank: int
    # Whether it can be relaxed a little with the design held fixed.
    gradual: bool = True
    last_resort: bool = False
    # Whether it can make a plan impossible; otherwise it only has a price.
    can_block: bool = True
    # Its name in the views `mends` and `limits`, if that is not the family's.
    shown_as: str = ""


@dataclass(frozen=True)
class Family(Generic[Part]):
    """A named set of rows for one kind of part of the model, with its tags."""

    name: str
    rows: Callable[[Part], Rows]
    # An implied family only tightens the relaxation. Of a lazy one, the solver adds only the rows that it violates.
    implied: bool = False
    lazy: bool = False
    relaxation: Relaxation | None = None


def family(
    relaxation: Relaxation | None = None, *, implied: bool = False, lazy: bool = False
) -> Callable[[Callable[[Part], Rows]], Family[Part]]:
    """Makes a family of a function, whose name it takes and whose docstring states it."""

    def declare(rows: Callable[[Part], Rows]) -> Family[Part]:
        return Family(
            name=rows.__name__,
            rows=rows,
            implied=implied or lazy,
            lazy=lazy,
            relaxation=relaxation,
        )

    return declare


def labelled(item: str, detail: str) -> str:
    """'Venlo (large)', or 'Venlo' if there is no detail."""
    return f"{item} ({detail})" if detail else item
