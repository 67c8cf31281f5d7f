"""The input as the user stated it, for audits that check the prepared tables against it."""

import math
from collections.abc import Iterable

import polars as pl

from greenlane.models.checks.violations import Violations, differs
from greenlane.schemas.instance import Instance


def factor(instance: Instance, target: str, column: str) -> float:
    """The setting `scale.TARGET.COLUMN`."""
    return instance.settings.scale.get(target, {}).get(column, 1.0)


def stated(instance: Instance, table: str) -> pl.DataFrame:
    """A validated input table with its own `scale.TABLE.*` settings applied. A count is rounded down."""
    frame = instance.given(table)
    for name, multiplier in instance.settings.scale.get(table, {}).items():
        scaled = pl.col(name) * multiplier
        if frame[name].dtype.is_integer():
            scaled = (scaled + 1e-9).floor()
        frame = frame.with_columns(scaled)
    return frame


def check_figures(frame: pl.DataFrame, names: Iterable[str], what: str, violations: Violations) -> None:
    """Compare each prepared column with the column `stated_NAME`. A null is unlimited; `what` names a row."""
    rules = {}
    for name in names:
        prepared = pl.col(name).cast(pl.Float64).fill_null(math.inf)
        own = pl.col(f"stated_{name}").cast(pl.Float64).fill_null(math.inf)
        message = f"input: {what} was planned with a {name} of {{{name}}}, and the input gives {{stated_{name}}}"
        rules[message] = differs(prepared, own) | (prepared.is_finite() != own.is_finite())
    violations.check(frame, rules)
