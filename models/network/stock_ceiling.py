"""Bounds surplus stock by what it costs, where a share could make it pay to pile some up and no limit applies.

With a margin Z, the model admits only the stock that costs Z or less. Every plan that it leaves out then costs more
than `least_cost` + Z. So its bound holds up to that figure, and a dearer plan means solving again with a wider margin.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from greenlane.models.network.data import Network
from greenlane.models.solver.arrays import Floats
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control, Plan, Progress

TABLE = "stock_margin"
# The first margin admits this many times all the goods that the demand needs.
_FIRST_MULTIPLE = 50


def least_cost_to_keep(network: Network) -> Floats:
    """For each product, the least that a unit left after the last period adds to the objective, in any scenario."""
    holding: defaultdict[str, list[float]] = defaultdict(list)
    for variant in network.variants:
        last = network.timeline(variant)[-1]
        for stock in last.stocks:
            holding[stock.product].append(last.discount * stock.holding_cost)
    making: defaultdict[str, list[float]] = defaultdict(list)
    for period in network.every_period():
        for way in period.ways:
            making[way.product].append(way.unit_cost)

    least_discount = min(period.discount for period in network.periods)
    facilities = network.periods[0].facilities.values()
    has_free_source = any(facility.supplies_freely for facility in facilities)
    costs = []
    for name, product in network.products.items():
        is_free = has_free_source and not product.has_bom
        to_make = 0.0 if is_free else min(making[name], default=0.0)
        to_hold = min(holding[name], default=0.0)
        costs.append(to_hold + least_discount * to_make)

    least_probability: float = min(network.instance["scenarios"]["probability"])
    least_weight = least_probability * (1 - network.settings.uncertainty.risk_weight)
    return np.array([cost * least_weight for cost in costs])


def affordable_stock(network: Network) -> Floats:
    """For each product, the most stock after the last period that the margin pays for; infinite if it is free."""
    most = np.full(len(network.products), np.inf)
    if TABLE not in network.instance.tables:
        return most
    margin = network.instance[TABLE].item()
    costs = least_cost_to_keep(network)
    np.divide(margin, costs, out=most, where=costs > 0)
    for (_, product), quantity in network.state("stock").items():
        if product in network.product_number:
            most[network.product_number[product]] += quantity
    return most


def first_margin(network: Network, needed: Floats) -> pl.DataFrame:
    """The prepared table that holds the margin, given how much of each product the demand can need."""
    needed = np.where(needed > 0, needed, needed.max())
    costs = least_cost_to_keep(network) * needed
    return _margin_table(_FIRST_MULTIPLE * float(costs.max()))


def _margin_table(margin: float) -> pl.DataFrame:
    return pl.DataFrame({"margin": [margin]})


def least_cost(network: Network) -> float:
    """No plan costs less: it earns every revenue, sells each site and allowance at its best, and pays nothing."""
    site_sales = 0.0
    for period in network.periods:
        for facility in period.facilities.values():
            site_sales += period.discount * max(-facility.close_cost, 0.0)
    return -site_sales - _most_credit_sales(network) - _most_revenue(network)


def _most_revenue(network: Network) -> float:
    discounts = {period.name: period.discount for period in network.periods}
    earned = pl.col("price") * pl.col("quantity") * pl.col("period").replace_strict(discounts)
    by_scenario = network.instance["demand"].group_by("scenario").agg(revenue=earned.sum())
    return float(max(by_scenario["revenue"], default=0.0))


def _most_credit_sales(network: Network) -> float:
    if network.settings.carbon.policy != "trade":
        return 0.0
    caps = float(network.instance["accounts"]["cap"].sum())
    banked = sum(network.state("bank").values())
    best_price = max(period.discount * period.sell_price for period in network.periods)
    best_factor: float = max(network.instance["scenarios"]["carbon_factor"])
    return (caps + banked) * best_price * best_factor


def solve_within_margin(instance: Instance, control: Control, solve: Callable[[Instance, Control], Plan]) -> Plan:
    """The plan, with a bound that holds for any amount of stock."""
    floor = least_cost(Network(instance))
    margin: float = instance[TABLE].item()
    plan = solve(instance, _reporting_at_most(floor + margin, control))
    cost = plan.objective
    if cost is not None and cost > floor + margin and control.remaining():
        wider = cost - floor
        again = solve(instance.with_tables(**{TABLE: _margin_table(wider)}), _reporting_at_most(cost, control))
        if again.objective is not None and again.objective <= cost + 1e-9 * abs(cost):
            plan = again
            margin = wider
    if plan.infeasible and plan.reason is None:
        reason = (
            "no plan was found with a reasonable amount of stock. Give the stock a max_stock or the sites a storage, "
            "and the run can say whether there is none, and why"
        )
        return Plan(plan.method, reason=reason)
    return _bounded_by(floor + margin, plan)


def _bounded_by(highest_bound: float, plan: Plan) -> Plan:
    return plan if plan.bound is None else replace(plan, bound=min(plan.bound, highest_bound))


def _reporting_at_most(highest_bound: float, control: Control) -> Control:
    """A control whose progress has bounds that hold too, since a solve that is cut short keeps them."""

    def report(progress: Progress) -> None:
        bound = None if progress.bound is None else min(progress.bound, highest_bound)
        plan = None if progress.plan is None else _bounded_by(highest_bound, progress.plan)
        control.report(replace(progress, bound=bound, plan=plan))

    return replace(control, report=report)
