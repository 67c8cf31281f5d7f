"""Pandera schemas for the input tables, and the checks that span rows or tables."""

from collections.abc import Callable, Mapping
from functools import cache

import pandera.polars as pa
import polars as pl
from pandera.errors import SchemaErrors

from greenlane.schemas.columns import Column, Table
from greenlane.schemas.instance import DTYPES, Frames
from greenlane.schemas.network import ROLES
from greenlane.schemas.problems import ROWS_LISTED, Findings, suggestion
from greenlane.schemas.tables import TABLES

# No real figure comes near this, whatever its unit.
LARGEST = 1e30

Rule = tuple[Callable[[pl.Expr], pl.Expr], str]


def _rules(column: Column) -> dict[str, Rule]:
    """What a cell must satisfy: the fault's wording, its test and its remedy."""
    if not column.is_numeric:
        if not column.choices:
            return {}
        return {"is not allowed": (lambda cell: cell.is_in(column.choices), f"Use {', '.join(column.choices)}.")}
    low = column.low
    high = column.high
    unlimited = " Leave the cell blank for no limit." if "unlimited" in column.doc else ""

    def usable(cell: pl.Expr) -> pl.Expr:
        return cell.cast(pl.Float64).abs() < LARGEST

    rules: dict[str, Rule] = {"is not a finite number below 1e30": (usable, f"Give an ordinary number.{unlimited}")}
    if column.positive:
        rules["is not above 0"] = (lambda cell: (cell > 0) | ~usable(cell), "Give a positive number.")
    elif low is not None:
        fault = "is negative" if low == 0 else f"is below {low:g}"
        rules[fault] = (lambda cell: (cell >= low) | ~usable(cell), f"Give {low:g} or more.")
    if high is not None:
        rules[f"is above {high:g}"] = (lambda cell: (cell <= high) | ~usable(cell), f"Give {high:g} or less.")
    if (below := column.below) is not None:
        rules[f"is not below {below:g}"] = (lambda cell: (cell < below) | ~usable(cell), f"Give less than {below:g}.")
    return rules


def _check(test: Callable[[pl.Expr], pl.Expr], fault: str) -> pa.Check:
    return pa.Check(lambda data: data.lazyframe.select(test(pl.col(data.key)).fill_null(True)), error=fault)


@cache
def _schema(table: Table, filled: tuple[str, ...]) -> pa.DataFrameSchema:
    columns = table.by_name
    return pa.DataFrameSchema(
        {
            column.name: pa.Column(
                DTYPES[column.kind],
                [_check(test, fault) for fault, (test, _) in _rules(column).items()],
                nullable=True,
            )
            for column in map(columns.__getitem__, filled)
        }
    )


def validate(tables: Frames, findings: Findings) -> dict[str, pl.DataFrame]:
    """Report every bad cell, repeated key and unknown name. Returns what is sound, so that checking can go on."""
    sound = {}
    for name, frame in tables.items():
        table = TABLES[name]
        frame = _unique(table, check_cells(table, frame, findings), findings)
        sound[name] = _known(table, frame, tables, findings)
    return sound


def check_cells(table: Table, frame: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Report every bad cell, and blank it. Rows left without a required cell are dropped."""
    filled = tuple(name for name in table.by_name if frame[name].null_count() < frame.height)
    try:
        # Pandera skips value checks on a LazyFrame, so this must stay eager.
        _schema(table, filled).validate(frame.select(filled), lazy=True)
    except SchemaErrors as errors:
        failures = errors.failure_cases.group_by("column", "check", maintain_order=True).agg("index")
        for name, fault, positions in failures.iter_rows():
            bad = frame[positions].select("row", cell=pl.col(name).cast(pl.String).str.strip_suffix(".0"))
            findings.rows(table.name, bad, name, f"'{{cell}}' {fault}", _rules(table.by_name[name])[fault][1])
            frame = frame.with_columns(frame[name].clone().scatter(positions, None))
    # Blank required cells were reported when the table was read.
    return frame.drop_nulls([column.name for column in table.columns if column.required])


def _unique(table: Table, frame: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    if not table.key:
        return frame
    key = [name for name in table.key if frame[name].null_count() < frame.height] or list(table.key)
    # One name may be listed as both a facility and a customer.
    identity = pl.struct(*key, pl.col("role") == "customer") if table.name == "sites" else pl.struct(key)
    if frame.select(identity.n_unique()).item() == frame.height:
        return frame
    marked = frame.with_columns(first=pl.col("row").first().over(identity))
    label = pl.concat_str(key, separator=", ", ignore_nulls=True)
    repeats = marked.filter(pl.col("row") != pl.col("first")).select("row", "first", label=label)
    message = "'{label}' is a duplicate of row {first}"
    findings.rows(table.name, repeats, "/".join(key), message, "Remove one of the rows, or merge them.")
    return marked.filter(pl.col("row") == pl.col("first")).drop("first")


def _known(table: Table, frame: pl.DataFrame, tables: Frames, findings: Findings) -> pl.DataFrame:
    keep = pl.lit(True)
    for column in table.columns:
        if column.listed_in is None or frame[column.name].null_count() == frame.height:
            continue
        if column.listed_in in tables or not TABLES[column.listed_in].required_by:
            names = _names(column.listed_in, tables)
            if column.takes_groups:
                names = pl.concat([names, _names("groups", tables).unique(), pl.Series(ROLES)])
            known = pl.col(column.name).is_in(names.implode()).fill_null(True)
            report_unknown(table.name, frame.filter(~known), column.name, column.listed_in, names, findings)
            keep &= known
    return frame.filter(keep)


def _names(name: str, tables: Mapping[str, pl.DataFrame]) -> pl.Series:
    return tables[name][TABLES[name].key[0]].drop_nulls() if name in tables else pl.Series(dtype=pl.String)


def report_unknown(
    table: str, bad: pl.DataFrame, column: str, listed_in: str, names: pl.Series, findings: Findings
) -> None:
    """Report the rows of `bad`, whose `column` is not among `names`, each with the nearest known name."""
    if bad.is_empty():
        return
    add = f"Add it to {findings.file(listed_in)}, or correct the name."
    known = names.head(5000).to_list()
    remedies = {name: suggestion(name, known, add) for name in set(bad[column].head(ROWS_LISTED))}
    rows = bad.select("row", name=column, remedy=pl.col(column).replace_strict(remedies, default=add))
    kind = TABLES[listed_in].key[0]
    findings.rows(table, rows, column, f"unknown {kind} '{{name}}'", "{remedy}")
