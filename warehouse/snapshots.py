"""Input tables, stored once for each content."""

from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from greenlane.schemas.instance import Frames, Snapshot, empty_table
from greenlane.warehouse import deposits
from greenlane.warehouse.connection import BRIEFLY, Connection, WarehouseBusyError, explaining_write_faults, writing
from greenlane.warehouse.differences import append, stored_rows
from greenlane.warehouse.frames import insert, select
from greenlane.warehouse.migrate import STORE


def store_snapshot(path: Path, snapshot: Snapshot) -> None:
    """Store the input tables that are new. If another program holds the warehouse, they wait in the spool."""
    rows = _snapshot_rows(snapshot)
    # Keeps pruning from removing these inputs before their run arrives. It is committed with that run.
    ingest_row = pl.DataFrame({"instance_hash": [snapshot.hash], "ingested_at": [datetime.now(UTC)]})
    ingest = {"ingests": ingest_row}
    try:
        with writing(path, BRIEFLY) as connection:
            deposits.write(path, ingest)
            connection.begin()
            insert_snapshot(connection, rows)
            connection.commit()
    except WarehouseBusyError:
        with explaining_write_faults(deposits.folder(path)):
            deposits.write(path, ingest)
            deposits.write(path, rows)


def _snapshot_rows(snapshot: Snapshot) -> Frames:
    """The snapshot's rows for `snapshots`, which lists its tables, and for each `input_*` table."""
    hashes = snapshot.table_hashes
    listing = pl.DataFrame(
        {
            "table_name": list(hashes),
            "table_hash": list(hashes.values()),
            "file": [snapshot.files[name] for name in hashes],
        }
    )
    rows = {"snapshots": listing.with_columns(instance_hash=pl.lit(snapshot.hash))}
    for name, frame in snapshot.tables.items():
        renamed = frame.rename({"row": "source_row"})
        rows[f"input_{name}"] = renamed.with_columns(table_hash=pl.lit(hashes[name]))
    return rows


def insert_snapshot(connection: Connection, rows: Frames) -> None:
    """Insert the parts of a snapshot that are not there yet."""
    listing = rows["snapshots"]
    query = f"SELECT instance_hash, table_hash FROM {STORE}.snapshots WHERE list_contains(?, table_hash)"
    known = select(connection, query, [listing["table_hash"].to_list()])
    if listing["instance_hash"][0] in known["instance_hash"]:
        return
    new_tables = listing.join(known, on="table_hash", how="anti")
    for name in new_tables["table_name"]:
        table = f"input_{name}"
        append(connection, table, [rows[table]])
    insert(connection, "snapshots", listing)


def load_snapshot(connection: Connection, instance_hash: str) -> Snapshot:
    """The stored input tables, with the columns and row order that they were read with."""
    query = f"SELECT table_name, table_hash, file FROM {STORE}.snapshots WHERE instance_hash = ? ORDER BY table_name"
    tables = {}
    files = {}
    for name, table_hash, file in connection.execute(query, [instance_hash]).fetchall():
        template = empty_table(name)
        tables[name] = (
            stored_rows(connection, f"input_{name}", [table_hash])
            .sort("source_row", maintain_order=True)  # the cells of a matrix share a source row
            .rename({"source_row": "row"})
            .select(template.columns)
            .cast(template.schema)
            .rechunk()
        )
        files[name] = file
    return Snapshot(tables, files)
