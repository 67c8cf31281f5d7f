"""Brings a warehouse to this release's format, by the numbered SQL files in `migrations`."""

from functools import cache
from pathlib import Path

import duckdb

from greenlane.schemas.problems import refuse
from greenlane.warehouse.sharing import restore_views

# The schema of the stored tables. Users read them through the views in `main`.
STORE = "greenlane_store"


@cache
def migrations() -> dict[int, Path]:
    """Each script by the number of the format that it leads to, in order."""
    folder = Path(__file__).parent / "migrations"
    scripts = sorted(folder.glob("*.sql"))
    return {int(script.name[:3]): script for script in scripts}


def format_version(connection: duckdb.DuckDBPyConnection, path: Path) -> int:
    """The stored format, 0 for an empty database. Refuses a newer format, and somebody else's database."""
    try:
        ((stored,),) = connection.execute(f"SELECT max(version) FROM {STORE}.format").fetchall()
    except duckdb.CatalogException:
        if connection.execute("SELECT 1 FROM information_schema.tables LIMIT 1").fetchall():
            message = "this database holds other tables and is not a Greenlane warehouse"
            raise refuse(message, "Choose another file with --warehouse.", str(path)) from None
        return 0
    newest = max(migrations())
    if stored > newest:
        message = f"a newer Greenlane wrote this warehouse (format {stored}; this release reads up to {newest})"
        raise refuse(message, "Upgrade Greenlane, or choose another file with --warehouse.", str(path))
    return int(stored)


def migrate(connection: duckdb.DuckDBPyConnection, path: Path) -> None:
    """Apply what is missing in one transaction, so that a failure leaves the old format whole."""
    stored = format_version(connection, path)
    missing = {number: script for number, script in migrations().items() if number > stored}
    if not missing:
        return
    connection.begin()
    if not stored:
        connection.execute(f"CREATE SCHEMA {STORE}")
        connection.execute(f"CREATE TABLE {STORE}.format (version INTEGER NOT NULL, applied_at TIMESTAMPTZ NOT NULL)")
    for number, script in missing.items():
        connection.execute(script.read_text(encoding="utf-8"))
        connection.execute(f"INSERT INTO {STORE}.format VALUES ({number}, now())")
    if stored:
        restore_views(connection)
    connection.commit()
