"""Pandera schemas for the input tables, and the checks that span rows or tables.

Pandera is imported on use: that takes a second, and the solver's process validates nothing.
"""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from greenlane.schemas.columns import Column, Table
from greenlane.schemas.instance import DTYPES, Frames
from greenlane.schemas.network import ROLES
from greenlane.schemas.problems import ROWS_LISTED, Findings, suggestion
from greenlane.schemas.tables import TABLES

if TYPE_CHECKING:
    import pandera.polars as pa

# No real figure comes near this, whatever its unit.
LARGEST = 1e30
# The nearest name to a misspelt one is sought among this many.
_NAMES_TO_COMPARE = 5000

CellTest = Callable[[pl.Expr], pl.Expr]


class Rule(NamedTuple):
    """The test that a cell must pass, and what to tell a user whose cell does not."""

    test: CellTest
    remedy: str


def validate(tables: Frames, findings: Findings) -> dict[str, pl.DataFrame]:
    """Report every bad cell, repeated key and unknown name. Returns what is sound, so that checking can go on."""
    sound = {}
    for name, frame in tables.items():
        table = TABLES[name]
        frame = check_cells(table, frame, findings)
        frame = _without_duplicates(table, frame, findings)
        sound[name] = _without_unknown_names(table, frame, tables, findings)
    return sound


def check_cells(table: Table, frame: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Report every bad cell, and blank it. Rows left without a required cell are dropped."""
    from pandera.errors import SchemaErrors

    filled = tuple(name for name in table.by_name if frame[name].count())
    try:
        # Pandera skips value checks on a LazyFrame, so this must stay eager.
        _schema(table, filled).validate(frame.select(filled), lazy=True)
    except SchemaErrors as errors:
        failures = errors.failure_cases.group_by("column", "check", maintain_order=True).agg("index")
        for name, fault, positions in failures.iter_rows():
            as_written = pl.col(name).cast(pl.String).str.strip_suffix(".0")
            bad = frame[positions].select("row", cell=as_written)
            rule = _rules(table.by_name[name])[fault]
            findings.rows(table.name, bad, name, f"'{{cell}}' {fault}", rule.remedy)
            blanked = frame[name].clone().scatter(positions, None)
            frame = frame.with_columns(blanked)
    # Blank required cells were reported when the table was read.
    required = [column.name for column in table.columns if column.required]
    return frame.drop_nulls(required)


def report_unknown(
    table: str, bad: pl.DataFrame, column: str, listed_in: str, names: pl.Series, findings: Findings
) -> None:
    """Report the rows of `bad`, whose `column` is not among `names`, each with the nearest known name."""
    if bad.is_empty():
        return
    general_remedy = f"Add it to {findings.file(listed_in)}, or correct the name."
    known = names.head(_NAMES_TO_COMPARE).to_list()
    unknown = set(bad[column].head(ROWS_LISTED))
    remedies = {name: suggestion(name, known, general_remedy) for name in unknown}
    remedy = pl.col(column).replace_strict(remedies, default=general_remedy)
    rows = bad.select("row", name=column, remedy=remedy)
    kind = TABLES[listed_in].key[0]
    findings.rows(table, rows, column, f"unknown {kind} '{{name}}'", "{remedy}")


@cache
def _schema(table: Table, filled: tuple[str, ...]) -> "pa.DataFrameSchema":
    import pandera.polars as pa

    def check(test: CellTest, fault: str) -> pa.Check:
        def passes(data: pa.PolarsData) -> pl.LazyFrame:
            return data.lazyframe.select(test(pl.col(data.key)).fill_null(True))

        return pa.Check(passes, error=fault)

    described = table.by_name
    columns = {}
    for name in filled:
        column = described[name]
        checks = [check(rule.test, fault) for fault, rule in _rules(column).items()]
        columns[name] = pa.Column(DTYPES[column.kind], checks, nullable=True)
    return pa.DataFrameSchema(columns)


def _rules(column: Column) -> dict[str, Rule]:
    """What a cell must satisfy, by the wording of the fault."""
    if column.is_numeric:
        return _number_rules(column)
    if not column.choices:
        return {}
    remedy = f"Use {', '.join(column.choices)}."
    return {"is not allowed": Rule(lambda cell: cell.is_in(column.choices), remedy)}


def _number_rules(column: Column) -> dict[str, Rule]:
    remedy = "Give an ordinary number."
    if "unlimited" in column.doc:
        remedy += " Leave the cell blank for no limit."
    rules = {"is not a finite number below 1e30": Rule(_is_ordinary, remedy)}

    def add(fault: str, test: CellTest, remedy: str) -> None:
        # A number that is not ordinary has been reported once already.
        rules[fault] = Rule(lambda cell: test(cell) | ~_is_ordinary(cell), remedy)

    if column.positive:
        add("is not above 0", lambda cell: cell > 0, "Give a positive number.")
    elif (low := column.low) is not None:
        fault = "is negative" if low == 0 else f"is below {low:g}"
        add(fault, lambda cell: cell >= low, f"Give {low:g} or more.")
    if (high := column.high) is not None:
        add(f"is above {high:g}", lambda cell: cell <= high, f"Give {high:g} or less.")
    if (below := column.below) is not None:
        add(f"is not below {below:g}", lambda cell: cell < below, f"Give less than {below:g}.")
    return rules


def _is_ordinary(cell: pl.Expr) -> pl.Expr:
    return cell.cast(pl.Float64).abs() < LARGEST


def _without_duplicates(table: Table, frame: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Report each row that repeats the key of an earlier one, and keep the first."""
    if not table.key:
        return frame
    key = [name for name in table.key if frame[name].count()] or list(table.key)
    identity = pl.struct(key)
    if table.name == "sites":
        # One name may be listed as both a facility and a customer.
        identity = pl.struct(*key, pl.col("role") == "customer")
    if frame.select(identity.n_unique()).item() == frame.height:
        return frame

    marked = frame.with_columns(first=pl.col("row").first().over(identity))
    is_first = pl.col("row") == pl.col("first")
    label = pl.concat_str(key, separator=", ", ignore_nulls=True)
    repeats = marked.filter(~is_first).select("row", "first", label=label)
    message = "'{label}' is a duplicate of row {first}"
    findings.rows(table.name, repeats, "/".join(key), message, "Remove one of the rows, or merge them.")
    return marked.filter(is_first).drop("first")


def _without_unknown_names(table: Table, frame: pl.DataFrame, tables: Frames, findings: Findings) -> pl.DataFrame:
    """Report and drop each row that names something which the table for such names does not list."""
    all_are_known = pl.lit(True)
    for column in table.columns:
        if column.listed_in is None or not frame[column.name].count():
            continue
        # A required table that is missing is reported once, and not for every name that it should list.
        if column.listed_in not in tables and TABLES[column.listed_in].required_by:
            continue
        names = _listed_names(column.listed_in, tables)
        if column.takes_groups:
            groups = _listed_names("groups", tables).unique()
            names = pl.concat([names, groups, pl.Series(ROLES)])
        is_known = pl.col(column.name).is_in(names.implode()).fill_null(True)
        report_unknown(table.name, frame.filter(~is_known), column.name, column.listed_in, names, findings)
        all_are_known &= is_known
    return frame.filter(all_are_known)


def _listed_names(table: str, tables: Frames) -> pl.Series:
    if table not in tables:
        return pl.Series(dtype=pl.String)
    name_column = TABLES[table].key[0]
    return tables[table][name_column].drop_nulls()
