"""The settings that say how to read files which could be read in two ways, and where a database's tables are."""

import json
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, create_model

from greenlane.schemas.section import Section, setting
from greenlane.schemas.tables import TABLES


def _items(value: Any) -> Any:
    """A list may come as text, from `--set` or from a sheet."""
    if not isinstance(value, str):
        return value
    return json.loads(value) if value.startswith("[") else [item.strip() for item in value.split(",") if item.strip()]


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


def _mark(value: Any) -> Any:
    return {".": "point", ",": "comma"}.get(value, value) if isinstance(value, str) else value


_QUERIES: dict[str, Any] = {name: (str | None, setting(None, f"A SELECT that gives `{name}`.")) for name in TABLES}
Queries = create_model("Queries", __base__=Section, **_QUERIES)


class Input(Section):
    decimal: Annotated[Literal["point", "comma"] | None, BeforeValidator(_mark)] = setting(
        None, "The decimal mark, for numbers such as 1,234 in a column that does not show it."
    )
    encoding: Annotated[str, AfterValidator(_encoding)] | None = setting(
        None, "The code page of files that are not Unicode, such as `cp1250`."
    )
    ignore: Annotated[list[str], BeforeValidator(_items)] = setting(
        [], "Columns to keep without using them, each `HEADER` or `TABLE.HEADER`."
    )
    rename: Annotated[list[str], BeforeValidator(_items), AfterValidator(_pairs)] = setting(
        [], "Columns to read as Greenlane's, each `HEADER=COLUMN` or `TABLE.HEADER=COLUMN`."
    )
    totals: Literal["auto", "skip", "keep"] = setting("auto", "Whether a row named Total is a sum to skip, or a name.")
    lane_matrix: Literal["distance", "unit_cost", "unit_emissions", "fixed_cost", "capacity"] | None = setting(
        None, "What the cells of an origin-by-destination lanes table hold."
    )
    demand_columns: Literal["period", "scenario", "product"] | None = setting(
        None, "What the columns of a wide demand table stand for."
    )
    database: str | None = setting(None, "A DuckDB file to take tables from, relative to the instance.")
    query: Queries = Queries()
