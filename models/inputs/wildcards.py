"""A blank scenario, period or product means all of them, and a more specific row wins."""

from collections.abc import Mapping, Sequence

import polars as pl

from greenlane.schemas.problems import Findings
from greenlane.schemas.size_guards import within


def expand(
    table: str, frame: pl.DataFrame, key: Sequence[str], values: Mapping[str, Sequence[str]], findings: Findings
) -> pl.DataFrame:
    """One row for each `key` and each combination of `values` that some row covers. Rows that tie are reported."""
    blank = [name for name in values if frame[name].has_nulls()]
    if not blank:
        return frame
    copies = pl.lit(1.0)
    for name in blank:
        count = len(values[name])
        copies *= pl.when(pl.col(name).is_null()).then(count).otherwise(1)
    remedy = f"A blank {' or '.join(blank)} stands for all of them; list only the rows that matter."
    count = int(frame.select(copies.sum()).item())
    within("rows once blanks are filled in", count, findings.file(table), remedy)
    mixed = any(frame[name].null_count() < frame.height for name in blank)
    rows = frame.with_columns(blanks=pl.sum_horizontal(pl.col(name).is_null() for name in blank))
    for name in blank:
        every = pl.DataFrame({name: values[name]}, schema={name: pl.String})
        with_blank = rows.filter(pl.col(name).is_null()).drop(name)
        spread = with_blank.join(every, how="cross", maintain_order="left_right")
        rows = pl.concat([rows.drop_nulls(name), spread.select(rows.columns)])
    if not mixed:
        return rows.drop("blanks")
    cell = [*key, *values]
    is_most_specific = pl.col("blanks") == pl.col("blanks").min().over(cell)
    rows = rows.filter(is_most_specific).sort("row", maintain_order=True)
    rows = rows.with_columns(first=pl.col("row").first().over(cell))
    label = pl.concat_str(pl.col(cell).replace("", None), separator=", ", ignore_nulls=True)
    is_later = pl.col("row") != pl.col("first")
    ties = rows.filter(is_later).select("row", "first", label=label)
    findings.rows(
        table,
        ties.unique(["row", "first"], keep="first", maintain_order=True),
        "/".join(blank),
        "this row and row {first} both apply to '{label}', and neither is more specific",
        "Add a row for exactly that case, or fill in a blank.",
    )
    return rows.filter(pl.col("row") == pl.col("first")).drop("blanks", "first")
