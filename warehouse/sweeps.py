"""Sweeps and their cases as stored rows."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime

import polars as pl

_CASE_SCHEMA = {
    "sweep_id": pl.String,
    "case_number": pl.Int32,
    "run_id": pl.String,
    "reused": pl.Boolean,
    "setting": pl.String,
    "value": pl.String,
}


def sweep_rows(
    sweep_id: str, kind: str, name: str | None, instance: str, instance_hash: str
) -> dict[str, pl.DataFrame]:
    """The row that records a sweep or an analysis, made now."""
    row = {"sweep_id": sweep_id, "kind": kind, "name": name, "instance": instance, "instance_hash": instance_hash}
    frame = pl.DataFrame([row], schema=dict.fromkeys(row, pl.String))
    now = pl.lit(datetime.now(UTC))
    return {"sweeps": frame.with_columns(created_at=now)}


def case_rows(
    sweep_id: str, cases: Iterable[tuple[int, Mapping[str, object], str]], *, reused: bool
) -> dict[str, pl.DataFrame]:
    """Rows for each case's number, varied settings and run. A case that varies no setting still has one."""
    rows: list[tuple[object, ...]] = []
    for number, varied, run_id in cases:
        case = (sweep_id, number, run_id, reused)
        for setting, value in varied.items():
            rows.append((*case, setting, as_text(value)))
        if not varied:
            rows.append((*case, None, None))
    return {"sweep_cases": pl.DataFrame(rows, schema=_CASE_SCHEMA, orient="row")}


def as_text(value: object) -> str | None:
    """A setting's value as it is stored, which is how a user would write it."""
    if value is None:
        return None
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return str(value)
