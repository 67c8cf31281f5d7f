"""What a header is to be read as: a column, perhaps multiplied, as in `fixed_cost * 1000`."""

import math
import re
from dataclasses import dataclass

from greenlane.schemas.columns import Table
from greenlane.tasks.reading.names import plain, vocabulary

_FACTOR = re.compile(r"([*/])\s*(distance|\d+\.?\d*(?:e[-+]?\d+)?)\s*")


@dataclass(frozen=True)
class Target:
    """The column for some cells, which are multiplied by `times` and perhaps by the distance, and divided by `over`."""

    column: str
    times: float = 1.0
    over: float = 1.0
    by_distance: bool = False

    @property
    def is_converted(self) -> bool:
        """Whether it has a factor."""
        return self.times != 1 or self.over != 1

    @property
    def converts_distance(self) -> bool:
        """Whether the factor may be from one unit of distance to another. A power of ten is for thousands."""
        power = math.log10(self.times / self.over) if self.times else 0.0
        return not math.isclose(power, round(power), abs_tol=1e-9)


def parse_target(text: str, table: Table) -> Target | None:
    """None if the table has no such column, or what follows its name is not a factor for a number."""
    name = re.split(r"[*/]", text)[0]
    factors = text.removeprefix(name)
    column = vocabulary(table).certain.get(plain(name))
    if column is None or _FACTOR.sub("", factors) or (factors and table.by_name[column].kind != "number"):
        return None
    products = {"*": 1.0, "/": 1.0}
    by_distance = False
    for sign, factor in _FACTOR.findall(factors):
        if factor != "distance":
            products[sign] *= float(factor)
        elif sign == "*" and "distance" in table.by_name and not by_distance:
            by_distance = True
        else:
            return None
    return Target(column, products["*"], products["/"], by_distance) if products["/"] else None
