"""What the warehouse says of its own views."""

from greenlane.warehouse.connection import Connection, first_column
from greenlane.warehouse.migrate import STORE


def result_views(connection: Connection) -> list[str]:
    """The views that hold the results of runs, oldest first."""
    query = """
        SELECT table_name FROM duckdb_tables()
        WHERE schema_name = ? AND starts_with(table_name, 'result_') ORDER BY table_oid
    """
    tables = first_column(connection, query, [STORE])
    return [table.removeprefix("result_") for table in tables]


def meanings(connection: Connection, view: str) -> dict[str, str]:
    """What each column of a view holds."""
    query = "SELECT column_name, comment FROM duckdb_columns() WHERE schema_name = 'main' AND table_name = ?"
    columns = connection.execute(query, [view]).fetchall()
    return {name: comment for name, comment in columns if comment}
