"""The settings that say how to read files which could be read in two ways, and where a database's tables are."""

import json
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, ValidationError, create_model

from greenlane.schemas.section import Section, setting
from greenlane.schemas.tables import TABLES


def _items(value: object) -> object:
    """A list may come as text, from `--set` or from a sheet: as JSON, or with commas between its items."""
    if not isinstance(value, str):
        return value
    if value.startswith("["):
        return json.loads(value)
    items = [item.strip() for item in value.split(",")]
    return [item for item in items if item]


def _pairs(items: list[str]) -> list[str]:
    if not all("=" in item for item in items):
        raise ValueError("write each as HEADER=COLUMN")
    return items


def _encoding(name: str) -> str:
    try:
        b"test".decode(name)
    except (LookupError, ValueError):
        raise ValueError("name an encoding, such as cp1252") from None
    return name


def _name_of_decimal_mark(value: object) -> object:
    names = {".": "point", ",": "comma"}
    return names.get(value, value) if isinstance(value, str) else value


class Placement(Section):
    """One entry of `input.tables`: how a sheet or file is read as a table, or as a part of one."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    source: str = setting("", "A sheet, a file, or `FILE/SHEET`. Without one, `fill` is a row.")
    table: str = setting(..., "A table, or a role such as `plants`.")
    cells: str | None = setting(None, "The part of the sheet to read, such as `A4:F12`.")
    columns: dict[str, str] = setting({}, "The column that each header is.")
    fill: dict[str, str] = setting({}, "A value for each row, by column.")
    values: dict[str, str] = setting({}, "Names to replace.")
    prefix: dict[str, str] = setting({}, "Text to put before each name, by column.")
    matrix: str | None = setting(None, "The column that the cells of a matrix are.")
    across: str | None = setting(None, "The column that the headers of a matrix are.")
    transpose: bool = setting(False, "Whether the headers run down the side.")
    add: bool = setting(False, "Whether its figures add to those of other rows for the same thing.")


def _placements(value: object) -> object:
    """Faults are raised here, so that they are reported against the setting as a whole."""
    entries = _items(value)
    if not isinstance(entries, list):
        return entries
    return [_placement(entry, number) for number, entry in enumerate(entries, 1)]


def _placement(entry: object, number: int) -> Placement:
    if isinstance(entry, str):
        source, sign, table = entry.rpartition("=")
        if not sign:
            raise ValueError("write each as SHEET=TABLE")
        entry = {"source": source.strip(), "table": table.strip()}
    try:
        return Placement.model_validate(entry)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        known = ", ".join(Placement.model_fields)
        raise ValueError(f"entry {number}, {where}: {fault['msg']} (an entry takes {known})") from None


_QUERIES: dict[str, Any] = {name: (str | None, setting(None, f"A SELECT that gives `{name}`.")) for name in TABLES}
Queries = create_model("Queries", __base__=Section, **_QUERIES)


class Input(Section):
    decimal: Annotated[Literal["point", "comma"] | None, BeforeValidator(_name_of_decimal_mark)] = setting(
        None, "The decimal mark. It is needed only where a column could be read both ways, as 1,234 can."
    )
    encoding: Annotated[str, AfterValidator(_encoding)] | None = setting(
        None, "The code page of files that are not Unicode, such as `cp1250`."
    )
    ignore: Annotated[list[str], BeforeValidator(_items)] = setting(
        [], "What to leave unused: columns, each `HEADER` or `TABLE.HEADER`, and sheets or files."
    )
    rename: Annotated[list[str], BeforeValidator(_items), AfterValidator(_pairs)] = setting(
        [], "Columns to read as Greenlane's, each `HEADER=COLUMN` or `TABLE.HEADER=COLUMN`."
    )
    tables: Annotated[list[Placement], BeforeValidator(_placements)] = setting(
        [], "Sheets or files to read as tables, each `SHEET=TABLE` or an [entry](input.md#mapping-sheets-to-tables)."
    )
    files: Annotated[list[str], BeforeValidator(_items)] = setting(
        [], "Further files or folders to read, relative to the instance."
    )
    totals: Literal["auto", "skip", "keep"] = setting(
        "auto", "What a row named Total is: a sum to `skip`, or a name to `keep`."
    )
    lane_matrix: Literal["distance", "unit_cost", "unit_emissions", "fixed_cost", "capacity"] | None = setting(
        None, "What the cells of an origin-by-destination lanes table hold."
    )
    demand_columns: Literal["period", "scenario", "product"] | None = setting(
        None, "What the columns of a wide demand table stand for."
    )
    database: str | None = setting(None, "A DuckDB file to take tables from, relative to the instance.")
    query: Queries = Queries()
