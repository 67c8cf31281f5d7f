"""Puts one table together from several pieces. Rows for different things are stacked; rows for one thing are joined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from greenlane.schemas.columns import Table
from greenlane.schemas.problems import Findings, listing
from greenlane.tasks.reading.conversion import as_json

# Starts the name of an unused column while pieces are merged. No header starts with a space.
EXTRA = " extra "
_IS_CUSTOMER = " customer"
_THEIRS = " theirs"


@dataclass(frozen=True)
class Rows:
    """A piece as typed columns, with its unused ones beside them."""

    label: str
    frame: pl.DataFrame
    adds: bool
    is_matrix: bool


def merge(table: Table, pieces: Sequence[Rows], findings: Findings) -> pl.DataFrame:
    """The table as a snapshot holds it. Two different values for one cell are reported."""
    key = list(table.key)

    marks = {}
    if table.name == "sites":
        # One name may be both a facility and a customer.
        key.append(_IS_CUSTOMER)
        marks[_IS_CUSTOMER] = pl.col("role") == "customer"
    merger = _Merger(table, key, findings)
    shape = pl.concat([piece.frame.clear() for piece in pieces], how="diagonal")
    merged = shape.with_columns(**marks)
    widened = []
    for piece in pieces:
        frame = pl.concat([shape, piece.frame], how="diagonal")
        widened.append(replace(piece, frame=frame.with_columns(**marks)))
    for piece in sorted(widened, key=merger.precedence):
        merged = merger.add(merged, piece) if key else pl.concat([merged, piece.frame])
    merged = merged.sort("row", maintain_order=True)
    if table.name == "options":
        _check_sizes(merged, pieces, findings)
    extras = sorted(name for name in shape.columns if name.startswith(EXTRA))
    unused = merged.select(extras).rename(lambda name: name.removeprefix(EXTRA))
    return merged.select("row", *table.by_name).with_columns(extra=as_json(unused))


def _filled(frame: pl.DataFrame, names: Sequence[str]) -> list[str]:
    """Those of the columns that hold anything."""
    return [name for name in names if frame[name].count()]


@dataclass(frozen=True)
class _Merger:
    table: Table
    key: list[str]
    findings: Findings

    def precedence(self, piece: Rows) -> tuple[int, bool, bool]:
        """A piece with fewer key columns, such as distances without a product, describes rows of those with more."""
        frame = piece.frame
        has_costs = "unit_cost" in frame.columns and frame["unit_cost"].count()
        return -len(_filled(frame, self.key)), piece.adds, not has_costs

    def add(self, merged: pl.DataFrame, piece: Rows) -> pl.DataFrame:
        """The rows so far, with a piece that has the same columns joined to them or stacked under them."""
        frame = piece.frame
        values = _filled(frame, frame.drop("row", *self.key).columns)
        with_units = {column.name for column in self.table.columns if column.unit}
        amounts = [name for name in values if name in with_units]
        summed = [name for name in amounts if name not in ("distance", "price", "sd")] if piece.adds else []
        on = _filled(frame, self.key) or self.key
        if summed:
            frame = self._summed(frame, summed)
        same = merged.join(frame, on=on, how="semi", nulls_equal=True)
        if not piece.adds and _filled(same, amounts):
            # Both give the same figure, so a row with a blank is a more general one and not a description.
            on = self.key
            same = merged.join(frame, on=on, how="semi", nulls_equal=True)
        if same.is_empty():
            if piece.adds and self.table.name == "lanes" and merged.height:
                remedy = "Remove add from its entry, or give the other sheets the same modes and products."
                self.findings.add(self.table.name, f"{piece.label} has no lane to add to", remedy)
            return pl.concat([merged, frame])
        is_first = pl.struct(on).is_first_distinct()
        distinct = frame.filter(is_first)
        theirs = distinct.select(*on, pl.col("row", *values).name.suffix(_THEIRS))
        paired = merged.join(theirs, on=on, how="left", nulls_equal=True, maintain_order="left")
        for name in values:
            if name not in summed and not name.startswith(EXTRA):
                self._report_clashes(paired, name)
        joined = paired.with_columns(_combined(name, name in summed) for name in values).select(merged.columns)
        new = distinct.join(merged, on=on, how="anti", nulls_equal=True, maintain_order="left")
        if self.table.name == "lanes" and same["unit_cost"].count() and (piece.adds or "unit_cost" not in values):
            new = self._priced_only(new, same, piece)
        # Repeats within a piece stay, for validation to report.
        return pl.concat([joined, new, frame.filter(~is_first)])

    def _summed(self, frame: pl.DataFrame, amounts: list[str]) -> pl.DataFrame:
        amount = pl.col(amounts)
        totals = pl.when(amount.count() > 0).then(amount.sum()).over(self.key)
        return frame.with_columns(totals).unique(self.key, keep="first", maintain_order=True)

    def _report_clashes(self, paired: pl.DataFrame, name: str) -> None:
        ours = pl.col(name)
        theirs = pl.col(name + _THEIRS)
        # Demand that is given twice may be two orders, even if the quantities are equal.
        clash = ours.is_not_null() & theirs.is_not_null() if name == "quantity" else ours != theirs
        named = pl.concat_str([part for part in self.key if part != _IS_CUSTOMER], separator=", ", ignore_nulls=True)
        clashes = paired.filter(clash).select(
            row="row" + _THEIRS,
            first="row",
            label=named,
            ours=ours.cast(pl.String).str.strip_suffix(".0"),
            theirs=theirs.cast(pl.String).str.strip_suffix(".0"),
        )
        remedy = "Remove one, or in input.tables tell them apart with fill, or sum them with add."
        if name == "role":
            remedy = "A facility has one role; give the two different names."
        message = f"'{{label}}' has {name} {{theirs}} here, and {{ours}} in row {{first}}"
        self.findings.rows(self.table.name, clashes, name, message, remedy)

    def _priced_only(self, new: pl.DataFrame, priced: pl.DataFrame, piece: Rows) -> pl.DataFrame:
        """A pair that the costs leave blank is no lane, and a second matrix must not make it a free one."""
        if piece.is_matrix:
            ends = [pl.col(end).is_in(priced[end].implode()) for end in ("origin", "destination")]
            is_blank = ends[0] | ends[1]
        else:
            is_blank = pl.col("mode").is_null()
        skipped = new.filter(is_blank)
        if skipped.height:
            pairs = (f"{origin} to {destination}" for origin, destination in skipped["origin", "destination"].rows())
            self.findings.note(
                f"{piece.label}: no other sheet gives a cost for {listing(pairs)}, so there is no such lane."
            )
        return new.filter(~is_blank)


def _combined(name: str, is_summed: bool) -> pl.Expr:
    ours = pl.col(name)
    theirs = pl.col(name + _THEIRS)
    return pl.coalesce(ours + theirs, ours, theirs) if is_summed else pl.coalesce(ours, theirs)


def _check_sizes(options: pl.DataFrame, pieces: Sequence[Rows], findings: Findings) -> None:
    """A size that one matrix has and another leaves blank would be free, or unlimited."""
    for piece in pieces:
        frame = piece.frame
        if not piece.is_matrix:
            continue
        covered = options.filter(
            pl.col("site").is_in(frame["site"].implode()),
            pl.col("option").is_in(frame["option"].implode()),
        )
        for name in _filled(frame, ("capacity", "fixed_cost")):
            gaps = covered.filter(pl.col(name).is_null()).with_columns(sheet=pl.lit(piece.label))
            message = f"'{{site}}' has the option '{{option}}' here, but no {name} for it in {{sheet}}"
            findings.rows("options", gaps, name, message, "Fill it in, or clear it in both.")
