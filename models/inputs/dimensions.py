"""What a cell that holds a name, a group or a blank stands for, and which of several rows wins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from greenlane.schemas.problems import ROWS_LISTED, Findings, suggestion
from greenlane.schemas.size_guards import within

# How specific a cell is. The row with the highest sum wins.
NAME = 2
GROUP = 1
BLANK = 0


@dataclass(frozen=True)
class Dimension:
    """The names of one kind, such as the products, and their groups.

    `members` are the names that the plan uses. A row for another `known` name is sound, but has no effect.
    """

    kind: str
    members: Sequence[str]
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    known: frozenset[str] = frozenset()
    # The members that a blank does not stand for.
    only_by_name: frozenset[str] = frozenset()

    def named_by(self, cell: str | None) -> list[str]:
        """The members that a cell stands for."""
        if cell is None:
            return [member for member in self.members if member not in self.only_by_name]
        listed = set(self.groups.get(cell, [cell]))
        return [member for member in self.members if member in listed]

    def score(self, cell: str | None) -> int:
        """How specific a cell is."""
        if cell is None:
            return BLANK
        return GROUP if cell in self.groups else NAME

    def check(self, table: str, frame: pl.DataFrame, column: str, findings: Findings) -> None:
        """Report the cells that are neither a name nor a group of this kind."""
        if frame[column].null_count() == frame.height:
            return
        allowed = sorted({*self.members, *self.known, *self.groups})
        unknown = frame.filter(~pl.col(column).is_in(allowed))
        otherwise = f"Name a {self.kind} of this instance, or a group of them."
        shown = unknown[column].head(ROWS_LISTED)
        remedies = {name: suggestion(name, allowed[:5000], otherwise) for name in shown}
        rows = unknown.select("row", name=column, remedy=pl.col(column).replace_strict(remedies, default=otherwise))
        findings.rows(table, rows, column, f"unknown {self.kind} '{{name}}'", "{remedy}")

    def spread(self, frame: pl.DataFrame, column: str, file: str) -> pl.DataFrame:
        """One row for each member that `column` stands for, with the cell's score added to `score`."""
        score = pl.col("score") if "score" in frame.columns else pl.lit(0, pl.Int64)
        cells = frame[column]
        if len(self.members) == 1 and cells.null_count() == frame.height:
            return frame.with_columns(pl.lit(self.members[0], pl.String).alias(column), score=score)
        meanings = self._meanings(cells.unique().to_list())
        if meanings["cell"].is_duplicated().any():
            count = cells.alias("cell").value_counts().join(meanings, on="cell", nulls_equal=True)["count"]
            remedy = f"A blank or a group stands for each {self.kind}; list only the rows that matter."
            within("rows once blanks are filled in", int(count.cast(pl.Int64).sum()), file, remedy)
        joined = frame.join(meanings, left_on=column, right_on="cell", nulls_equal=True, maintain_order="left_right")
        spread = joined.with_columns(pl.col("member").alias(column), score=score + pl.col("points"))
        return spread.drop("member", "points")

    def _meanings(self, cells: Sequence[str | None]) -> pl.DataFrame:
        members = set(self.members)
        rows: list[tuple[str | None, str, int]] = []
        for cell in cells:
            if cell is None or cell in self.groups:
                rows += [(cell, member, self.score(cell)) for member in self.named_by(cell)]
            elif cell in members:
                rows.append((cell, cell, NAME))
        return pl.DataFrame(rows, schema={"cell": pl.String, "member": pl.String, "points": pl.Int64}, orient="row")


@dataclass(frozen=True)
class Dimensions:
    """All that the cells of an instance can name.

    A variant is a scenario that has rows of its own outside `demand`. All other scenarios share the unnamed variant.
    """

    sites: Dimension
    facilities: Dimension
    products: Dimension
    modes: Dimension
    periods: Dimension
    variants: Dimension

    def spread_over_time(self, table: str, frame: pl.DataFrame, findings: Findings) -> pl.DataFrame:
        """One row for each period and variant. `scenario` becomes `variant`."""
        self.periods.check(table, frame, "period", findings)
        frame = self.periods.spread(frame, "period", findings.file(table))
        if "scenario" not in frame.columns:
            return frame
        return self.variants.spread(frame.rename({"scenario": "variant"}), "variant", findings.file(table))


def most_specific(
    table: str, frame: pl.DataFrame, key: Sequence[str], columns: str, findings: Findings
) -> pl.DataFrame:
    """For each `key`, the spread row with the highest `score`. A tie is reported against `columns`."""
    if frame[list(key)].n_unique() == frame.height:
        return frame.drop("score")
    score = pl.col("score")
    best = frame.filter(score == score.max().over(key))
    best = best.with_columns(first=pl.col("row").min().over(key))
    names = [name for name in key if frame[name].dtype == pl.String]
    label = pl.concat_str(pl.col(names).replace("", None), separator=", ", ignore_nulls=True)
    ties = best.filter(~pl.struct(key).is_first_distinct()).select("row", "first", label=label)
    findings.rows(
        table,
        ties.unique(["row", "first"], keep="first", maintain_order=True),
        columns,
        "this row and row {first} both apply to '{label}', and neither is more specific",
        "Add a row for exactly that case, or fill in a blank.",
    )
    return best.unique(key, keep="first", maintain_order=True).drop("score", "first")
