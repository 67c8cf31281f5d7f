"""The layout that lets inputs and results share rows, and the views that hide it.

Each row of an `input_*` table belongs to a `table_hash`, and each row of a `result_*` table to a `run_id`: its owner.
An owner's table is stored in one of two ways.

- Whole: its rows carry the owner's name.
- As a difference: `spans` lists the stretches of `row_id` that it is made of. They may be any owner's rows. Those
  that it adds carry the name `UNOWNED`, as do those that outlive their owner.

Migrations create plain tables and views. A table gets its `row_id`, and a view that follows spans, when it first holds
enough rows to be worth sharing.
"""

from duckdb import DuckDBPyConnection

UNOWNED = ""

# One row for each row that a span stands for. Filters on the span's own columns apply before it is expanded.
SPAN_ROWS = "unnest(range(first_row_id, first_row_id + row_count)) AS row_id"

_RESULT_VIEW = """
SELECT * EXCLUDE (row_id) FROM greenlane_store."{table}" WHERE run_id <> '{unowned}'
UNION ALL
SELECT stored.* EXCLUDE (row_id) REPLACE (spanned.owner AS run_id)
FROM (SELECT owner, {span_rows} FROM greenlane_store.spans WHERE table_name = '{table}') AS spanned
JOIN greenlane_store."{table}" AS stored ON stored.row_id = spanned.row_id
"""
# The spans of inputs are long, and are joined several times faster by pages of 256 rows than row by row.
_INPUT_VIEW = """
SELECT instance_hash, stored.* EXCLUDE (table_hash, row_id)
FROM greenlane_store.snapshots JOIN greenlane_store."{table}" AS stored USING (table_hash)
UNION ALL
SELECT instance_hash, stored.* EXCLUDE (table_hash, row_id) REPLACE (source_row + spanned.row_shift AS source_row)
FROM (
    SELECT instance_hash, row_shift, first_row_id, first_row_id + row_count - 1 AS last_row_id,
        unnest(range(first_row_id // 256, (first_row_id + row_count - 1) // 256 + 1)) AS page
    FROM greenlane_store.snapshots JOIN greenlane_store.spans ON owner = table_hash
    WHERE spans.table_name = '{table}'
) AS spanned
JOIN greenlane_store."{table}" AS stored
    ON stored.row_id // 256 = spanned.page AND stored.row_id BETWEEN spanned.first_row_id AND spanned.last_row_id
"""


def owner_column(table: str) -> str | None:
    """The column that says whose a row is. None for a table that holds neither inputs nor results."""
    if table.startswith("input_"):
        return "table_hash"
    if table.startswith("result_"):
        return "run_id"
    return None


def shared_tables(connection: DuckDBPyConnection) -> list[str]:
    """The stored tables that have a `row_id`."""
    query = "SELECT table_name FROM duckdb_columns() WHERE schema_name = 'greenlane_store' AND column_name = 'row_id'"
    rows = connection.execute(query).fetchall()
    return [table for (table,) in rows]


def start_sharing(connection: DuckDBPyConnection, table: str) -> None:
    """Give a table its `row_id`. The rows that it already holds get none, and so are never shared."""
    comments = _comments(connection, table)
    connection.execute(f'ALTER TABLE greenlane_store."{table}" ADD COLUMN row_id BIGINT')
    _replace_view(connection, table, comments)


def restore_views(connection: DuckDBPyConnection) -> None:
    """Make every view follow spans again, after a migration that may have replaced it with a plain one."""
    for table in shared_tables(connection):
        _replace_view(connection, table, _comments(connection, table))


def _view_of(table: str) -> str:
    return table.removeprefix("result_")


def _comments(connection: DuckDBPyConnection, table: str) -> list[str]:
    """The statements that would put back the comments of a table's view."""
    query = """
        SELECT format('VIEW main."{}"', view_name), comment FROM duckdb_views()
        WHERE database_name = current_database() AND schema_name = 'main' AND view_name = $view
        UNION ALL
        SELECT format('COLUMN main."{}"."{}"', table_name, column_name), comment FROM duckdb_columns()
        WHERE database_name = current_database() AND schema_name = 'main' AND table_name = $view
    """
    found = connection.execute(query, {"view": _view_of(table)}).fetchall()
    return [f"COMMENT ON {target} IS {literal(comment)}" for target, comment in found if comment]


def _replace_view(connection: DuckDBPyConnection, table: str, comments: list[str]) -> None:
    """Make a table's view follow spans. Replacing a view drops its comments, so those are put back."""
    template = _INPUT_VIEW if table.startswith("input_") else _RESULT_VIEW
    body = template.format(table=table, unowned=UNOWNED, span_rows=SPAN_ROWS)
    definition = f'CREATE OR REPLACE VIEW main."{_view_of(table)}" AS {body}'
    connection.execute(";".join([definition, *comments]))


def literal(text: object) -> str:
    """Text as an SQL string, for the statements that take no parameters."""
    escaped = str(text).replace("'", "''")
    return f"'{escaped}'"
