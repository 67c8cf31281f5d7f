"""The cases of a sweep: lists, ranges and rows of settings, crossed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, DecimalException
from itertools import product
from typing import Any

from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import InputError, Problem, refuse
from greenlane.schemas.studies import NAME_SETTINGS

MOST_CASES = 100_000


@dataclass(frozen=True)
class Grid:
    """`over` maps settings to lists, or text like `0,50` or `0:100:10`. `rows` pair values; `fixed` never vary."""

    over: Mapping[str, Any] = field(default_factory=dict)
    rows: Sequence[Overrides] = ()
    fixed: Overrides = field(default_factory=dict)

    def cases(self) -> list[dict[str, Any]]:
        """The varied settings of each case. The last list changes fastest, and the rows faster still."""
        lists = {key: values_of(key, values) for key, values in flatten(self.over).items()}
        rows = [flatten(row) for row in self.rows]
        if not lists and not any(rows):
            raise refuse("nothing is varied", "Give --over KEY=V1,V2, --cases FILE, or the name of a study.")
        paired = {key for row in rows for key in row}
        fixed = flatten(self.fixed).keys()
        twice = sorted((lists.keys() & paired) | ((lists.keys() | paired) & fixed))
        if twice:
            raise InputError(
                *(Problem("is given twice", "Vary it or set it, once.", "settings", column=key) for key in twice)
            )
        _check_size(math.prod(map(len, lists.values())) * max(1, len(rows)))
        return [dict(zip(lists, values, strict=True)) | row for *values, row in product(*lists.values(), rows or [{}])]

    def laid_over(self, saved: "Grid") -> "Grid":
        """`saved`, with whatever this grid names taken from here."""
        over = flatten(self.over)
        fixed = flatten(self.fixed)
        given = {*over, *fixed, *(key for row in self.rows for key in flatten(row))}
        old_over, old_fixed = ({k: v for k, v in part.items() if k not in given} for part in (saved.over, saved.fixed))
        return Grid(old_over | over, self.rows or saved.rows, old_fixed | fixed)


def values_of(key: str, values: Any) -> list[Any]:
    if isinstance(values, str):
        parts = [part.strip() for part in values.split(",")]
        if "" in parts:
            raise refuse(f"'{values}' has a blank value", "List values like 0,50,100.", key)
        if key in NAME_SETTINGS:
            return list(parts)
        return [value for part in parts for value in (_range(key, part) if ":" in part else [typed(part)])]
    listed = list(values) if isinstance(values, Iterable) else [values]
    if not listed:
        raise refuse("has no values", "List at least one.", key)
    return [value.item() if hasattr(value, "item") else value for value in listed]


def typed(text: str) -> Any:
    """A number if the text is one, so that tables of cases sort and plot as numbers."""
    try:
        value = float(text)
    except ValueError:
        return text
    return text if not math.isfinite(value) else int(value) if value.is_integer() and abs(value) < 1e15 else value


def _range(key: str, text: str) -> list[Any]:
    remedy = "Write START:STOP:STEP, such as 0:100:10; STOP is included."
    try:
        # Decimals, so that 0.1:0.3:0.1 ends on 0.3.
        start, stop, step = map(Decimal, text.split(":"))
        steps = (stop - start) / step
    except (ValueError, DecimalException):
        raise refuse(f"'{text}' is not a range", remedy, key) from None
    if not steps.is_finite() or not step.is_finite() or steps < 0:
        raise refuse(f"'{text}' never reaches its stop", remedy, key)
    _check_size(int(steps.min(10**18)) + 1)
    return [typed(str(start + count * step)) for count in range(int(steps) + 1)]


def _check_size(count: int) -> None:
    if count > MOST_CASES:
        raise refuse(f"this sweep has {count:,} cases, above the limit of {MOST_CASES:,}", "Use fewer values.")
