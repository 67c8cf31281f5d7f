"""Which rows of a table cover what: names, groups and blanks, and the most specific row."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import polars as pl

from greenlane.models.network.auditing.columns import ENGINE, is_filled

_NAME_SCORE = 2
_GROUP_SCORE = 1
_BLANK_SCORE = 0


class Labels:
    """What a cell can stand for among the names of one kind.

    `groups` are pairs of a group and a member. A group is hidden by a name in `taken`, by default one of `names`.
    """

    def __init__(self, names: Sequence[str], groups: Iterable[tuple[str, str]], taken: Iterable[str] = ()) -> None:
        self.names = names
        known = set(names)
        hidden = known.union(taken)
        self.pairs = []
        for group, member in dict.fromkeys(groups):
            if member in known and group not in hidden:
                self.pairs.append((group, member))
        self.groups = {group for group, _ in self.pairs}

    @cached_property
    def table(self) -> pl.DataFrame:
        """Each label with its members and its score. The null label is the blank cell."""
        rows = [
            *((name, name, _NAME_SCORE) for name in self.names),
            *((group, member, _GROUP_SCORE) for group, member in self.pairs),
            *((None, name, _BLANK_SCORE) for name in self.names),
        ]
        return pl.DataFrame(rows, schema={"label": pl.String, "member": pl.String, "points": pl.Int32}, orient="row")

    def members(self, label: str | None) -> list[str]:
        """The names that a cell stands for."""
        if label is None:
            return list(self.names)
        if label in self.groups:
            return [member for group, member in self.pairs if group == label]
        return [label] if label in self.names else []

    def score(self, label: str | None) -> int:
        """How specific a cell is."""
        if label is None:
            return _BLANK_SCORE
        return _GROUP_SCORE if label in self.groups else _NAME_SCORE

    def are_names(self, cells: pl.Series) -> bool:
        """Whether no cell is a blank or a group."""
        return not cells.has_nulls() and self.groups.isdisjoint(cells.unique())


def spread(rows: pl.DataFrame, **columns: Labels) -> pl.DataFrame:
    """Each row once for every combination of the names that it covers in `columns`, with its `score`."""
    copies = rows.lazy() if "score" in rows.columns else rows.lazy().with_columns(score=0)
    for column, labels in columns.items():
        copies = (
            copies.join(labels.table.lazy(), left_on=column, right_on="label", nulls_equal=True, maintain_order="left")
            .with_columns(pl.col("member").alias(column), score=pl.col("score") + pl.col("points"))
            .drop("member", "points")
        )
    return copies.collect(engine=ENGINE)


def covering(things: pl.DataFrame, rows: pl.DataFrame, exact: Sequence[str] = (), **columns: Labels) -> pl.DataFrame:
    """Each thing with every row that covers it, and that row's `score`. The row's own cells end in `_label`.

    This starts from the things, so that a row between two large groups is never written out.
    """
    pairs = things.lazy().with_columns(score=0)
    keys = list(exact)
    for column, labels in columns.items():
        if not is_filled(rows, column):
            continue
        label = f"{column}_label"
        keys.append(label)
        if labels.are_names(rows[column]):
            pairs = pairs.with_columns(pl.col(column).alias(label))
            continue
        cells = rows[column].unique().implode()
        in_use = labels.table.filter(pl.col("label").is_in(cells, nulls_equal=True))
        pairs = (
            pairs.join(in_use.lazy().rename({"label": label}), left_on=column, right_on="member")
            .with_columns(score=pl.col("score") + pl.col("points"))
            .drop("points")
        )
    labelled = rows.lazy().rename({column: f"{column}_label" for column in columns})
    if not keys:
        return pairs.join(labelled, how="cross").collect(engine=ENGINE)
    return pairs.join(labelled, on=keys, nulls_equal=True).collect(engine=ENGINE)


def most_specific(rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """The row of the highest `score` for each key. The model's checks have refused ties."""
    if rows["score"].min() == rows["score"].max():
        return rows
    return rows.filter(pl.col("score") == pl.col("score").max().over(key))
