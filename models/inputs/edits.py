"""The `edits` table and the setting `edits.apply`."""

import json
import math
import re
from dataclasses import dataclass, replace

import polars as pl

from greenlane.models.inputs.naming import members, nearest_matches
from greenlane.schemas.columns import Column
from greenlane.schemas.instance import DTYPES, Instance
from greenlane.schemas.problems import Findings, GreenlaneError
from greenlane.schemas.studies import split_names
from greenlane.schemas.tables import TABLES
from greenlane.schemas.validation import validate

_SWITCHES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# A mark before exactly three digits, which could also separate thousands.
_UNCLEAR_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# Where a blank is 0, so that an amount can be added to it. Any other is unlimited, or is taken from another table.
_CHARGES = ("fixed_cost", "unit_cost", "fixed_emissions", "unit_emissions", "unit_energy", "open_cost")
_BLANK_IS_ZERO = {
    "sites": (*_CHARGES, "close_cost", "min_throughput", "initial_stock"),
    "lanes": ("fixed_cost",),
    "modes": ("cost_rate", "trip_cost", "trip_cost_rate", "min_trip_cost", "trip_emission_rate"),
    "demand": ("sd", "price"),
    "production": (*_CHARGES, "min_quantity", "required"),
    "expansions": (*_CHARGES, "capacity", "hours", "storage"),
    "inventory": ("holding_cost", "holding_emissions", "opening_stock", "min_stock"),
    "tiers": _CHARGES,
    "zones": ("unit_cost", "cost_rate"),
    "duties": ("rate", "unit_cost", "carbon_price", "embedded_emissions", "free_emissions"),
    "vehicles": ("fixed_cost", "distance_cost", "distance_emissions"),
    "offers": (*_CHARGES, "order_cost", "order_emissions"),
    "products": ("holding_cost", "holding_emissions", "initial_stock"),
}


class _BadCellError(GreenlaneError):
    """A fault in one cell of a row of `edits`."""

    def __init__(self, column: str, message: str, remedy: str) -> None:
        super().__init__(message)
        self.column = column
        self.remedy = remedy


@dataclass(frozen=True)
class _Change:
    """One row of `edits`, as it was written."""

    row: int
    edit: str
    table: str
    column: str
    where: str | None
    action: str
    value: str


def with_edits(instance: Instance, findings: Findings) -> Instance:
    """The tables after the edits that `edits.apply` names. What an edit changes is validated again."""
    if not instance.settings.edits.apply:
        return instance
    rows = instance["edits"].drop("extra").with_columns(pl.col("action").fill_null("set"))
    known = rows["edit"].unique(maintain_order=True).to_list()
    for name in split_names(instance.settings.edits.apply, known):
        if name not in known:
            remedy = nearest_matches(name, known) if known else "Add an edits table that describes it."
            findings.setting("edits.apply", f"unknown edit '{name}'", remedy)
        for cells in rows.filter(edit=name).iter_rows(named=True):
            change = _Change(**cells)
            try:
                instance = _changed(instance, change, findings)
            except _BadCellError as error:
                findings.add("edits", str(error), error.remedy, change.row, error.column)
    return _validated(instance, findings)


def _validated(instance: Instance, findings: Findings) -> Instance:
    """Only the tables at the end must be sound: one row of an edit may mend what the row before it broke."""
    found = Findings(findings.files)
    tables = validate(instance.tables, found)
    after = f"after the edits {instance.settings.edits.apply}"
    findings.problems += [replace(problem, message=f"{after}, {problem.message}") for problem in found.problems]
    return replace(instance, tables=tables)


def _changed(instance: Instance, change: _Change, findings: Findings) -> Instance:
    column = _target(instance, change)
    value = _value(change, column, instance.settings.input.decimal)
    is_matched = _matching_rows(instance, change)
    old = pl.col(column.name)
    if change.action == "set":
        new = pl.lit(value)
    elif change.action == "add" and column.name in _BLANK_IS_ZERO.get(change.table, ()):
        new = old.fill_null(0) + value
    else:
        _check_blanks(instance[change.table].filter(is_matched)[column.name], change, findings)
        new = old + value if change.action == "add" else old * value
    edited = pl.when(is_matched).then(new).otherwise(old)
    cells = instance[change.table].select(edited).to_series()
    if column.kind == "integer":
        cells = _whole(cells.cast(pl.Float64), column)
    cells = cells.cast(DTYPES[column.kind])
    return instance.with_columns(change.table, **{column.name: pl.lit(cells)})


def _target(instance: Instance, change: _Change) -> Column:
    model = instance.settings.model
    editable = [name for name in instance.tables if name != "edits" and model in TABLES[name].used_by]
    if change.table not in editable:
        message = f"this instance has no table '{change.table}' that an edit can change"
        raise _BadCellError("table", message, nearest_matches(change.table, editable))
    columns = TABLES[change.table].by_name
    if change.column not in columns:
        message = f"{change.table} has no column '{change.column}'"
        raise _BadCellError("column", message, nearest_matches(change.column, columns))
    column = columns[change.column]
    if change.action != "set" and not column.is_numeric:
        raise _BadCellError("action", f"cannot {change.action} here, as {column.name} is not a number", "Use set.")
    return column


def _value(change: _Change, column: Column, decimal: str | None) -> str | float | bool:
    if column.kind == "text":
        return change.value.casefold() if column.choices else change.value
    if column.kind == "boolean":
        if change.value.casefold() not in _SWITCHES:
            raise _BadCellError("value", f"'{change.value}' is no switch", "Write true or false.")
        return _SWITCHES[change.value.casefold()]
    return _number(change.value, "value", decimal)


def _number(text: str, cell: str, decimal: str | None) -> float:
    mark = "comma" if "," in text else "point"
    if _UNCLEAR_MARK.fullmatch(text) and mark != (decimal or "point"):
        message = f"the {mark} in '{text}' could mark decimals or thousands"
        raise _BadCellError(cell, message, "Leave out a thousands mark, or add a 0 to the decimals.")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise _BadCellError(cell, f"'{text}' is not a number", "Write it like 1.2, with no unit or percent sign.")
    return number


def _whole(cells: pl.Series, column: Column) -> pl.Series:
    is_fraction = (cells - cells.round()).abs() > 1e-9
    broken = cells.filter(is_fraction | (cells.abs() > 1e15))
    if broken.len():
        raise _BadCellError("value", f"{column.name} would be {broken[0]:g}", "It must stay a whole number.")
    return cells.round()


def _check_blanks(cells: pl.Series, change: _Change, findings: Findings) -> None:
    """Arithmetic leaves a blank cell blank, which must not pass unseen where the blank stands for a figure."""
    if cells.null_count() == cells.len():
        message = f"{change.column} is blank in every row that matches, so there is nothing to {change.action}"
        remedy = "Use set, or edit the cells that fill these blanks, such as a mode's rate or an option's value."
        raise _BadCellError("column", message, remedy)
    if cells.has_nulls() and change.column not in _BLANK_IS_ZERO.get(change.table, ()):
        findings.note(
            f"The edit '{change.edit}' leaves {change.column} blank in {cells.null_count():,} of the "
            f"{cells.len():,} rows of {change.table} that it matches."
        )


def _matching_rows(instance: Instance, change: _Change) -> pl.Expr:
    frame = instance[change.table]
    is_matched = pl.lit(True)
    for pair in filter(str.strip, (change.where or "").split(";")):
        name, _, wanted = map(str.strip, pair.partition("="))
        if not (name and wanted):
            raise _BadCellError("where", f"'{pair.strip()}' is no condition", "Write column=name, joined by ;.")
        is_matched &= _condition(instance, change.table, name, wanted)
    if frame.filter(is_matched).is_empty():
        message = f"the edit '{change.edit}' matches no row of {change.table}"
        raise _BadCellError("where", message, "No row meets all of these conditions at once; drop or correct one.")
    return is_matched


def _condition(instance: Instance, table: str, name: str, wanted: str) -> pl.Expr:
    """The rows whose cell is `wanted` or, if that is a group, one of its members."""
    frame = instance[table]
    columns = TABLES[table].by_name
    extras = []
    if frame["extra"].count():
        extras = list(json.loads(frame["extra"].drop_nulls()[0]))
    if name in columns and columns[name].is_numeric:
        return pl.col(name) == _number(wanted, "where", instance.settings.input.decimal)
    if name in columns:
        cell = pl.col(name).cast(pl.String)
    elif name in extras:
        fields = pl.Struct({name: pl.String})
        cell = pl.col("extra").str.json_decode(fields).struct[0]
    else:
        remedy = nearest_matches(name, [*columns, *extras])
        raise _BadCellError("where", f"{table} has no column '{name}'", remedy)
    is_met = cell.is_in([wanted, *members(instance, wanted)])
    if frame.filter(is_met).is_empty():
        present = frame.select(cell.drop_nulls().unique(maintain_order=True).head(5000)).to_series()
        remedy = nearest_matches(wanted, [*present, *instance["groups"]["group"].unique(maintain_order=True)])
        raise _BadCellError("where", f"{name}={wanted} matches no row of {table}", remedy)
    return is_met
