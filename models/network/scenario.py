"""One scenario over all its periods, for the rows that span them: carbon accounts and the user's constraints."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from greenlane.models.network.builder import Part
from greenlane.models.network.design import Design
from greenlane.models.network.operations import Case, Operations
from greenlane.models.network.records import Account, Arc
from greenlane.models.network.rows import Expression, Term, Variable


class Position(NamedTuple):
    """A carbon account in one period."""

    account: Account
    operations: Operations
    emitted: list[Term]
    # The bank after and before the period: a variable, or a number.
    bank: Expression
    bank_before: Expression


class Scenario(Part):
    """The operations of one scenario in each period, with its carbon accounts."""

    def __init__(self, design: Design, case: Case, periods: Sequence[Operations], baseline: Operations | None) -> None:
        super().__init__(design.builder, "second", scenario=case.name, variant=case.variant)
        self.design = design
        self.case = case
        self.periods = periods
        self.baseline = baseline
        self.positions: list[Position] = []
        # The credits that each account buys, and what each arc lacks of a committed baseline.
        self.bought: list[tuple[str, Variable]] = []
        self.short: list[tuple[Arc, Variable]] = []

    def cost(self) -> Expression:
        """All that the scenario costs, discounted."""
        by_period = [part.period.discount * part.own_cost() for part in self.periods]
        return self.own_cost() + sum(by_period)

    def ceilings(self) -> Iterator[tuple[Variable, Variable, float]]:
        """Each variable that is at most a share of one demand row's quantity, with that quantity and the share."""
        for operations in self.periods:
            for demand, quantity, shortage in operations.wanted:
                yield shortage, quantity, 1 - demand.service_level
                for flow in operations.delivering[demand.customer, demand.product]:
                    yield flow.quantity, quantity, 1.0
