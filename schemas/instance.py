"""The input of a run: as read (`Snapshot`), and made ready for a model (`Instance`)."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import polars as pl

from greenlane.schemas.settings import Settings
from greenlane.schemas.tables import TABLES

Frames = Mapping[str, pl.DataFrame]

DTYPES: dict[str, type[pl.DataType]] = {
    "text": pl.String,
    "number": pl.Float64,
    "integer": pl.Int64,
    "boolean": pl.Boolean,
}

# Inside the models, the only scenario, product, mode or option has this name, so that joins need no null
# handling. Users see NULL.
UNNAMED = ""


@cache
def empty_table(name: str) -> pl.DataFrame:
    """A table with no rows, shaped as in a snapshot."""
    columns = {column.name: DTYPES[column.kind] for column in TABLES[name].columns}
    return pl.DataFrame(schema={"row": pl.Int64, **columns, "extra": pl.String})


@dataclass(frozen=True)
class Snapshot:
    """Typed input tables. Each has every column of its schema, its source `row`, and `extra` columns as JSON."""

    tables: Frames
    files: Mapping[str, str]

    @cached_property
    def table_hashes(self) -> dict[str, str]:
        return {name: _content_hash(name, frame) for name, frame in sorted(self.tables.items())}

    @cached_property
    def hash(self) -> str:
        """A digest of the content, whatever the files' format or the order of their columns."""
        joined = "".join(self.table_hashes.values())
        return hashlib.sha256(joined.encode()).hexdigest()


def _content_hash(name: str, frame: pl.DataFrame) -> str:
    # Blank columns are left out, so that a later release with more columns finds the same hash.
    filled = sorted(column.name for column in frame.drop("row", strict=False) if column.count())
    content = f"{name}\n{frame.select(filled).write_csv()}"
    return hashlib.sha256(content.encode()).hexdigest()


@dataclass(frozen=True)
class Instance:
    """Tables and settings for one solve. A model's `prepare` receives validated input tables and resolves them."""

    settings: Settings
    tables: Frames
    # Result tables of an earlier run: `kept` is a design that must stay, `current` the network in place.
    kept: Frames | None = None
    current: Frames | None = None
    notes: tuple[str, ...] = field(default=())
    # The validated input, before `scale.*` and a model's `prepare`. Audits work their figures out from it.
    inputs: Frames = field(default_factory=dict)
    # A pickled function of the user's that adds constraints to the Pyomo model.
    extra_constraints: bytes | None = None

    def __getitem__(self, name: str) -> pl.DataFrame:
        """A table; an input table that was not given is empty."""
        return self.tables[name] if name in self.tables else empty_table(name)

    def given(self, name: str) -> pl.DataFrame:
        """A validated input table; one that was not given is empty."""
        return self.inputs[name] if name in self.inputs else empty_table(name)

    def with_setting(self, key: str, value: object) -> "Instance":
        """`key` is a section and a name, and `value` is not checked."""
        section, name = key.split(".")
        changed = getattr(self.settings, section).model_copy(update={name: value})
        return replace(self, settings=self.settings.model_copy(update={section: changed}))

    def with_tables(self, **tables: pl.DataFrame) -> "Instance":
        """A copy with these tables added or replaced."""
        return replace(self, tables={**self.tables, **tables})

    def with_columns(self, table: str, **columns: pl.Expr | float) -> "Instance":
        """A copy with these columns added to one table, or replaced in it."""
        changed = self[table].with_columns(**columns)
        return self.with_tables(**{table: changed})
