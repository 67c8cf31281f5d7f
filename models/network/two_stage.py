"""The blocks that only a model with scenarios has: the committed baseline, and CVaR."""

from collections.abc import Mapping
from typing import Any

import polars as pl
import pyomo.core as pyo

from greenlane.models.network.layout import Layout
from greenlane.models.network.operations import Operations
from greenlane.models.solver.matrix import total, weighted
from greenlane.schemas.network import ARC


class Baseline(Operations):
    """The flows that are promised in advance. They meet the forecast in full and have no carbon account."""

    def __init__(self, block: Any, design: Any, layout: Layout) -> None:
        super().__init__(block, design, layout, layout.instance["forecast"])
        self.delivering: list[int] = layout.arcs["to_customer"].arg_true().to_list()
        if "pinned_baseline" in layout.instance.tables:
            for arc, quantity in self.promises(layout.instance["pinned_baseline"]).items():
                self.flow[arc].bounds = quantity, quantity

    @property
    def least_share(self) -> float:
        return 1.0

    def promises(self, baseline: pl.DataFrame) -> dict[int, float]:
        """What a stored baseline sends over each arc into a customer."""
        arcs = self.layout.arcs.select(*ARC).join(baseline, on=ARC, how="left", maintain_order="left")
        quantities = arcs["quantity"].fill_null(0.0).to_list()
        return {arc: quantities[arc] for arc in self.delivering}


def shortfall(scenario: Operations, baseline: Baseline) -> Any:
    """flow + short ≥ baseline flow, on each arc into a customer. Returns the charge for falling short."""
    block = scenario.block
    block.short = pyo.Var(baseline.delivering, bounds=lambda _, arc: (0, baseline.bounds.arc[arc]))
    block.shortfall = pyo.ConstraintList()
    for arc, short in block.short.items():
        block.shortfall.add((0, weighted(((1, scenario.flow[arc]), (1, short), (-1, baseline.flow[arc]))), None))
    return scenario.layout.settings.demand.shortage_cost * total(block.short.values())


def cvar(block: Any, costs: Mapping[str, Any], probabilities: Mapping[str, float], level: float) -> Any:
    """excess ≥ scenario cost − threshold. Returns threshold + Σ probability × excess / (1 − level)."""
    block.threshold = pyo.Var()
    block.excess = pyo.Var(list(costs), domain=pyo.NonNegativeReals)
    block.cvar = pyo.Constraint(list(costs), rule=lambda _, name: block.excess[name] + block.threshold >= costs[name])
    return block.threshold + weighted((probabilities[name] / (1 - level), block.excess[name]) for name in costs)
