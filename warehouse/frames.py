"""Polars frames into and out of DuckDB, through the Arrow stream that both speak without PyArrow."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from greenlane.warehouse.connection import Connection
from greenlane.warehouse.migrate import STORE

# One row by column name, as Polars and JSON give it. Its cells are of mixed types.
Row = Mapping[str, Any]


class _Stream:
    """Hides the frame's type, for which DuckDB would ask for PyArrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._frame.__arrow_c_stream__(requested_schema)


def insert(connection: Connection, table: str, frame: pl.DataFrame) -> None:
    """Append to a stored table by column name."""
    if frame.height:
        # A column of nothing but None has no type that DuckDB can read; left out, it is NULL all the same.
        typed = frame.select(pl.exclude(pl.Null))
        connection.register("incoming", _Stream(typed))
        connection.execute(f'INSERT INTO {STORE}."{table}" BY NAME SELECT * FROM incoming')
        connection.unregister("incoming")


def select(connection: Connection, query: str, parameters: Sequence[object] = ()) -> pl.DataFrame:
    """The answer to a query, as a frame."""
    relation = connection.sql(query, params=list(parameters) or None)
    return pl.DataFrame(relation)
