"""What the filters of a duty or of the user's constraints select."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import polars as pl

Names = Sequence[str] | None  # None takes everything
ON_LANES = ("flow", "weight", "average_distance")


@dataclass(frozen=True)
class LaneFilter:
    """The names that each column of an arc may hold."""

    origin: Names
    destination: Names
    # Which of a facility and a customer of one name is meant, where a role says so.
    to_customer: bool | None
    product: Names
    mode: Names

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Self:
        """From a prepared row of `duties` or `constraints`."""
        return cls(*(row[field.name] for field in fields(cls)))

    def matches(self, ignoring: str | None = None, *, compact: bool = False) -> pl.Expr:
        """Which arcs pass every filter but `ignoring`. In `compact` lanes a null product is any product."""
        tests = [pl.lit(True)]
        for name in ("origin", "destination", "product", "mode"):
            members: Names = getattr(self, name)
            if members is not None and name != ignoring:
                tests.append(pl.col(name).is_in(members).fill_null(compact))
        if self.destination is not None and ignoring != "destination":
            if self.to_customer is None:
                tests.append(pl.col("is_plain_end"))
            else:
                tests.append(pl.col("to_customer") == self.to_customer)
        return pl.all_horizontal(tests)


@dataclass(frozen=True)
class Rule:
    """One row of `constraints`."""

    name: str
    row: int
    measure: str
    lanes: LaneFilter
    site: Names
    option: str | None
    within: float | None
    period: Names
    # Those of its periods in which no more specific row of the same name takes its place.
    holds_in: Sequence[str]
    each: Sequence[str]
    least: float | None
    most: float | None
    share_of: str | None
    zero_or_min: bool
    over_horizon: bool
    penalty: float | None

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Self:
        """From a prepared row of `constraints`."""
        cells = {
            **row,
            "name": row["constraint"],
            "lanes": LaneFilter.of(row),
            "least": row["min"],
            "most": row["max"],
        }
        return cls(**{field.name: cells[field.name] for field in fields(cls)})

    @property
    def is_ratio(self) -> bool:
        """Whether its limits are multiples of a second sum."""
        return self.share_of is not None or self.measure == "average_distance"

    @property
    def split(self) -> list[str]:
        """The columns that tell its sums apart; the period comes last."""
        names = [name for name in self.each if name != "period"]
        if "period" in self.each or not self.over_horizon:
            names.append("period")
        return names

    @property
    def base_split(self) -> list[str]:
        """The same for the sums that it takes shares of."""
        return [name for name in self.split if name != self.share_of]

    def matches(self, *, base: bool = False) -> pl.Expr:
        """Which terms the sum has, or the `base` that it is a share of. This leaves out `within`."""
        ignoring = None
        if base and self.share_of not in self.each:
            ignoring = self.share_of
        periods: Names = self.holds_in
        if base and self.share_of == "period":
            periods = None if ignoring else self.period
        passes = pl.lit(True) if periods is None else pl.col("period").is_in(periods)
        if self.measure in ON_LANES:
            return passes & self.lanes.matches(ignoring)

        filters = {
            "site": self.site,
            "product": self.lanes.product,
            "option": [self.option] if self.option else None,
        }
        for column, names in filters.items():
            if names is not None and column != ignoring:
                passes &= pl.col(column).is_in(names)
        return passes

    def is_near(self, *, base: bool = False) -> pl.Expr:
        """Which of those terms pass `within`."""
        if self.within is None or (base and self.share_of == "within"):
            return pl.lit(True)
        return pl.col("distance") <= self.within
