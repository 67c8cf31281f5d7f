"""Read-only SQL from the user."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from greenlane.schemas.problems import refuse
from greenlane.warehouse.spool import up_to_date

_TYPE = duckdb.StatementType
# A read-only connection refuses changes to the warehouse; these would still write elsewhere or fetch code.
_REFUSED = (_TYPE.COPY, _TYPE.COPY_DATABASE, _TYPE.EXPORT, _TYPE.ATTACH, _TYPE.LOAD, _TYPE.EXTENSION)
_READ_ONLY = "Queries are read-only; to save an answer, use --format csv."


@contextmanager
def answer(path: Path, query: str) -> Iterator[duckdb.DuckDBPyRelation]:
    """The query's result, to be fetched inside the block. A faulty query is an `InputError`."""
    with up_to_date(path) as connection:
        try:
            if any(statement.type in _REFUSED for statement in connection.extract_statements(query)):
                raise refuse("this statement does more than read", _READ_ONLY)
            relation = connection.sql(query)
            if relation is None:
                raise refuse("this statement returns no rows", _READ_ONLY)
            yield relation
        except duckdb.Error as error:
            raise refuse(str(error).strip().rstrip("."), _READ_ONLY if "read-only" in str(error) else "") from None
