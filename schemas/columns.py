"""How a table is described. Reading, validation, storage and the reference page all follow from it."""

from dataclasses import dataclass
from typing import Literal

Unit = Literal["money", "emissions", "quantity", "distance", ""]


@dataclass(frozen=True)
class Column:
    name: str
    doc: str
    kind: Literal["text", "number", "integer"] = "number"
    unit: Unit = ""
    required: bool = False
    low: float | None = 0
    high: float | None = None
    positive: bool = False
    choices: tuple[str, ...] = ()
    # The table that lists this column's values, in the first column of its key.
    listed_in: str | None = None
    scalable: bool = True


def text(name: str, doc: str, *, required: bool = False, listed_in: str | None = None) -> Column:
    return Column(name, doc, "text", required=required, listed_in=listed_in)


@dataclass(frozen=True)
class Table:
    name: str
    doc: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    used_by: tuple[str, ...]
    required_by: tuple[str, ...] = ()

    @property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}


SCENARIO = text("scenario", "The scenario this row is for; blank means all of them.", listed_in="scenarios")
PRODUCT = text("product", "The product this row is for; blank means all of them.")
PERIOD = text("period", "The period this row is for; blank means all of them.")
