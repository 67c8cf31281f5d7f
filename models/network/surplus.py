"""The most stock that a plan can need to leave after the last period: step 1 of the argument in `bounds.py`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from greenlane.models.network.data import Network
from greenlane.models.network.period import Period
from greenlane.models.network.stock_ceiling import affordable_stock
from greenlane.models.network.sums import ON_LANES, Rule
from greenlane.models.solver.arrays import Floats


@dataclass
class _LowerLimits:
    """The sum of all lower limits, by what they count: units of each product, space and weight."""

    units: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    space: float = 0.0
    weight: float = 0.0


def most_surplus(network: Network, timeline: Sequence[Period]) -> Floats:
    """For each product, the most stock after the last period that the lower limits can call for.

    Each limit needs at most its own amount. That amount may end as the product itself or, as a component, inside
    another, of which it then makes at most amount ÷ the least that one unit holds.
    """
    if not timeline[-1].stocks:
        return np.zeros(len(network.products))
    if network.instance.extra_constraints is not None or diluting_rules(network):
        return affordable_stock(network)

    limits = _lower_limits(network, timeline)
    surplus = []
    for contents in _least_contents(network).values():
        for_units = 0.0
        least_space = math.inf
        least_weight = math.inf
        for name, amount in contents.items():
            part = network.products[name]
            for_units += limits.units[name] / amount
            least_space = min(least_space, amount * part.space)
            least_weight = min(least_weight, amount * part.weight)
        surplus.append(for_units + limits.space / least_space + limits.weight / least_weight)
    return np.array(surplus)


def diluting_rules(network: Network) -> list[Rule]:
    """The user's constraints that surplus goods could help to meet, in amounts that no figure of theirs limits."""
    rules = []
    for rule in network.rules:
        has_least_emissions = rule.measure == "emissions" and rule.least
        if not (rule.is_ratio or has_least_emissions):
            continue
        if any(_count_surplus_terms(period, rule, base=True) for period in network.every_period()):
            rules.append(rule)
    return rules


def _count_surplus_terms(period: Period, rule: Rule, *, base: bool = False) -> int:
    """How many of a rule's terms are of goods that may never be delivered."""
    ignores_destination = base and rule.share_of == "destination"
    only_deliveries = rule.lanes.to_customer and not ignores_destination
    if rule.measure == "open" or only_deliveries:
        return 0
    terms = period.covered(rule, period.wanted.clear(), base=base)
    if rule.measure in ON_LANES:
        terms = terms.filter(~pl.col("to_customer"))
    return terms.height


def _least_contents(network: Network) -> dict[str, dict[str, float]]:
    """For each product, the least amount that one unit holds of itself and of each component, at any depth."""
    components: defaultdict[str, list[tuple[str, float]]] = defaultdict(list)
    for (product, _), recipe in network.recipes.items():
        components[product] += recipe

    contents: dict[str, dict[str, float]] = {}
    for product in network.products:
        least = {product: 1.0}
        for component, quantity in components[product]:
            for part, amount in contents[component].items():
                least[part] = min(least.get(part, math.inf), quantity * amount)
        contents[product] = least
    return contents


def _lower_limits(network: Network, timeline: Sequence[Period]) -> _LowerLimits:
    """Opening stock counts as a lower limit, and so does the start of a rate card's last tier."""
    limits = _LowerLimits()
    for (_, product), quantity in network.state("stock").items():
        limits.units[product or ""] += quantity
    for period in timeline:
        _add_table_limits(limits, network, period)
        _add_rule_limits(limits, network, period)
    return limits


def _add_table_limits(limits: _LowerLimits, network: Network, period: Period) -> None:
    def last_start(tiers: str | None) -> float:
        return network.tiers[tiers][-1].start if tiers else 0.0

    for site, facility in period.facilities.items():
        minimums = [option.min_throughput for option in period.options[site]]
        limits.space += max([*minimums, last_start(facility.tiers)])
    for lane in period.ruled_lanes:
        if not lane.to_customer:
            limits.weight += last_start(lane.tiers)
    for way in period.ways:
        least = max(way.min_quantity, way.required, last_start(way.tiers))
        limits.units[way.product] += least
    for stock in period.stocks:
        limits.units[stock.product] += stock.min_stock


def _add_rule_limits(limits: _LowerLimits, network: Network, period: Period) -> None:
    for rule in network.rules:
        if not rule.least or rule.is_ratio:
            continue
        terms = _count_surplus_terms(period, rule)
        if not terms:
            continue
        # A rule has no more sums than terms.
        amount = rule.least * terms if rule.each else rule.least
        if rule.measure == "weight":
            limits.weight += amount
            continue
        for product in rule.lanes.product or network.products:
            limits.units[product] += amount
