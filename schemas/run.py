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
    """Twelve random characters, of which the first is a letter, so that no spreadsheet takes them for a number."""
    return secrets.choice("abcdef") + secrets.token_hex(6)[:11]


@dataclass(frozen=True, kw_only=True)
class Run:
    """The record of one solve, as `plan` and `load_run` return it. Its figures are named as in the `runs` view.

    Attributes:
        run_id: Twelve characters, by which the warehouse knows the run.
        created_at: When it ended, in UTC.
        instance: The name of the instance.
        instance_hash: A digest of the input tables' content.
        status: `optimal`, `feasible`, `infeasible`, `no_solution` or `failed`.
        method: The method that solved it.
        objective: The audited total cost less any revenue, in `units.money`. None without a plan.
        bound: No plan has a lower objective, in `units.money`. None if the method proves no bound.
        gap: (objective − bound) / |objective|, as a share: 0.01 is 1%.
        emissions: The expected total, in `units.emissions`.
        seconds: The time spent building and solving the model.
        reason: Why there is no plan, if there is none.
        settings: Every setting, nested by section.
        notes: What the user should know about the input or the plan.
        sweep_id: The sweep or analysis that solved it, if any.
        schedule: The schedule that solved it, if any.
        previous_run_id: The run whose plan was in place, if any.
        kept_run_id: The run whose design it had to keep, if any.
        tables: Its results as Polars frames, named as the other views.

    Example:
        >>> from greenlane.flows import plan
        >>> run = plan("recycling", direct=True)
        >>> run.has_plan
        True
        >>> run.tables["costs"].columns
        ['component', 'amount']
    """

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
        """Whether the run ended with an audited plan, proven optimal or not."""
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


def headline(run: Run) -> dict[str, object]:
    """What `--json` prints."""
    figures = {key: getattr(run, key) for key in _HEADLINE}
    if not run.has_plan:
        figures["reason"] = run.reason
    return figures


def for_users(tables: Frames) -> dict[str, pl.DataFrame]:
    """Result tables with NULL for the only scenario, product, mode or option."""
    converted = {}
    for name, frame in tables.items():
        names = _columns_that_may_be_unnamed(frame).cast(pl.String)
        converted[name] = frame.with_columns(names.replace(UNNAMED, None))
    return converted


def for_models(tables: Frames) -> dict[str, pl.DataFrame]:
    """The reverse of `for_users`."""
    converted = {}
    for name, frame in tables.items():
        names = _columns_that_may_be_unnamed(frame)
        converted[name] = frame.with_columns(names.fill_null(UNNAMED))
    return converted


def _columns_that_may_be_unnamed(frame: pl.DataFrame) -> pl.Expr:
    return pl.col([name for name in _MAY_BE_UNNAMED if name in frame])
