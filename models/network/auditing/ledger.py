"""A plan's cost by component, period and scenario."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from greenlane.models.checks.violations import cost_table
from greenlane.models.network.audit_scenarios import risk_premium
from greenlane.models.network.auditing.columns import Floats, total
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.operations import Operations
from greenlane.models.network.auditing.throughput import SITE_COSTS
from greenlane.schemas.instance import UNNAMED

_COMPONENTS = (
    "fixed",
    "opening",
    "closing",
    "baseline",
    "production",
    "handling",
    "holding",
    "lane_fixed",
    "transport",
    "duties",
    "shortage",
    "carbon",
    "penalty",
    "change",
    "member_fees",
    "link_fees",
    "revenue",
)
_PERIOD_COSTS = {"period": pl.String, "component": pl.String, "amount": pl.Float64, "discount": pl.Float64}


class Ledger:
    """`amounts` holds each component's discounted cost, with a row for each scenario and a column for each period.

    `undated` holds each scenario's penalties over the horizon. `once` are charges that every scenario pays in the
    first period.
    """

    def __init__(
        self,
        given: Given,
        operations: Operations,
        open_lanes: pl.DataFrame,
        accounts: pl.DataFrame,
        constraints: pl.DataFrame,
        once: Mapping[str, float],
    ) -> None:
        self._given = given
        self._shape = (len(given.scenarios), len(given.periods))
        self._discounts = given.stages["discount"].to_numpy()[: len(given.periods)]
        self._probabilities = given.instance["scenarios"]["probability"].to_numpy()
        nominal = {name: self._by_stage(operations.sites, name) for name in SITE_COSTS}
        nominal |= {
            "change": self._by_stage(operations.sites, "replanning"),
            "transport": self._by_stage(operations.flows, "cost"),
            "duties": self._by_stage(operations.flows, "duties"),
            "shortage": self._by_stage(operations.service, "shortage"),
            "revenue": -self._by_stage(operations.service, "revenue"),
            "carbon": self._by_stage(accounts, "cost"),
            "lane_fixed": self._by_period(open_lanes, "fixed_cost"),
        }
        for name, amount in once.items():
            nominal[name] = np.zeros(self._shape)
            nominal[name][:, 0] = amount
        self.amounts = {name: amounts * self._discounts for name, amounts in nominal.items()}
        self.undated = np.zeros(len(given.scenarios))
        if constraints.height:
            self._add_penalties(constraints)

    def _by_stage(self, frame: pl.DataFrame, column: str) -> Floats:
        if frame.is_empty():
            return np.zeros(self._shape)
        return total(frame, column, "stage", self._given.stage_count).reshape(self._shape)

    def _by_period(self, frame: pl.DataFrame, column: str) -> Floats:
        """Amounts that every scenario pays."""
        if frame.is_empty():
            return np.zeros(self._shape)
        dated = frame.with_columns(step=self._given.period_number)
        return np.broadcast_to(total(dated, column, "step", self._shape[1]), self._shape)

    def _add_penalties(self, constraints: pl.DataFrame) -> None:
        given = self._given
        is_first_stage = pl.col("is_first_stage")
        dated = constraints.filter(~pl.col("over_horizon"))
        staged = dated.filter(~is_first_stage).with_columns(stage=given.stage)
        shared = dated.filter(is_first_stage)
        self.amounts["penalty"] = self._by_stage(staged, "penalty") + self._by_period(shared, "penalty")
        undated = constraints.filter("over_horizon")
        own = undated.filter(~is_first_stage).with_columns(which=given.scenario_number)
        self.undated = total(own, "penalty", "which", self._shape[0])
        self.undated += float(undated.filter(is_first_stage)["penalty"].sum())

    def tables(self) -> dict[str, pl.DataFrame]:
        """`costs`, `period_costs` and, with scenarios, `scenario_costs`."""
        given = self._given
        expected = {name: self._probabilities @ self.amounts[name] for name in _COMPONENTS if name in self.amounts}
        rows = [
            (period, name, float(amounts[step]), float(self._discounts[step]))
            for step, period in enumerate(given.periods)
            for name, amounts in expected.items()
        ]
        rows.append((UNNAMED, "penalty", float(self._probabilities @ self.undated), 1.0))
        tables = {}
        if given.settings.uncertainty.method == "stochastic":
            totals = sum(amounts.sum(axis=1) for amounts in self.amounts.values()) + self.undated
            scenario_costs = given.instance["scenarios"].select("scenario", "probability", cost=pl.Series(totals))
            tables["scenario_costs"] = scenario_costs
            rows.append((UNNAMED, "risk", risk_premium(given.instance, scenario_costs), 1.0))
        costs = dict.fromkeys((*_COMPONENTS, "risk"), 0.0)
        for _, name, amount, _ in rows:
            costs[name] += amount
        rows = [row for row in rows if row[2]] or rows[:1]
        period_costs = pl.DataFrame(rows, schema=_PERIOD_COSTS, orient="row")
        return {"costs": cost_table(costs), "period_costs": period_costs, **tables}
