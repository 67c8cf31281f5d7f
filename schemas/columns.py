"""How a table is described. Reading, validation, storage and the reference page all follow from it."""

from dataclasses import dataclass, replace
from typing import Literal

Unit = Literal["money", "emissions", "quantity", "distance", ""]


@dataclass(frozen=True)
class Column:
    """A column of an input table.

    Attributes:
        doc: Its entry in the reference. The word "unlimited" also makes errors suggest a blank cell.
        required: Whether every row must fill it.
        low: The least value allowed.
        high: The greatest value allowed.
        below: An upper limit that is not itself allowed.
        positive: Whether 0 is refused too.
        choices: The only words allowed, if there are any.
        listed_in: The table that lists this column's values, in the first column of its key.
        scalable: Whether `scale.*` may multiply it.
        takes_groups: Whether a cell may name a group or a role instead.
        used_by: The models that honour it, if they are fewer than those that use its table.
    """

    name: str
    doc: str
    kind: Literal["text", "number", "integer", "boolean"] = "number"
    unit: Unit = ""
    required: bool = False
    low: float | None = 0
    high: float | None = None
    below: float | None = None
    positive: bool = False
    choices: tuple[str, ...] = ()
    listed_in: str | None = None
    scalable: bool = True
    takes_groups: bool = False
    used_by: tuple[str, ...] = ()

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "integer")


def text(name: str, doc: str, *, required: bool = False, listed_in: str | None = None) -> Column:
    """A column of names or other text."""
    return Column(name, doc, "text", required=required, listed_in=listed_in)


def site_or_group(name: str, doc: str, *, required: bool = False) -> Column:
    """A column whose cells name a site, a group of sites or a role."""
    return Column(name, doc, "text", required=required, listed_in="sites", takes_groups=True)


def period_or_group() -> Column:
    return text("period", "The period this row is for, or a group of them; blank means all.")


def only_for(model: str, *columns: Column) -> tuple[Column, ...]:
    """The columns, marked as honoured by one model alone. Another model refuses a value in them."""
    return tuple(replace(column, used_by=(model,)) for column in columns)


@dataclass(frozen=True)
class Table:
    """An input table. `used_by` names the models that read it, and `required_by` those that cannot do without."""

    name: str
    doc: str
    key: tuple[str, ...]  # empty if rows may repeat
    columns: tuple[Column, ...]
    used_by: tuple[str, ...]
    required_by: tuple[str, ...] = ()

    @property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}


SCENARIO = text("scenario", "The scenario this row is for; blank means all of them.", listed_in="scenarios")
PRODUCT = text("product", "The product this row is for; blank means all of them.")
PERIOD = text("period", "The period this row is for; blank means all of them.")
