"""Tables and queries of a user's DuckDB file, which is opened read-only and cut off from other files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from greenlane.schemas.problems import refuse
from greenlane.schemas.size_guards import MOST, table_within
from greenlane.tasks.reading.cells import EXACT, Cells, from_frame

_NUMBERS = ("float", "double", "decimal")


class Database:
    """A user's database. `tables` are the names of its tables and views."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._connection(path.name) as connection:
            listed = "SELECT table_name FROM information_schema.tables WHERE table_schema = 'main' ORDER BY 1"
            self.tables: list[str] = [name for (name,) in connection.execute(listed).fetchall()]

    def table(self, name: str, label: str) -> Cells:
        """The rows of a table or view. `label` is how messages name it."""
        quoted = '"' + name.replace('"', '""') + '"'
        with self._connection(label) as connection:
            return _fetch(connection.sql("FROM query_table(?)", params=[quoted]), label)

    def query(self, text: str, label: str) -> Cells:
        """The rows of one SELECT statement. `label` is how messages name it."""
        with self._connection(label) as connection:
            statements = connection.extract_statements(text)
            if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
                raise refuse("this is not one SELECT statement", "Give a single query that only reads.", label)
            return _fetch(connection.sql(statements[0]), label)

    @contextmanager
    def _connection(self, label: str) -> Iterator[duckdb.DuckDBPyConnection]:
        if not self.path.is_file():
            raise refuse("there is no such database", "Correct input.database.", str(self.path))
        try:
            # With one thread, the same data gives rows in the same order, and so the same instance hash.
            config = {"enable_external_access": False, "python_enable_replacements": False, "threads": 1}
            with duckdb.connect(self.path, read_only=True, config={**config}) as connection:
                yield connection
        except (duckdb.Error, UnicodeError) as error:
            cause = " ".join(str(error).partition("\n\n")[0].split())
            remedy = "Check the file and the query, and that no program holds the file open for writing."
            raise refuse(f"cannot be read ({cause})", remedy, label) from None


def _fetch(relation: duckdb.DuckDBPyRelation, label: str) -> Cells:
    (count,) = relation.limit(MOST["rows"] + 1).count("*").fetchall()[0]
    table_within(count, len(relation.columns), label)
    # DuckDB writes every type of its own as text, including those that Polars lacks.
    frame = pl.DataFrame(relation.project("COLUMNS(*)::VARCHAR"))
    if len(set(relation.columns)) < frame.width:
        raise refuse("two columns have the same name", "Remove or rename one.", label)
    columns = []
    for column, kind in zip(frame, relation.types, strict=True):
        if kind.id in _NUMBERS:
            columns.append(EXACT + column.str.replace(r"\.0+$", ""))
        elif kind.id.startswith("timestamp"):
            columns.append(column.str.strip_suffix(" 00:00:00"))
        else:
            columns.append(column)
    return from_frame(pl.DataFrame(dict(zip(relation.columns, columns, strict=True))), label)
