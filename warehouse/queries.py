"""Read-only SQL from the user."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from greenlane.schemas.problems import refuse
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.spool import up_to_date

# A read-only connection refuses changes to the warehouse; these would still write elsewhere or fetch code,
# or end the transaction that keeps a shared connection read-only.
_REFUSED = (
    duckdb.StatementType.COPY,
    duckdb.StatementType.COPY_DATABASE,
    duckdb.StatementType.EXPORT,
    duckdb.StatementType.ATTACH,
    duckdb.StatementType.LOAD,
    duckdb.StatementType.EXTENSION,
    duckdb.StatementType.TRANSACTION,
)
_READ_ONLY = "Queries are read-only; to save an answer, use --format csv."


@contextmanager
def answer(path: Path, query: str) -> Iterator[duckdb.DuckDBPyRelation]:
    """The query's result, to be fetched inside the block. A faulty query is an `InputError`."""
    with up_to_date(path) as connection, _without_downloads(connection):
        try:
            statements = connection.extract_statements(query)
            if any(statement.type in _REFUSED for statement in statements):
                raise refuse("this statement does more than read", _READ_ONLY)
            relation = connection.sql(query)
            if relation is None:
                raise refuse("this statement returns no rows", _READ_ONLY)
            yield relation
        except duckdb.Error as error:
            message = str(error).strip().rstrip(".")
            remedy = _READ_ONLY if "read-only" in message else ""
            raise refuse(message, remedy) from None


@contextmanager
def _without_downloads(connection: Connection) -> Iterator[None]:
    """Keep a query from installing extensions. The setting is put back, as the caller's own connection may share it."""
    ((before,),) = connection.execute("SELECT current_setting('autoinstall_known_extensions')").fetchall()
    connection.execute("SET autoinstall_known_extensions = false")
    try:
        yield
    finally:
        # A failed query spoils the connection's transaction, so this takes a new connection.
        with suppress(duckdb.Error), connection.cursor() as fresh:
            fresh.execute(f"SET autoinstall_known_extensions = {before}")
