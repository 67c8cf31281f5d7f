"""How a paper's studies and findings are described."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from greenlane.schemas.cases import Grid


@dataclass(frozen=True)
class Generated:
    """A random instance, as `greenlane generate` makes it."""

    family: str
    size: str | None = None
    seed: int = 0
    parameters: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Sweep:
    """Cases to solve: those of a bundled study, those of `grid`, or the first changed by the second.

    `instance` is a bundled name or a generated instance, and replaces the bundled study's own. `labels` become
    columns of the results, which tell this sweep's rows from those of the study's other sweeps.
    """

    saved: str | None = None
    instance: str | Generated | None = None
    grid: Grid = field(default_factory=Grid)
    labels: Mapping[str, str | float] = field(default_factory=dict)


@dataclass(frozen=True)
class Analysis:
    """An analysis of a bundled instance, as `greenlane analyse KIND` runs it."""

    kind: str
    instance: str
    options: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Plot:
    """A chart of the column `y` against the column `x`, with a line for each combination of the columns `by`."""

    title: str
    x: str
    y: str
    by: tuple[str, ...] = ()


@dataclass(frozen=True)
class Verdict:
    """Whether a finding holds, and the figures that show it. `holds` is None if the results cannot tell."""

    holds: bool | None
    figures: str

    @property
    def word(self) -> str:
        if self.holds is None:
            return "undecided"
        return "holds" if self.holds else "does not hold"


@dataclass(frozen=True)
class Finding:
    """What the paper claims, and the function that judges the claim from a study's results."""

    claim: str
    check: Callable[[pl.DataFrame], Verdict]


@dataclass(frozen=True)
class Study:
    """One experiment of a paper.

    Its results are one frame. A sweep gives it a row for each case, with the labels, the varied settings, `run_id`,
    `status`, `objective`, `bound`, `gap`, `emissions` and `seconds`. An analysis gives it the rows of its view.

    Attributes:
        title: The paper's figure or table, and its subject.
        query: SQL for further columns, with one row for each `run_id`.
        derive: Adds columns that are worked out from the others.
        quick: Whether it takes only seconds, so that `--quick` includes it.
        needs_every_plan: Whether a case that finds no plan, or runs out of time, leaves the findings undecided.
    """

    name: str
    title: str
    parts: Sequence[Sweep | Analysis]
    plots: Sequence[Plot]
    findings: Sequence[Finding]
    query: str | None = None
    derive: Callable[[pl.DataFrame], pl.DataFrame] | None = None
    quick: bool = False
    needs_every_plan: bool = True


@dataclass(frozen=True)
class Paper:
    """`data` says which of the data behind the results is the paper's, and which is ours."""

    citation: str
    data: str
    studies: Sequence[Study]


@dataclass(frozen=True)
class StudyResults:
    """A study that has been run, with a verdict for each of its findings, in order."""

    study: Study
    table: pl.DataFrame
    verdicts: Sequence[Verdict]
    failed_runs: int = 0

    @property
    def judged(self) -> list[tuple[Finding, Verdict]]:
        return list(zip(self.study.findings, self.verdicts, strict=True))
