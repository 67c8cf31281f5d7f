"""Writes tables of inputs and results as differences from earlier ones, and reads them back whole.

`sharing.py` describes the layout.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import insert, select
from greenlane.warehouse.migrate import STORE
from greenlane.warehouse.sharing import SPAN_ROWS, UNOWNED, owner_column, start_sharing

# A smaller table takes less room than the records that would share it.
FEWEST_ROWS = 50
_SAMPLE_SIZE = 8
# How many of the latest tables are looked at for a likeness.
_CANDIDATES = 500
# About this many spans take the room of one row.
_SPANS_PER_ROW = 6
_NOT_CONTENT = ("run_id", "table_hash", "source_row", "row_id", "row_shift")


def stored_rows(connection: Connection, table: str, owners: Sequence[str]) -> pl.DataFrame:
    """The rows of these owners. Each owner's come in the order in which they were given."""
    rows = _located_rows(connection, table, owners)
    if "row_shift" in rows and "source_row" in rows:
        rows = rows.with_columns(pl.col("source_row") + pl.col("row_shift"))
    return rows.drop("row_id", "row_shift", strict=False)


def _located_rows(connection: Connection, table: str, owners: Sequence[str]) -> pl.DataFrame:
    """The rows as they are stored; if the table is shared, with their `row_id` and `row_shift`."""
    key = owner_column(table)
    # DuckDB skips the blocks that cannot hold one value, but reads them all for a list.
    chosen = "= ?" if len(owners) == 1 else "IN (SELECT unnest(?::VARCHAR[]))"
    parameters = [owners[0] if len(owners) == 1 else list(owners)]
    whole = select(connection, f'FROM {STORE}."{table}" WHERE {key} {chosen} ORDER BY rowid', parameters)
    if "row_id" not in whole:
        return whole
    query = f"""
        SELECT stored.* REPLACE (spanned.owner AS {key}), row_shift
        FROM (
            SELECT owner, span, row_shift, {SPAN_ROWS} FROM {STORE}.spans WHERE table_name = ? AND owner {chosen}
        ) AS spanned
        JOIN {STORE}."{table}" AS stored ON stored.row_id = spanned.row_id
        ORDER BY spanned.owner, spanned.span, spanned.row_id
    """
    spanned = select(connection, query, [table, *parameters])
    return pl.concat([whole.with_columns(row_shift=pl.lit(0, pl.Int64)), spanned], rechunk=True)


def append(connection: Connection, table: str, frames: Sequence[pl.DataFrame]) -> None:
    """Add frames to any stored table. For inputs and results, each frame is all the rows of one owner."""
    key = owner_column(table)
    if key is not None and any(frame.height >= FEWEST_ROWS for frame in frames):
        writer = _Writer(connection, table, key)
        frames = [writer.rows_to_store(frame) if frame.height >= FEWEST_ROWS else frame for frame in frames]
        writer.insert_records()
    insert(connection, table, pl.concat(frames, how="diagonal_relaxed", rechunk=True))


@dataclass(frozen=True)
class _Sketch:
    """A row of `sketches`."""

    owner: str
    sample: frozenset[int]
    spans_spent: int


class _Writer:
    """Works out what must be stored of each of a batch of frames, which may share rows with one another."""

    def __init__(self, connection: Connection, table: str, key: str) -> None:
        self._connection = connection
        self._table = table
        self._key = key
        if "row_id" not in connection.sql(f'FROM {STORE}."{table}"').columns:
            start_sharing(connection, table)
        last_row_id = f'SELECT coalesce(max(row_id), 0) FROM {STORE}."{table}"'
        self._last_row_id: int = connection.execute(last_row_id).fetchall()[0][0]
        latest = f"SELECT owner, sample, spans_spent FROM {STORE}.sketches WHERE table_name = ? ORDER BY rowid DESC"
        rows = connection.execute(f"{latest} LIMIT {_CANDIDATES}", [table]).fetchall()
        self._earlier = [_Sketch(owner, frozenset(sample), spent) for owner, sample, spent in rows]
        self._sketches: list[_Sketch] = []
        self._spans: list[pl.DataFrame] = []
        self._located: dict[str, pl.DataFrame] = {}

    def rows_to_store(self, frame: pl.DataFrame) -> pl.DataFrame:
        """All of the frame's rows, or only those that the most similar table lacks."""
        owner = frame[self._key][0]
        sample = _sample(frame)
        if base := self._most_similar(sample):
            located = _match(frame, self._rows_of(base.owner), self._last_row_id)
            added = located.filter(pl.col("row_id") > self._last_row_id)
            spans = _spans(frame, located)
            spent = base.spans_spent + spans.height
            is_smaller = added.height + spans.height / _SPANS_PER_ROW < frame.height
            # Each difference inherits the breaks of the last. Once they have cost as much as a whole copy, one is made.
            if is_smaller and spent / _SPANS_PER_ROW <= frame.height:
                self._spans.append(spans.with_columns(table_name=pl.lit(self._table), owner=pl.lit(owner)))
                self._note(_Sketch(owner, sample, spent), located, added.height)
                return added.with_columns(pl.lit(UNOWNED).alias(self._key))
        located = frame.with_columns(row_id=pl.int_range(1, pl.len() + 1, dtype=pl.Int64) + self._last_row_id)
        self._note(_Sketch(owner, sample, 0), located, frame.height)
        return located

    def insert_records(self) -> None:
        """Store the spans and sketches of the batch."""
        if self._spans:
            insert(self._connection, "spans", pl.concat(self._spans, rechunk=True))
        rows = [(self._table, sketch.owner, sorted(sketch.sample), sketch.spans_spent) for sketch in self._sketches]
        columns = ["table_name", "owner", "sample", "spans_spent"]
        insert(self._connection, "sketches", pl.DataFrame(rows, columns, orient="row"))

    def _note(self, sketch: _Sketch, located: pl.DataFrame, rows_added: int) -> None:
        self._sketches.append(sketch)
        self._located[sketch.owner] = located
        self._last_row_id += rows_added

    def _most_similar(self, sample: frozenset[int]) -> _Sketch | None:
        """The latest of the tables that have most of the sample, if they have any of it."""
        latest_first = [*reversed(self._sketches), *self._earlier]
        best = max(latest_first, key=lambda sketch: len(sketch.sample & sample), default=None)
        return best if best and best.sample & sample else None

    def _rows_of(self, owner: str) -> pl.DataFrame:
        if owner not in self._located:
            self._located[owner] = _located_rows(self._connection, self._table, [owner])
        return self._located[owner]


def _content(frame: pl.DataFrame) -> pl.DataFrame:
    """The cells that make two rows equal. Figures are compared by their bits, which tell 0.0 from -0.0."""
    cells = frame.drop(_NOT_CONTENT, strict=False)
    return cells.with_columns(pl.col(pl.Float64).reinterpret(dtype=pl.Int64))


def _sample(frame: pl.DataFrame) -> frozenset[int]:
    """Two tables share about as much of their samples as of their rows. It only guides the choice of a base."""
    # Blank columns are left out, so that a later release with more columns takes the same sample.
    filled = sorted(column.name for column in frame if column.null_count() < frame.height)
    content = _content(frame.select(filled))
    smallest = content.hash_rows().bottom_k(_SAMPLE_SIZE) if content.width else ()
    return frozenset(value % 2**32 for value in smallest)


def _match(frame: pl.DataFrame, base: pl.DataFrame, last_row_id: int) -> pl.DataFrame:
    """The frame as it would be stored: a row that `base` has takes that row's ids, and any other row a new id."""
    both = _content(pl.concat([base, frame], how="diagonal_relaxed"))
    ids = ["row_id", "source_row"] if "source_row" in frame else ["row_id"]
    known = both.head(base.height).with_columns(base.select(ids))
    found = both.tail(frame.height).join(
        known.unique(both.columns, keep="first"), on=both.columns, how="left", nulls_equal=True, maintain_order="left"
    )
    new_id = pl.col("row_id").is_null().cum_sum().cast(pl.Int64) + last_row_id
    located = frame.with_columns(found.select(pl.col("row_id").fill_null(new_id)))
    if "source_row" in frame:
        return located.with_columns(found["source_row"].fill_null(frame["source_row"]))
    return located


def _spans(frame: pl.DataFrame, located: pl.DataFrame) -> pl.DataFrame:
    """The stretches of consecutive ids over which the source rows have all moved alike."""
    shift = frame["source_row"] - located["source_row"] if "source_row" in frame else pl.lit(0, pl.Int64)
    rows = located.select(first_row_id="row_id", row_shift=shift).with_row_index("position")
    is_start = (pl.col("first_row_id").diff() != 1) | (pl.col("row_shift").diff() != 0)
    starts = rows.filter(is_start.fill_null(True))
    row_count = pl.col("position").shift(-1, fill_value=frame.height) - pl.col("position")
    return starts.select("first_row_id", "row_shift", row_count=row_count).with_row_index("span")
