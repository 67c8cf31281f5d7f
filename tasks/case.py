"""What passes between an analysis and the sweep that solves its cases."""

from collections.abc import Generator
from dataclasses import dataclass, field

import polars as pl

from greenlane.schemas.instance import Frames
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.run import Run
from greenlane.tasks.request import PlanRequest


@dataclass(frozen=True)
class Case:
    """One solve of a sweep."""

    # The settings that make this case differ from the others.
    varied: Overrides = field(default_factory=dict)
    # Given if its input tables, its plan in place or its kept design differ too.
    request: PlanRequest | None = None
    # Settings that apply but tell the user nothing, and so stay out of `sweep_results`.
    unlisted: Overrides = field(default_factory=dict)


@dataclass(frozen=True)
class Answer:
    """An analysis's table, with further tables to store as `analysis_NAME`, and notes for the user."""

    table: pl.DataFrame
    details: Frames = field(default_factory=dict)
    notes: tuple[str, ...] = ()


# An analysis yields batches of cases, is sent their runs, and returns its table.
Analysis = Generator[list[Case], list[Run], pl.DataFrame | Answer]
