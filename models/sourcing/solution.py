"""A solved model's decisions as arrays, what they come to, and the tables that the audit receives."""

import numpy as np
import polars as pl

from greenlane.models.carbon.accounts import NETWORK
from greenlane.models.solver.arrays import Flags, Floats
from greenlane.models.solver.magnitudes import RESIDUE
from greenlane.models.sourcing.formulation import Formulation, Grid, assign
from greenlane.models.sourcing.index import SourcingIndex


class Solution:
    """Its objectives are worked out from the decisions, since the model's own are exact only while minimised."""

    def __init__(
        self, index: SourcingIndex, placed: Flags, quantity: Floats, stock: Floats, backlog: Floats, unmet: Floats
    ) -> None:
        self.index = index
        self.placed = placed | index.is_kept
        self.quantity = quantity
        self.stock = stock
        self.backlog = backlog
        self.unmet = unmet
        self.trips: Flags = index.loads(quantity) > 0
        self.emitted = self._by_scenario(index.unit_emissions, index.order_emissions, index.holding_emissions)

    @classmethod
    def read(cls, formulation: Formulation) -> "Solution":
        """The solution that the model's variables hold."""
        index = formulation.index
        placed = (_read(formulation.order) > 0.5) | index.is_kept
        quantity = _read(formulation.quantity) * placed[:, None]
        # An empty order is never of use, unless its cost is meant to narrow the spread.
        has_charges = (index.order_cost + index.order_emissions).any(axis=1)
        is_useful = quantity.any(axis=1) | (has_charges & index.rewards_waste)
        return cls(
            index,
            placed=placed & is_useful,
            quantity=quantity,
            stock=_read(formulation.stock),
            backlog=_read(formulation.backlog),
            unmet=_read(formulation.unmet),
        )

    @classmethod
    def idle(cls, index: SourcingIndex) -> "Solution":
        """Buy nothing, and let demand wait. No plan emits less in any scenario, or uses fewer vehicles."""
        left = index.running_total(index.initial_stock - index.demand)
        rounding = RESIDUE * index.running_total(index.demand)
        left[np.abs(left) <= rounding] = 0.0
        return cls(
            index,
            placed=np.zeros(len(index.most), dtype=bool),
            quantity=np.zeros_like(index.most),
            stock=left.clip(0),
            backlog=(-left).clip(0),
            unmet=np.zeros_like(left),
        )

    @property
    def cost(self) -> float:
        """The robust cost: the mean, plus the weighted spread and unmet demand."""
        index = self.index
        spent = self._by_scenario(index.unit_cost, index.order_cost, index.holding_cost)
        spent += (index.shortage_cost * self.backlog).sum(axis=0)
        spent += [index.scheme.bill(NETWORK, amount) for amount in self.emitted]
        unmet = float(self.unmet.sum(axis=0) @ index.probability)
        unmet_weight = index.settings.robust.unmet_weight or 0.0
        return self._mean_and_spread(spent) + unmet_weight * unmet

    @property
    def second(self) -> float:
        """The second objective of goal programming, in emissions."""
        if self.index.settings.goals.second == "emissions":
            return float(self.emitted @ self.index.probability)
        by_carrier = self.index.trip_emissions * self.trips
        return self._mean_and_spread(by_carrier.sum(axis=0))

    def suggest(self, formulation: Formulation) -> None:
        """Make this the starting point of the next solve."""
        assign(formulation.order, self.placed)
        if formulation.trip.size:
            assign(formulation.trip, self.trips)
        for block, emitted in zip(formulation.model.carbon.values(), self.emitted, strict=True):
            if hasattr(block, "buys"):
                block.buys.value = int(emitted > self.index.scheme.accounts[NETWORK].cap)

    def taking(self, other: "Solution", scenarios: Flags) -> "Solution":
        """This plan, with the orders of both, and with what `other` does in these scenarios."""
        needed = other.quantity[:, scenarios].any(axis=1)
        return Solution(
            self.index,
            placed=self.placed | needed,
            quantity=np.where(scenarios, other.quantity, self.quantity),
            stock=np.where(scenarios, other.stock, self.stock),
            backlog=np.where(scenarios, other.backlog, self.backlog),
            unmet=np.where(scenarios, other.unmet, self.unmet),
        )

    def decisions(self) -> dict[str, pl.DataFrame]:
        """The tables that the audit receives."""
        index = self.index
        scenarios = pl.DataFrame({"scenario": index.scenarios})

        def by_scenario(keys: pl.DataFrame, **figures: Floats) -> pl.DataFrame:
            rows = keys.join(scenarios, how="cross", maintain_order="left_right")
            return rows.with_columns(pl.Series(name, values.ravel()) for name, values in figures.items())

        accounts = [(scenario, NETWORK) for scenario in index.scenarios]
        emitted = dict(zip(accounts, self.emitted.tolist(), strict=True))
        return {
            "orders": by_scenario(index.orders.filter(self.placed), quantity=self.quantity[self.placed]),
            "stock": by_scenario(index.needs, stock=self.stock, backlog=self.backlog, unmet=self.unmet),
            "carbon_accounts": index.scheme.claim(emitted),
        }

    def _by_scenario(self, per_unit: Floats, per_order: Floats, per_held: Floats) -> Floats:
        """Each scenario's total, at these rates for a unit bought, an order placed and a unit held."""
        bought = (per_unit * self.quantity).sum(axis=0)
        ordered = per_order[self.placed].sum(axis=0)
        held = (per_held * self.stock).sum(axis=0)
        amounts: Floats = bought + ordered + held
        return amounts

    def _mean_and_spread(self, amounts: Floats) -> float:
        probability = self.index.probability
        mean = probability @ amounts
        spread = probability @ np.abs(amounts - mean)
        return float(mean + self.index.settings.robust.spread_weight * spread)


def _read(variables: Grid) -> Floats:
    values = [variable.value or 0.0 for variable in variables.ravel()]
    return np.array(values, dtype=float).reshape(variables.shape)
