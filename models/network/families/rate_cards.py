"""Charges that are not in proportion to the quantity: whole trips and volume tiers."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from greenlane.models.network.operations import Operations, most_weight, weight
from greenlane.models.network.records import Tier
from greenlane.models.network.rows import Key, Rows, Term, Variable, at_least, at_most, equal, family
from greenlane.models.solver.matrix import total, weighted

# An amount this near to a boundary, as a share, is on it.
_ROUNDING = 1e-7


def _value(terms: Sequence[Term]) -> float:
    return float(sum(factor * (variable.value or 0.0) for factor, variable in terms))


@family()
def whole_trips(operations: Operations) -> Rows:
    """Σ weight × flow over a lane ≤ vehicle_capacity × trips, a whole number."""
    for lane in operations.period.ruled_lanes:
        flows = operations.on_lane[lane.key]
        if lane.trip_load is None or not most_weight(flows):
            continue
        name = operations.design.lane_name(lane)
        trips = operations.variable("trips", name, math.ceil(most_weight(flows) / lane.trip_load), whole=True)
        operations.charge(lane.trip_price, trips)
        operations.emit(lane.origin, lane.scope, lane.trip_emissions, trips)
        loads = [(flow.arc.weight / lane.trip_load, flow.quantity) for flow in flows]
        operations.tidiers.append(partial(_fewest_trips, trips, loads))
        yield at_most(name, weight(flows), min(lane.trip_load, most_weight(flows)) * trips)


def _fewest_trips(trips: Variable, loads: Sequence[Term]) -> None:
    trips.value = min(round(trips.value), math.ceil(_value(loads) * (1 - _ROUNDING)))


def _tiered_amounts(operations: Operations) -> Iterator[tuple[Key, str, list[Term], float, Variable]]:
    """Each amount that has a rate card: its key, the card, its terms, its bound, and the binary that it needs."""
    period = operations.period
    for site, facility in period.facilities.items():
        if facility.tiers:
            sent = [(1.0, operations.throughput[site, option.option]) for option in period.options[site]]
            yield ("site", site), facility.tiers, sent, operations.most_sent[site], operations.is_open(site)
    for lane in period.ruled_lanes:
        if lane.tiers:
            flows = operations.on_lane[lane.key]
            carried = [(flow.arc.weight, flow.quantity) for flow in flows]
            key = ("lane", *operations.design.lane_name(lane))
            yield key, lane.tiers, carried, most_weight(flows), operations.is_open(lane.origin)
    for way, quantity, most in operations.made:
        if way.tiers:
            yield ("made", *way.key), way.tiers, [(1.0, quantity)], most, operations.is_open(way.site)


@family()
def volume_tiers(operations: Operations) -> Rows:
    """An amount = Σ its part in each tier, with start × in_tier ≤ part ≤ end × in_tier and Σ in_tier ≤ open."""
    for key, card, amount, most, is_open in _tiered_amounts(operations):
        if not most:
            continue
        choices = []
        parts = []
        for number, tier in enumerate(operations.network.tiers[card], 1):
            if tier.start > most * (1 + _ROUNDING):
                break
            name = (*key, f"tier {number}")
            end = max(tier.start, min(tier.end, most))
            in_tier = operations.binary("in_tier", name)
            part = operations.variable("tier_amount", name, end)
            operations.charge(tier.intercept, in_tier)
            operations.charge(tier.unit_cost, part)
            choices.append((tier, in_tier))
            parts.append(part)
            yield at_most((*name, "end"), part, end * in_tier)
            if tier.start:
                yield at_least((*name, "start"), part, tier.start * in_tier)
        operations.tidiers.append(partial(_cheapest_tier, choices, amount))
        yield equal((*key, "amount"), weighted(amount), total(parts))
        yield at_most((*key, "one"), total(in_tier for _, in_tier in choices), is_open)


def _cheapest_tier(choices: Sequence[tuple[Tier, Variable]], terms: Sequence[Term]) -> None:
    """An amount of 0 is in no tier, and one on a boundary in the cheaper of the two."""
    amount = _value(terms)
    fitting = [
        tier
        for tier, in_tier in choices
        if amount and (in_tier.value > 0.5 or tier.start * (1 - _ROUNDING) <= amount <= tier.end * (1 + _ROUNDING))
    ]
    best = min(fitting, key=lambda tier: tier.intercept + tier.unit_cost * amount, default=None)
    for tier, in_tier in choices:
        in_tier.value = int(tier is best)
