"""How far a source's tables have moved from those of the current plan."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import polars as pl

from greenlane.schemas.instance import Snapshot, empty_table
from greenlane.schemas.tables import TABLES
from greenlane.tasks.wording import counted, number


@dataclass(frozen=True)
class Change:
    """A share from 0, for no change, to 1, for nothing in common; and what moved, in words."""

    share: float
    description: str


def largest_change(before: Snapshot, after: Snapshot, ignored: Collection[tuple[str, str]] = ()) -> Change:
    """The largest change in any table's rows or any column of numbers. `ignored` names tables and their columns.

    Rows are matched by the table's key, so that their order does not count.
    """
    changes = [Change(0.0, "nothing moved")]
    for name in sorted(before.tables.keys() | after.tables.keys()):
        if before.table_hashes.get(name) == after.table_hashes.get(name):
            continue
        old = before.tables.get(name, empty_table(name))
        new = after.tables.get(name, empty_table(name))
        file = after.files.get(name) or before.files.get(name) or name
        key = list(TABLES[name].key)
        if key:
            changes += _row_changes(file, old, new, key)
        if numbers := _number_columns(name, ignored):
            changes += _column_changes(file, old, new, key, numbers)
    return max(changes, key=lambda change: change.share)


def _number_columns(name: str, ignored: Collection[tuple[str, str]]) -> list[str]:
    table = TABLES[name]
    numbers = []
    for column in table.columns:
        is_figure = column.kind != "text" and column.name not in table.key
        if is_figure and (name, column.name) not in ignored:
            numbers.append(column.name)
    return numbers


def _row_changes(file: str, old: pl.DataFrame, new: pl.DataFrame, key: list[str]) -> Iterator[Change]:
    """The share of the old rows that are lost, and of the new rows that are gained."""
    sizes = f"it had {old.height:,} and has {new.height:,}"
    for verb, rows, others in (("lost", old, new), ("gained", new, old)):
        unmatched = rows.join(others, on=key, how="anti", nulls_equal=True).height
        if unmatched:
            description = f"{file} {verb} {counted(unmatched, 'row')}: {sizes}"
            yield Change(unmatched / rows.height, description)


def _column_changes(
    file: str, old: pl.DataFrame, new: pl.DataFrame, key: list[str], numbers: list[str]
) -> Iterator[Change]:
    """For each column, the sum of its cells' changes, as a share of the sum of the larger of each pair."""
    old_sums = _sums_by_key(old, key, numbers)
    new_sums = _sums_by_key(new, key, numbers)
    matched = old_sums.join(new_sums, on="key", how="full", suffix=" now", nulls_equal=True)
    for column in numbers:
        was = pl.col(column).fill_null(0)
        now = pl.col(f"{column} now").fill_null(0)
        moved, size, old_total, new_total = matched.select(
            moved=(now - was).abs().sum(),
            size=pl.max_horizontal(was.abs(), now.abs()).sum(),
            old_total=was.sum(),
            new_total=now.sum(),
        ).row(0)
        if moved:
            totals = f"its total was {number(old_total)} and is {number(new_total)}"
            description = f"the column {column} of {file} changed: {totals}"
            yield Change(min(1.0, moved / size), description)


def _sums_by_key(frame: pl.DataFrame, key: list[str], numbers: list[str]) -> pl.DataFrame:
    """In a table without a key, rows are matched by their position."""
    identity = pl.struct(key) if key else pl.int_range(pl.len())
    sums = pl.col(numbers).cast(pl.Float64).sum()
    return frame.group_by(identity.alias("key")).agg(sums)
