"""Charges that are not in proportion to the quantity: whole trips and volume tiers."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from greenlane.models.network.operations import Operations, most_weight, weight
from greenlane.models.network.records import Tier
from greenlane.models.network.rows import Key, Rows, Term, Variable, at_least, at_most, equal, family
from greenlane.models.solver.matrix import total, weighted

# An amount this near to a boundary, as a share, is on it.
_ROUNDING = 1e-7


class _TieredAmount(NamedTuple):
    """A throughput, a lane's weight or a quantity made, if it has a rate card."""

    key: Key
    card: str
    terms: list[Term]
    most: float
    # The site that has to be open for it to be above 0.
    site: str


def _value(terms: Sequence[Term]) -> float:
    return float(sum(factor * (variable.value or 0.0) for factor, variable in terms))


@family()
def whole_trips(operations: Operations) -> Rows:
    """Σ weight × flow over a lane ≤ vehicle_capacity × trips, a whole number."""
    for lane in operations.period.ruled_lanes:
        if lane.trip_load is None:
            continue
        flows = operations.on_lane[lane.key]
        most = most_weight(flows)
        if not most:
            continue
        name = operations.design.lane_name(lane)
        trips = operations.variable("trips", name, math.ceil(most / lane.trip_load), whole=True)
        operations.charge(lane.trip_price, trips)
        operations.emit(lane.origin, lane.scope, lane.trip_emissions, trips)
        loads = [(flow.arc.weight / lane.trip_load, flow.quantity) for flow in flows]
        operations.cleanups.append(partial(_fewest_trips, trips, loads))
        yield at_most(name, weight(flows), min(lane.trip_load, most) * trips)


def _fewest_trips(trips: Variable, loads: Sequence[Term]) -> None:
    needed = math.ceil(_value(loads) * (1 - _ROUNDING))
    trips.value = min(round(trips.value), needed)


def _tiered_amounts(operations: Operations) -> Iterator[_TieredAmount]:
    period = operations.period
    for site, facility in period.facilities.items():
        if facility.tiers:
            sent = [(1.0, operations.throughput[site, option.option]) for option in period.options[site]]
            yield _TieredAmount(("site", site), facility.tiers, sent, operations.most_sent[site], site)
    for lane in period.ruled_lanes:
        if lane.tiers:
            flows = operations.on_lane[lane.key]
            carried = [(flow.arc.weight, flow.quantity) for flow in flows]
            key = ("lane", *operations.design.lane_name(lane))
            yield _TieredAmount(key, lane.tiers, carried, most_weight(flows), lane.origin)
    for way, quantity, most in operations.made:
        if way.tiers:
            yield _TieredAmount(("made", *way.key), way.tiers, [(1.0, quantity)], most, way.site)


@family()
def volume_tiers(operations: Operations) -> Rows:
    """An amount = Σ its part in each tier, with start × in_tier ≤ part ≤ end × in_tier and Σ in_tier ≤ open."""
    for amount in _tiered_amounts(operations):
        if amount.most:
            yield from _tier_rows(operations, amount)


def _tier_rows(operations: Operations, amount: _TieredAmount) -> Rows:
    choices = []
    parts = []
    for number, tier in enumerate(operations.network.tiers[amount.card], 1):
        if tier.start > amount.most * (1 + _ROUNDING):
            break
        key = (*amount.key, f"tier {number}")
        end = max(tier.start, min(tier.end, amount.most))
        in_tier = operations.binary("in_tier", key)
        part = operations.variable("tier_amount", key, end)
        operations.charge(tier.intercept, in_tier)
        operations.charge(tier.unit_cost, part)
        choices.append((tier, in_tier))
        parts.append(part)
        yield at_most((*key, "end"), part, end * in_tier)
        if tier.start:
            yield at_least((*key, "start"), part, tier.start * in_tier)
    operations.cleanups.append(partial(_cheapest_tier, choices, amount.terms))
    tiers_chosen = total(in_tier for _, in_tier in choices)
    yield equal((*amount.key, "amount"), weighted(amount.terms), total(parts))
    yield at_most((*amount.key, "one"), tiers_chosen, operations.is_open(amount.site))


def _cheapest_tier(choices: Sequence[tuple[Tier, Variable]], terms: Sequence[Term]) -> None:
    """An amount of 0 is in no tier, and one on a boundary in the cheaper of the two."""
    amount = _value(terms)
    fitting = []
    for tier, in_tier in choices:
        is_within = tier.start * (1 - _ROUNDING) <= amount <= tier.end * (1 + _ROUNDING)
        if amount and (is_within or in_tier.value > 0.5):
            fitting.append(tier)
    best = min(fitting, key=lambda tier: tier.intercept + tier.unit_cost * amount, default=None)
    for tier, in_tier in choices:
        in_tier.value = int(tier is best)
