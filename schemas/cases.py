"""The cases of a sweep: lists, ranges and rows of settings, crossed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, DecimalException
from itertools import product

from greenlane.schemas.overrides import Overrides, SettingValue, flatten
from greenlane.schemas.problems import InputError, Problem, refuse
from greenlane.schemas.studies import NAME_SETTINGS

MOST_CASES = 100_000
# Above this a float no longer tells neighbouring whole numbers apart.
_LARGEST_WHOLE_NUMBER = 1e15


@dataclass(frozen=True)
class Grid:
    """The settings of a sweep.

    Attributes:
        over: For each setting to vary, a list of values, or text such as `0,50` or `0:100:10`.
        rows: Settings that vary together, with one mapping for each case.
        fixed: Settings that are the same in every case.
    """

    over: Mapping[str, object] = field(default_factory=dict)
    rows: Sequence[Overrides] = ()
    fixed: Overrides = field(default_factory=dict)

    def cases(self) -> list[dict[str, SettingValue]]:
        """The varied settings of each case. The last list changes fastest, and the rows faster still."""
        lists = {key: values_of(key, values) for key, values in flatten(self.over).items()}
        rows = [flatten(row) for row in self.rows]
        if not lists and not any(rows):
            raise refuse("nothing is varied", "Give --over KEY=V1,V2, --cases FILE, or the name of a study.")
        self._check_each_is_given_once()
        combinations = math.prod(len(values) for values in lists.values())
        _check_size(combinations * max(1, len(rows)))

        cases = []
        for values in product(*lists.values()):
            listed = dict(zip(lists, values, strict=True))
            cases += [listed | row for row in rows or [{}]]
        return cases

    def laid_over(self, saved: "Grid") -> "Grid":
        """`saved`, with whatever this grid names taken from here."""
        over = flatten(self.over)
        fixed = flatten(self.fixed)
        given = {*over, *fixed, *self._keys_in_rows()}
        saved_over = {key: values for key, values in saved.over.items() if key not in given}
        saved_fixed = {key: value for key, value in saved.fixed.items() if key not in given}
        return Grid(saved_over | over, self.rows or saved.rows, saved_fixed | fixed)

    def _keys_in_rows(self) -> set[str]:
        return {key for row in self.rows for key in flatten(row)}

    def _check_each_is_given_once(self) -> None:
        listed = set(flatten(self.over))
        in_rows = self._keys_in_rows()
        fixed = set(flatten(self.fixed))
        twice = (listed & in_rows) | (listed & fixed) | (in_rows & fixed)
        if twice:
            remedy = "Vary it or set it, once."
            problems = [Problem("is given twice", remedy, "settings", column=key) for key in sorted(twice)]
            raise InputError(*problems)


def values_of(key: str, values: object) -> list[SettingValue]:
    """The values of one varied setting, from text, an iterable or a single value."""
    if isinstance(values, str):
        return _values_in_text(key, values)
    listed = list(values) if isinstance(values, Iterable) else [values]
    if not listed:
        raise refuse("has no values", "List at least one.", key)
    # NumPy's numbers become Python's.
    return [value.item() if hasattr(value, "item") else value for value in listed]


def typed(text: str) -> str | int | float:
    """A number if the text is one, so that tables of cases sort and plot as numbers."""
    try:
        value = float(text)
    except ValueError:
        return text
    if not math.isfinite(value):
        return text
    if value.is_integer() and abs(value) < _LARGEST_WHOLE_NUMBER:
        return int(value)
    return value


def _values_in_text(key: str, text: str) -> list[SettingValue]:
    parts = [part.strip() for part in text.split(",")]
    if "" in parts:
        raise refuse(f"'{text}' has a blank value", "List values like 0,50,100.", key)
    if key in NAME_SETTINGS:
        return list(parts)
    values = []
    for part in parts:
        if ":" in part:
            values += _range(key, part)
        else:
            values.append(typed(part))
    return values


def _range(key: str, text: str) -> list[SettingValue]:
    remedy = "Write START:STOP:STEP, such as 0:100:10; STOP is included."
    try:
        # Decimals, so that 0.1:0.3:0.1 ends on 0.3.
        start, stop, step = map(Decimal, text.split(":"))
        steps = (stop - start) / step
    except (ValueError, DecimalException):
        raise refuse(f"'{text}' is not a range", remedy, key) from None
    if not steps.is_finite() or not step.is_finite() or steps < 0:
        raise refuse(f"'{text}' never reaches its stop", remedy, key)
    count = int(steps.min(10**18)) + 1
    _check_size(count)
    return [typed(str(start + position * step)) for position in range(count)]


def _check_size(count: int) -> None:
    if count > MOST_CASES:
        raise refuse(f"this sweep has {count:,} cases, above the limit of {MOST_CASES:,}", "Use fewer values.")
