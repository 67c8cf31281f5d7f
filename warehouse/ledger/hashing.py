"""The canonical form of what is signed. Every ledger ever written depends on it, so it must never change."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

from greenlane.schemas.instance import Frames
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.runs import load_run
from greenlane.warehouse.snapshots import load_snapshot

Row = Mapping[str, Any]
HEADER = ("block", "recorded_at", "member", "kind", "details", "previous_hash")


def canonical(value: object) -> str:
    """ASCII JSON with sorted keys, no spaces, and the shortest digits that give each number back."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def block_hash(header: Row, entries: Iterable[Row]) -> str:
    return _digest({name: header[name] for name in HEADER} | {"entries": [_filled(entry) for entry in entries]})


def run_hashes(connection: Connection, run_id: str) -> dict[str, str]:
    """What the warehouse now holds as the run's inputs and results."""
    run = load_run(connection, run_id)
    inputs = {name: frame.drop("row") for name, frame in load_snapshot(connection, run.instance_hash).tables.items()}
    figures = {name: getattr(run, name) for name in ("status", "objective", "bound", "emissions")}
    return {
        "input_hash": _digest({"settings": run.settings, "tables": _tables(inputs)}),
        "result_hash": _digest({"figures": figures, "tables": _tables(run.tables)}),
    }


def _digest(value: object) -> str:
    return hashlib.sha256(canonical(value).encode()).hexdigest()


def _filled(row: Row) -> dict[str, Any]:
    """Without its blanks, so that a column added by a later release changes no hash."""
    return {name: value for name, value in row.items() if value is not None}


def _tables(tables: Frames) -> dict[str, list[str]]:
    return {
        name: sorted(canonical(_filled(row)) for row in frame.iter_rows(named=True))
        for name, frame in tables.items()
        if frame.height
    }
