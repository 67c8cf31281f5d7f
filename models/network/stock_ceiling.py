"""Bounds unwanted stock by what it costs, where a share could make it pay to pile some up and no limit applies.

With a margin Z, the model admits only the stock that costs Z or less. Every plan that it leaves out then costs more
than `least_cost` + Z. So its bound holds up to that figure, and a dearer plan means solving again with a wider margin.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from greenlane.models.network.data import Network
from greenlane.models.solver.arrays import Floats
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan

TABLE = "stock_margin"
# The first margin admits this many times all the goods that the demand needs.
_FIRST_MULTIPLE = 50


def least_cost_to_keep(network: Network) -> Floats:
    """For each product, the least that a unit left after the last period adds to the objective, in any scenario."""
    least_discount = min(period.discount for period in network.periods)
    lasts = [network.timeline(variant)[-1] for variant in network.variants]
    has_free_source = any(facility.supplies_freely for facility in network.periods[0].facilities.values())
    costs = []
    for name, product in network.products.items():
        holding = [
            last.discount * stock.holding_cost for last in lasts for stock in last.stocks if stock.product == name
        ]
        making = [way.unit_cost for period in network.every_period() for way in period.ways if way.product == name]
        if has_free_source and not product.has_bom:
            making.append(0.0)
        costs.append(min(holding, default=0.0) + least_discount * min(making, default=0.0))
    least_weight = min(network.instance["scenarios"]["probability"]) * (1 - network.settings.uncertainty.risk_weight)
    return np.array([cost * float(least_weight) for cost in costs])


def affordable_stock(network: Network) -> Floats:
    """For each product, the most stock after the last period that the margin pays for; infinite if it is free."""
    most = np.full(len(network.products), np.inf)
    if TABLE in network.instance.tables:
        costs = least_cost_to_keep(network)
        np.divide(network.instance[TABLE].item(), costs, out=most, where=costs > 0)
        for (_, product), quantity in network.state("stock").items():
            if product in network.product_number:
                most[network.product_number[product]] += quantity
    return most


def first_margin(network: Network, needed: Floats) -> pl.DataFrame:
    """The prepared table that holds the margin, given how much of each product the demand can need."""
    needed = np.where(needed > 0, needed, needed.max())
    return pl.DataFrame({"margin": [_FIRST_MULTIPLE * float((least_cost_to_keep(network) * needed).max())]})


def least_cost(network: Network) -> float:
    """No plan costs less: it earns every revenue, sells each site and allowance at its best, and pays nothing."""
    instance = network.instance
    discounts = {period.name: period.discount for period in network.periods}
    revenue = (
        instance["demand"]
        .group_by("scenario")
        .agg(earned=(pl.col("price") * pl.col("quantity") * pl.col("period").replace_strict(discounts)).sum())
    )
    sales = sum(
        min(each.close_cost, 0.0) * period.discount for period in network.periods for each in period.facilities.values()
    )
    credits = 0.0
    if network.settings.carbon.policy == "trade":
        allowance = float(instance["accounts"]["cap"].sum()) + sum(network.state("bank").values())
        best_price = max(period.discount * period.sell_price for period in network.periods)
        credits = allowance * best_price * max(instance["scenarios"]["carbon_factor"])
    return float(sales - credits - max(revenue["earned"], default=0.0))


def solve_within_margin(instance: Instance, control: Control, solve: Callable[[Instance, Control], Plan]) -> Plan:
    """The plan, with a bound that holds for any amount of stock."""
    floor = least_cost(Network(instance))
    margin: float = instance[TABLE].item()
    plan = solve(instance, control)
    if plan.objective is not None and plan.objective > floor + margin and control.remaining():
        wider = plan.objective - floor
        again = solve(instance.with_tables(**{TABLE: pl.DataFrame({"margin": [wider]})}), control)
        if again.objective is not None and again.objective <= plan.objective + 1e-9 * abs(plan.objective):
            plan = again
            margin = wider
    if plan.infeasible and plan.reason is None:
        reason = (
            "no plan was found with a reasonable amount of stock. Give the stock a max_stock or the sites a storage, "
            "and the run can say whether there is none, and why"
        )
        return Plan(plan.method, reason=reason)
    return plan if plan.bound is None else replace(plan, bound=min(plan.bound, floor + margin))
