"""Collects the rules that a plan breaks."""

from collections.abc import Mapping

import polars as pl

from greenlane.schemas.instance import Instance

# A share of each rule's own size, so that no choice of units hides a fault. It is ten times the solver's tolerance.
TOLERANCE = 1e-6
_SHOWN = 3


def above(value: pl.Expr, limit: pl.Expr, scale: pl.Expr | float = 0.0) -> pl.Expr:
    """Whether `value` passes `limit` by more than rounding. A null limit is no limit.

    Rounding is a share of the limit. Where the two sides are differences of larger amounts, give their size as `scale`.
    """
    return value > limit + TOLERANCE * pl.max_horizontal(limit.abs(), scale)


def differs(first: pl.Expr, second: pl.Expr, scale: pl.Expr | float = 0.0) -> pl.Expr:
    """Whether either side is above the other by more than rounding."""
    return above(first, second, scale) | above(second, first, scale)


def expected(frame: pl.DataFrame, instance: Instance, amount: pl.Expr | str) -> float:
    """The probability-weighted sum of `amount` over a frame with a scenario column."""
    weighted = frame.select("scenario", amount=amount).join(instance["scenarios"], on="scenario")
    return float((weighted["amount"] * weighted["probability"]).sum())


def cost_table(amounts: Mapping[str, float]) -> pl.DataFrame:
    """The `costs` result, without the components that come to nothing."""
    rows = [(component, float(amount)) for component, amount in amounts.items() if amount]
    if not rows:
        first_component = next(iter(amounts))
        rows = [(first_component, 0.0)]
    return pl.DataFrame(rows, schema={"component": pl.String, "amount": pl.Float64}, orient="row")


class Violations:
    """A message for each broken rule, for the first few rows that break it."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, message: str) -> None:
        self.found.append(message)

    def check(self, frame: pl.DataFrame, rules: Mapping[str, pl.Expr]) -> None:
        """Each rule is a message, formatted with a row's cells, and the condition under which a row breaks it."""
        breaks_any = pl.any_horizontal(*rules.values())
        if not frame.select(breaks_any.any()).item():
            return
        for message, broken in rules.items():
            self.each(frame.filter(broken), message)

    def each(self, bad: pl.DataFrame, message: str) -> None:
        """Report the rows of `bad`, each by the message formatted with its cells."""
        for cells in bad.head(_SHOWN).iter_rows(named=True):
            where = f" in scenario {cells['scenario']}" if cells.get("scenario") else ""
            self.add(message.format(**cells) + where)
