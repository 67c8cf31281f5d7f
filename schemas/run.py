"""The record of one run."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

import polars as pl

from greenlane.schemas.instance import UNNAMED, Frames
from greenlane.schemas.run_html import figure, summary_html

Status = Literal["optimal", "feasible", "infeasible", "no_solution", "failed"]
_MAY_BE_UNNAMED = ("scenario", "product", "period", "mode", "option", "recipe")
_HEADLINE = ("run_id", "status", "objective", "bound", "gap", "emissions", "method", "seconds", "settings")
# The note of a run whose model the warehouse does not hold in full.
EXTRA_CONSTRAINTS_NOTE = (
    "A function added constraints to this run. The audit does not check them, "
    "and the run cannot be repeated from the warehouse alone."
)


def new_id() -> str:
    # Starts with a letter, so that no spreadsheet or shell takes it for a number.
    return secrets.choice("abcdef") + secrets.token_hex(6)[:11]


@dataclass(frozen=True, kw_only=True)
class Run:
    """A run's figures, named as in the `runs` view. `tables` holds its results, named as the other views."""

    run_id: str = field(default_factory=new_id)
    created_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    instance: str
    instance_hash: str
    status: Status
    method: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    emissions: float | None = None
    seconds: float = 0.0
    reason: str | None = None
    settings: Mapping[str, Any] = field(repr=False)
    notes: tuple[str, ...] = ()
    sweep_id: str | None = None
    schedule: str | None = None
    previous_run_id: str | None = None
    kept_run_id: str | None = None
    tables: Frames = field(default_factory=dict, repr=False, compare=False)

    @property
    def has_plan(self) -> bool:
        return self.status in ("optimal", "feasible")

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        units = self.settings["units"]
        facts: dict[str, str] = {"Status": self.status}
        if self.has_plan:
            facts["Total cost"] = figure(self.objective, units["money"])
            facts["Emissions"] = figure(self.emissions, units["emissions"])
            facts["Gap"] = "no bound is known" if self.gap is None else f"{figure(100 * self.gap)}%"
        else:
            facts["Reason"] = self.reason or ""
        facts["Method"] = f"{self.method}, {self.seconds:.1f} s"
        return summary_html(f"Run {self.run_id} of {self.instance}", facts, self.notes, self.tables)


def headline(run: Run) -> dict[str, Any]:
    """What `--json` prints."""
    return {key: getattr(run, key) for key in _HEADLINE} | ({} if run.has_plan else {"reason": run.reason})


def for_users(tables: Frames) -> dict[str, pl.DataFrame]:
    """Result tables with NULL for the only scenario, product, mode or option."""
    return {
        name: frame.with_columns(pl.col(_unnamed(frame)).cast(pl.String).replace(UNNAMED, None))
        for name, frame in tables.items()
    }


def for_models(tables: Frames) -> dict[str, pl.DataFrame]:
    """The reverse of `for_users`."""
    return {name: frame.with_columns(pl.col(_unnamed(frame)).fill_null(UNNAMED)) for name, frame in tables.items()}


def _unnamed(frame: pl.DataFrame) -> list[str]:
    return [name for name in _MAY_BE_UNNAMED if name in frame]
