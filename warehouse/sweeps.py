"""Sweeps and their cases as stored rows."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

import polars as pl

_CASE = {
    "sweep_id": pl.String,
    "case_number": pl.Int32,
    "run_id": pl.String,
    "reused": pl.Boolean,
    "setting": pl.String,
    "value": pl.String,
}

_NO_SETTING: list[tuple[Any, Any]] = [(None, None)]


def sweep_rows(
    sweep_id: str, kind: str, name: str | None, instance: str, instance_hash: str
) -> dict[str, pl.DataFrame]:
    row = {"sweep_id": sweep_id, "kind": kind, "name": name, "instance": instance, "instance_hash": instance_hash}
    frame = pl.DataFrame([row], schema=dict.fromkeys(row, pl.String))
    return {"sweeps": frame.with_columns(created_at=pl.lit(datetime.now(UTC)))}


def case_rows(
    sweep_id: str, cases: Iterable[tuple[int, Mapping[str, Any], str]], *, reused: bool
) -> dict[str, pl.DataFrame]:
    """Rows for each case's number, varied settings and run. A case that varies no setting still has one."""
    rows = [
        (sweep_id, number, run_id, reused, setting, as_text(value))
        for number, varied, run_id in cases
        for setting, value in (varied.items() or _NO_SETTING)
    ]
    return {"sweep_cases": pl.DataFrame(rows, schema=_CASE, orient="row")}


def as_text(value: Any) -> str | None:
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else str(value).removesuffix(".0") if isinstance(value, float) else str(value)
