"""The `scale.*` settings."""

import polars as pl

from greenlane.schemas.columns import Column
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import FACILITY_ROLES, ROLES
from greenlane.schemas.problems import Findings, suggestion
from greenlane.schemas.settings import Settings
from greenlane.schemas.tables import TABLES

# Blanks in these tables are filled from others, so they are scaled afterwards, by `scaled`.
_AFTER_FILLING = ("lanes", "options")


def scale_tables(instance: Instance, findings: Findings) -> dict[str, pl.DataFrame]:
    """The input tables with each factor applied. A factor that could change nothing is a problem."""
    tables = dict(instance.tables)
    for target, factors in instance.settings.scale.items():
        for name, factor in factors.items():
            column = _column(target, name, factor, findings)
            if column is None:
                continue
            places = _places(instance, target, name)
            if not has_values(instance, target, name):
                findings.setting(f"scale.{target}.{name}", "there are no such values to scale", "Remove the setting.")
            elif target not in _AFTER_FILLING:
                for table, rows in places.items():
                    product = pl.col(name) * factor
                    if column.kind == "integer":
                        product = (product + 1e-9).floor().cast(pl.Int64)
                    cells = pl.when(rows).then(product).otherwise(name)
                    tables[table] = tables[table].with_columns(cells.alias(name))
    return tables


def scaled(frame: pl.DataFrame, table: str, settings: Settings, *columns: str) -> pl.DataFrame:
    """Scale these columns of `lanes` or `options`, once their blanks are filled."""
    factors = settings.scale.get(table, {})
    if not factors:
        return frame
    return frame.with_columns(pl.col(name) * factors[name] for name in columns if name in factors)


def has_values(instance: Instance, target: str, name: str) -> bool:
    """Whether `scale.TARGET.NAME` has anything to multiply."""
    if target == "options" and has_values(instance, "sites", name):
        return True
    if target == "lanes" and name in ("distance", "unit_cost", "unit_emissions") and instance["modes"].height:
        return True
    places = _places(instance, target, name).items()
    return any(instance[table].filter(rows)[name].count() for table, rows in places)


def _places(instance: Instance, target: str, name: str) -> dict[str, pl.Expr]:
    if target not in ROLES:
        return {target: pl.lit(True)} if target in instance.tables else {}
    of_role = pl.col("site").is_in(instance["sites"].filter(role=target)["site"].implode())
    places = {"sites": pl.col("role") == target, "options": of_role}
    having = [table for table in places if table in instance.tables and name in instance[table]]
    return {table: places[table] for table in having}


def _column(target: str, name: str, factor: float, findings: Findings) -> Column | None:
    key = f"scale.{target}.{name}"
    table = TABLES.get("sites" if target in ROLES else target)
    if table is None:
        known = [*TABLES, *FACILITY_ROLES]
        remedy = suggestion(target, known, f"Use {', '.join(known)}.")
        findings.setting(key, f"'{target}' is no table or role", remedy)
        return None
    columns = {column.name: column for column in table.columns if column.is_numeric and column.scalable}
    if name not in columns:
        remedy = suggestion(name, columns, f"Use {', '.join(columns) or 'another table'}.")
        findings.setting(key, f"'{name}' is not a column of {table.name} that can be scaled", remedy)
        return None
    if factor == 0 and columns[name].positive:
        findings.setting(key, f"{name} must stay above 0", "Give a positive factor.")
        return None
    return columns[name]
