"""The canonical form of what is signed. Every ledger ever written depends on it, so it must never change."""

import hashlib
import json
from collections.abc import Iterable

from greenlane.schemas.instance import Frames
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import Row
from greenlane.warehouse.runs import load_run
from greenlane.warehouse.snapshots import load_snapshot

HEADER = ("block", "recorded_at", "member", "kind", "details", "previous_hash")


def canonical(value: object) -> str:
    """ASCII JSON with sorted keys, no spaces, and the shortest digits that give each number back."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def block_hash(header: Row, entries: Iterable[Row]) -> str:
    """The SHA-256 of a block's header and entries, in hexadecimal."""
    content = {name: header[name] for name in HEADER}
    content["entries"] = [_without_blanks(entry) for entry in entries]
    return _digest(content)


def run_hashes(connection: Connection, run_id: str) -> dict[str, str]:
    """What the warehouse now holds as the run's inputs and results."""
    run = load_run(connection, run_id)
    snapshot = load_snapshot(connection, run.instance_hash)
    inputs = {name: frame.drop("row") for name, frame in snapshot.tables.items()}
    figures = {name: getattr(run, name) for name in ("status", "objective", "bound", "emissions")}
    return {
        "input_hash": _digest({"settings": run.settings, "tables": _canonical_tables(inputs)}),
        "result_hash": _digest({"figures": figures, "tables": _canonical_tables(run.tables)}),
    }


def _digest(value: object) -> str:
    return hashlib.sha256(canonical(value).encode()).hexdigest()


def _without_blanks(row: Row) -> dict[str, object]:
    """Blanks are left out so that a column added by a later release changes no hash."""
    return {name: value for name, value in row.items() if value is not None}


def _canonical_tables(tables: Frames) -> dict[str, list[str]]:
    """The rows of each table that has any, as sorted texts, so that their order changes no hash."""
    texts = {}
    for name, frame in tables.items():
        if frame.height:
            rows = map(_without_blanks, frame.iter_rows(named=True))
            texts[name] = sorted(map(canonical, rows))
    return texts
