"""A solved model's decisions as arrays, what they come to, and the tables that the audit receives."""

import numpy as np
import polars as pl

from greenlane.models.carbon.accounts import NETWORK
from greenlane.models.solver.arrays import Flags, Floats
from greenlane.models.solver.magnitudes import RESIDUE
from greenlane.models.sourcing.formulation import Formulation, Grid, assign
from greenlane.models.sourcing.layout import Layout, summed


class Solution:
    """Its objectives are worked out from the decisions, since the model's own are exact only while minimised."""

    def __init__(
        self, layout: Layout, placed: Flags, quantity: Floats, stock: Floats, backlog: Floats, unmet: Floats
    ) -> None:
        self.layout = layout
        self.placed = placed | layout.is_kept
        self.quantity = quantity
        self.stock = stock
        self.backlog = backlog
        self.unmet = unmet
        self.trips: Flags = summed(quantity, layout.carrier_of, len(layout.load_limit)) > 0
        self.emitted = self._by_scenario(layout.unit_emissions, layout.order_emissions, layout.holding_emissions)

    @classmethod
    def read(cls, formulation: Formulation) -> "Solution":
        layout = formulation.layout
        placed = (_read(formulation.order) > 0.5) | layout.is_kept
        quantity = _read(formulation.quantity) * placed[:, None]
        # An empty order is never of use, unless its cost is meant to narrow the spread.
        wasteful = (layout.order_cost + layout.order_emissions).any(axis=1) & layout.rewards_waste
        levels = map(_read, (formulation.stock, formulation.backlog, formulation.unmet))
        return cls(layout, placed & (quantity.any(axis=1) | wasteful), quantity, *levels)

    @classmethod
    def idle(cls, layout: Layout) -> "Solution":
        """Buy nothing, and let demand wait. No plan emits less in any scenario, or uses fewer vehicles."""
        left = layout.running_total(layout.initial_stock - layout.demand)
        left[np.abs(left) <= RESIDUE * layout.running_total(layout.demand)] = 0.0
        nothing = np.zeros_like(layout.most)
        placed = np.zeros(len(nothing), dtype=bool)
        return cls(layout, placed, nothing, left.clip(0), (-left).clip(0), np.zeros_like(left))

    @property
    def cost(self) -> float:
        layout = self.layout
        spent = self._by_scenario(layout.unit_cost, layout.order_cost, layout.holding_cost)
        spent += (layout.shortage_cost * self.backlog).sum(axis=0)
        spent += [layout.scheme.bill(NETWORK, amount) for amount in self.emitted]
        unmet = float(self.unmet.sum(axis=0) @ layout.probability)
        return self._mean_and_spread(spent) + (layout.settings.robust.unmet_weight or 0.0) * unmet

    @property
    def second(self) -> float:
        if self.layout.settings.goals.second == "emissions":
            return float(self.emitted @ self.layout.probability)
        return self._mean_and_spread((self.layout.trip_emissions * self.trips).sum(axis=0))

    def suggest(self, formulation: Formulation) -> None:
        """Make this the starting point of the next solve."""
        assign(formulation.order, self.placed)
        if formulation.trip.size:
            assign(formulation.trip, self.trips)
        for block, emitted in zip(formulation.model.carbon.values(), self.emitted, strict=True):
            if hasattr(block, "buys"):
                block.buys.value = int(emitted > self.layout.scheme.accounts[NETWORK].cap)

    def taking(self, other: "Solution", scenarios: Flags) -> "Solution":
        """This plan, with the orders of both, and with what `other` does in these scenarios."""
        own = (self.quantity, self.stock, self.backlog, self.unmet)
        others = (other.quantity, other.stock, other.backlog, other.unmet)
        levels = [np.where(scenarios, taken, kept) for taken, kept in zip(others, own, strict=True)]
        needed = other.quantity[:, scenarios].any(axis=1)
        return Solution(self.layout, self.placed | needed, *levels)

    def decisions(self) -> dict[str, pl.DataFrame]:
        layout = self.layout
        scenarios = pl.DataFrame({"scenario": layout.scenarios})

        def by_scenario(keys: pl.DataFrame, **figures: Floats) -> pl.DataFrame:
            rows = keys.join(scenarios, how="cross", maintain_order="left_right")
            return rows.with_columns(pl.Series(name, values.ravel()) for name, values in figures.items())

        emitted = {(name, NETWORK): float(amount) for name, amount in zip(layout.scenarios, self.emitted, strict=True)}
        return {
            "orders": by_scenario(layout.orders.filter(self.placed), quantity=self.quantity[self.placed]),
            "stock": by_scenario(layout.needs, stock=self.stock, backlog=self.backlog, unmet=self.unmet),
            "carbon_accounts": layout.scheme.claim(emitted),
        }

    def _by_scenario(self, per_unit: Floats, per_order: Floats, per_held: Floats) -> Floats:
        bought = (per_unit * self.quantity).sum(axis=0) + per_order[self.placed].sum(axis=0)
        amounts: Floats = bought + (per_held * self.stock).sum(axis=0)
        return amounts

    def _mean_and_spread(self, amounts: Floats) -> float:
        chance = self.layout.probability
        mean = chance @ amounts
        return float(mean + self.layout.settings.robust.spread_weight * (chance @ np.abs(amounts - mean)))


def _read(variables: Grid) -> Floats:
    values = np.fromiter((variable.value or 0.0 for variable in variables.ravel()), dtype=float, count=variables.size)
    return values.reshape(variables.shape)
