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

# A smaller table takes less space than the records that would share it.
FEWEST_ROWS = 50
_SAMPLE_SIZE = 8
# How many of the latest tables are looked at for a likeness.
_CANDIDATES = 500
# About this many spans take the space of one row.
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
    parameters: list[object]
    if len(owners) == 1:
        chosen = "= ?"
        parameters = [owners[0]]
    else:
        chosen = "IN (SELECT unnest(?::VARCHAR[]))"
        parameters = [list(owners)]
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
    unshifted = whole.with_columns(row_shift=pl.lit(0, pl.Int64))
    return pl.concat([unshifted, spanned], rechunk=True)


def append(connection: Connection, table: str, frames: Sequence[pl.DataFrame]) -> None:
    """Add frames to any stored table. For inputs and results, each frame is all the rows of one owner."""
    key = owner_column(table)
    has_large_frame = any(frame.height >= FEWEST_ROWS for frame in frames)
    if key is not None and has_large_frame:
        writer = _Writer(connection, table, key)
        frames = [writer.rows_to_store(frame) for frame in frames]
        writer.insert_records()
    insert(connection, table, pl.concat(frames, how="diagonal_relaxed", rechunk=True))


@dataclass(frozen=True)
class _Sketch:
    """A row of `sketches`, by which a later table finds the earlier one that it most resembles."""

    owner: str
    sample: frozenset[int]  # the smallest hashes of its rows
    spans_spent: int  # since the whole copy that it descends from


def _latest_sketches(connection: Connection, table: str) -> list[_Sketch]:
    query = f"""
        SELECT owner, sample, spans_spent FROM {STORE}.sketches
        WHERE table_name = ? ORDER BY rowid DESC LIMIT {_CANDIDATES}
    """
    sketches = []
    for owner, sample, spans_spent in connection.execute(query, [table]).fetchall():
        sketches.append(_Sketch(owner, frozenset(sample), spans_spent))
    return sketches


class _Writer:
    """Works out what must be stored of each of a batch of frames, which may share rows with one another."""

    def __init__(self, connection: Connection, table: str, key: str) -> None:
        self._connection = connection
        self._table = table
        self._key = key
        if "row_id" not in connection.sql(f'FROM {STORE}."{table}"').columns:
            start_sharing(connection, table)
        query = f'SELECT coalesce(max(row_id), 0) FROM {STORE}."{table}"'
        ((last_row_id,),) = connection.execute(query).fetchall()
        self._last_row_id: int = last_row_id
        self._earlier = _latest_sketches(connection, table)
        self._sketches: list[_Sketch] = []
        self._spans: list[pl.DataFrame] = []
        self._located: dict[str, pl.DataFrame] = {}

    def rows_to_store(self, frame: pl.DataFrame) -> pl.DataFrame:
        """All of the frame's rows, or only those that the most similar table lacks."""
        if frame.height < FEWEST_ROWS:
            return frame
        owner = frame[self._key][0]
        sample = _sample(frame)
        base = self._most_similar(sample)
        if base is None:
            return self._whole(frame, owner, sample)

        located = _match(frame, self._rows_of(base.owner), self._last_row_id)
        added = located.filter(pl.col("row_id") > self._last_row_id)
        spans = _spans(frame, located)
        is_smaller = added.height + spans.height / _SPANS_PER_ROW < frame.height
        # Each difference inherits the breaks of the last. Once they have cost as much as a whole copy, one is made.
        spans_spent = base.spans_spent + spans.height
        is_fragmented = spans_spent / _SPANS_PER_ROW > frame.height
        if is_fragmented or not is_smaller:
            return self._whole(frame, owner, sample)

        spans = spans.with_columns(table_name=pl.lit(self._table), owner=pl.lit(owner))
        self._spans.append(spans)
        self._remember(_Sketch(owner, sample, spans_spent), located, added.height)
        return added.with_columns(pl.lit(UNOWNED).alias(self._key))

    def _whole(self, frame: pl.DataFrame, owner: str, sample: frozenset[int]) -> pl.DataFrame:
        """The frame with a new id for every row."""
        row_numbers = pl.int_range(1, pl.len() + 1, dtype=pl.Int64)
        located = frame.with_columns(row_id=row_numbers + self._last_row_id)
        self._remember(_Sketch(owner, sample, 0), located, frame.height)
        return located

    def insert_records(self) -> None:
        """Store the spans and sketches of the batch."""
        if self._spans:
            insert(self._connection, "spans", pl.concat(self._spans, rechunk=True))
        rows = []
        for sketch in self._sketches:
            rows.append((self._table, sketch.owner, sorted(sketch.sample), sketch.spans_spent))
        columns = ["table_name", "owner", "sample", "spans_spent"]
        insert(self._connection, "sketches", pl.DataFrame(rows, columns, orient="row"))

    def _remember(self, sketch: _Sketch, located: pl.DataFrame, rows_added: int) -> None:
        """Let the later frames of the batch share this one's rows."""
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


def _filled_columns(frame: pl.DataFrame) -> list[str]:
    return [column.name for column in frame if column.null_count() < frame.height]


def _sample(frame: pl.DataFrame) -> frozenset[int]:
    """Two tables share about as much of their samples as of their rows. It only guides the choice of a base."""
    # Blank columns are left out, so that a later release with more columns takes the same sample.
    filled = sorted(_filled_columns(frame))
    content = _content(frame.select(filled))
    if not content.width:
        return frozenset()
    smallest = content.hash_rows().bottom_k(_SAMPLE_SIZE)
    return frozenset(value % 2**32 for value in smallest)


def _match(frame: pl.DataFrame, base: pl.DataFrame, last_row_id: int) -> pl.DataFrame:
    """The frame as it would be stored: a row that `base` has takes that row's ids, and any other row a new id."""
    both = _content(pl.concat([base, frame], how="diagonal_relaxed"))
    # Most optional columns are blank throughout, and would only slow the join.
    both = both.select(_filled_columns(both) or both.columns)
    ids = ["row_id", "source_row"] if "source_row" in frame else ["row_id"]
    known = both.head(base.height).with_columns(base.select(ids))
    known = known.unique(both.columns, keep="first")
    given = both.tail(frame.height)
    found = given.join(known, on=both.columns, how="left", nulls_equal=True, maintain_order="left")
    new_id = pl.col("row_id").is_null().cum_sum().cast(pl.Int64) + last_row_id
    row_ids = found.select(pl.col("row_id").fill_null(new_id))
    located = frame.with_columns(row_ids)
    if "source_row" in frame:
        return located.with_columns(found["source_row"].fill_null(frame["source_row"]))
    return located


def _spans(frame: pl.DataFrame, located: pl.DataFrame) -> pl.DataFrame:
    """The stretches of consecutive ids over which the source rows have all moved alike."""
    shift: pl.Series | pl.Expr = pl.lit(0, pl.Int64)
    if "source_row" in frame:
        shift = frame["source_row"] - located["source_row"]
    rows = located.select(first_row_id="row_id", row_shift=shift).with_row_index("position")
    id_jumps = pl.col("first_row_id").diff() != 1
    shift_changes = pl.col("row_shift").diff() != 0
    is_start = id_jumps | shift_changes
    starts = rows.filter(is_start.fill_null(True))
    next_start = pl.col("position").shift(-1, fill_value=frame.height)
    row_count = next_start - pl.col("position")
    return starts.select("first_row_id", "row_shift", row_count=row_count).with_row_index("span")
