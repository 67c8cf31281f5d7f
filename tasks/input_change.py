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
    """The largest change in any table's rows or any column of numbers. `ignored` names tables and their columns."""
    changes = [Change(0.0, "nothing moved")]
    for name in sorted(before.tables.keys() | after.tables.keys()):
        if before.table_hashes.get(name) != after.table_hashes.get(name):
            old, new = (snapshot.tables.get(name, empty_table(name)) for snapshot in (before, after))
            file = after.files.get(name) or before.files.get(name) or name
            changes += _changes(name, file, old, new, ignored)
    return max(changes, key=lambda change: change.share)


def _changes(
    name: str, file: str, old: pl.DataFrame, new: pl.DataFrame, ignored: Collection[tuple[str, str]]
) -> Iterator[Change]:
    """Rows are matched by the table's key, so that their order does not count."""
    key = list(TABLES[name].key)
    for verb, rows, others in (("lost", old, new), ("gained", new, old)):
        unmatched = rows.join(others, on=key, how="anti", nulls_equal=True).height if key else 0
        if unmatched:
            sizes = f"it had {old.height:,} and has {new.height:,}"
            yield Change(unmatched / rows.height, f"{file} {verb} {counted(unmatched, 'row')}: {sizes}")

    numbers = [
        column.name
        for column in TABLES[name].columns
        if column.kind != "text" and column.name not in key and (name, column.name) not in ignored
    ]
    if not numbers:
        return
    old_sums, new_sums = (_sums_by_key(frame, key, numbers) for frame in (old, new))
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
            yield Change(min(1.0, moved / size), f"the column {column} of {file} changed: {totals}")


def _sums_by_key(frame: pl.DataFrame, key: list[str], numbers: list[str]) -> pl.DataFrame:
    identity = pl.struct(key) if key else pl.int_range(pl.len())
    return frame.group_by(identity.alias("key")).agg(pl.col(numbers).cast(pl.Float64).sum())
