"""Kumar and Kumar's greedy allocation: goods are pushed from the sources to the customers, cheapest lane first."""

import math
from collections import defaultdict
from typing import NamedTuple

from greenlane.models.network.data import Network
from greenlane.models.network.families.carbon import rate_and_premium
from greenlane.models.network.records import LaneKey
from greenlane.schemas.network import LANE_KEY, ROLES

# A quantity below this share of total demand is rounding.
_ROUNDING = 1e-12


class DeadEndError(Exception):
    """Goods could not be sent on. The message says where, for the planner."""


class _Lane(NamedTuple):
    origin: str
    destination: str
    mode: str
    to_customer: bool
    # For one unit, sent out of the origin and carried: its cost plus the price of its emissions.
    unit_price: float
    capacity: float  # in units

    @property
    def key(self) -> LaneKey:
        return self.origin, self.destination, self.mode, self.to_customer


class ForwardAllocation:
    """The flows of a network with one period, scenario and product. Quantities are in units of that product.

    Fixed costs play no part in the choice, and no choice is revised.
    """

    def __init__(self, network: Network) -> None:
        (self.period,) = network.periods
        (self.product,) = network.products.values()
        self.limits = network.settings.limits
        self.role = {site: facility.role for site, facility in self.period.facilities.items()}
        self.roles = [role for role in ROLES if role in self.role.values()]
        self.unmet: dict[str, float] = dict(network.instance["demand"].select("customer", "quantity").rows())
        self.total_demand = sum(self.unmet.values())
        self.rounding = _ROUNDING * self.total_demand

        self.capacity = {}
        for site, space in zip(self.period.options, self.period.largest_capacities(), strict=True):
            self.capacity[site] = min(space / self.product.space, self.total_demand)
        self.lanes_from = self._onward_lanes()
        self.opened = {site for site, facility in self.period.facilities.items() if facility.status == "open"}
        self.received: defaultdict[str, float] = defaultdict(float)
        self.flows: dict[LaneKey, float] = {}

    def allocate(self) -> dict[LaneKey, float]:
        """The quantity on each lane that is used. Raises `DeadEndError`."""
        for role in self.roles:
            self._send_from(role)
        return self.flows

    def _onward_lanes(self) -> dict[str, list[_Lane]]:
        """Each facility's lanes to a later role, from which a customer can be reached."""
        carbon_price = sum(rate_and_premium(self.period))
        handling = {}
        for site, options in self.period.options.items():
            prices = [option.unit_cost + carbon_price * option.unit_emissions for option in options]
            handling[site] = min(prices, default=0.0) * self.product.space

        listed: defaultdict[str, list[_Lane]] = defaultdict(list)
        rows = self.period.arcs.select(*LANE_KEY, "cost", "emissions", "capacity")
        for origin, destination, mode, to_customer, cost, emissions, capacity in rows.iter_rows():
            unit_price = handling[origin] + cost + carbon_price * emissions
            units = capacity / self.product.weight
            listed[self.role[origin]].append(_Lane(origin, destination, mode, to_customer, unit_price, units))

        onward: dict[str, list[_Lane]] = {}
        for role in reversed(self.roles):
            reaches_a_customer = set(onward)
            for lane in listed[role]:
                if lane.to_customer or lane.destination in reaches_a_customer:
                    onward.setdefault(lane.origin, []).append(lane)
        return onward

    def _send_from(self, role: str) -> None:
        """The sources send the total demand, and any other facility all that it has received."""
        senders = [site for site in self.lanes_from if self.role[site] == role]
        if role == self.roles[0]:
            available = {site: self.capacity[site] for site in senders}
            to_send = self.total_demand
        else:
            available = {site: self.received[site] for site in senders}
            to_send = sum(available.values())

        lanes = [lane for site in senders for lane in self.lanes_from[site]]
        for lane in sorted(lanes, key=lambda lane: lane.unit_price):
            quantity = min(to_send, available[lane.origin], lane.capacity, self._space_at_end_of(lane))
            if quantity > self.rounding and self._may_use(lane):
                self._ship(lane, quantity)
                available[lane.origin] -= quantity
                to_send -= quantity
        if to_send > self.rounding * max(len(lanes), 1):
            raise DeadEndError(f"the {role}s are left with {to_send:g} that they cannot send on")

    def _space_at_end_of(self, lane: _Lane) -> float:
        if lane.to_customer:
            return self.unmet[lane.destination]
        return self.capacity[lane.destination] - self.received[lane.destination]

    def _may_use(self, lane: _Lane) -> bool:
        return self._may_open(lane.origin) and (lane.to_customer or self._may_open(lane.destination))

    def _may_open(self, site: str) -> bool:
        """Whether the limit on its role's count allows the site, and still leaves enough capacity within reach."""
        role = self.role[site]
        _, most = self.limits.count(role)
        if site in self.opened or most is None:
            return True
        chosen = [other for other in self.opened if self.role[other] == role]
        if len(chosen) >= most:
            return False
        candidates = [other for other in self.lanes_from if self.role[other] == role and other not in self.opened]
        candidates.sort(key=self.capacity.__getitem__, reverse=True)
        openings = most - len(chosen)
        best_case = self._capacity_of([*chosen, *candidates[:openings]])
        candidates.remove(site)
        with_this_site = self._capacity_of([*chosen, site, *candidates[: openings - 1]])
        return with_this_site >= min(self.total_demand, best_case) - self.rounding

    def _capacity_of(self, sites: list[str]) -> float:
        return math.fsum(self.capacity[site] for site in sites)

    def _ship(self, lane: _Lane, quantity: float) -> None:
        self.flows[lane.key] = quantity
        self.opened.add(lane.origin)
        if lane.to_customer:
            self.unmet[lane.destination] -= quantity
        else:
            self.opened.add(lane.destination)
            self.received[lane.destination] += quantity
