"""What the warehouse says of its own views."""

from greenlane.warehouse.connection import Connection
from greenlane.warehouse.migrate import STORE


def result_views(connection: Connection) -> list[str]:
    query = "SELECT table_name[8:] FROM duckdb_tables() WHERE schema_name = ? AND starts_with(table_name, 'result_')"
    return [name for (name,) in connection.execute(f"{query} ORDER BY table_oid", [STORE]).fetchall()]


def meanings(connection: Connection, view: str) -> dict[str, str]:
    """What each column of a view holds."""
    query = "SELECT column_name, comment FROM duckdb_columns() WHERE schema_name = 'main' AND table_name = ?"
    return {name: comment for name, comment in connection.execute(query, [view]).fetchall() if comment}
