"""The first stage: what is open in each period. It is decided once, for all scenarios."""

from collections.abc import Container, Iterator, Mapping
from functools import cached_property
from typing import TypeVar

from greenlane.models.network.builder import Builder, Part
from greenlane.models.network.period import Period
from greenlane.models.network.preparation.earlier_plans import (
    in_periods,
    lanes_in_use,
    options_in_use,
    periods_described,
)
from greenlane.models.network.records import Arc, Lane, LaneKey
from greenlane.models.network.rows import Expression, Key, Variable
from greenlane.schemas.instance import Frames

# A key whose last part is the period.
Place = TypeVar("Place", bound=tuple[object, ...])


class Design(Part):
    """The binaries, keyed by name and period, with their fixed costs."""

    def __init__(self, builder: Builder) -> None:
        super().__init__(builder, "first")
        self.periods = self.network.periods
        self.open: dict[tuple[str, str], Variable] = {}
        self.chosen: dict[tuple[str, str, str], Variable] = {}
        self.taken: dict[tuple[str, str, str], Variable] = {}
        self.count: dict[tuple[str, str], Variable] = {}
        self.lanes: dict[tuple[LaneKey, str], Lane] = {}
        self.lane_open: dict[tuple[LaneKey, str], Variable] = {}
        # For each site, the steps "at least this much room" that a decomposition branches on.
        self.size_steps: dict[str, list[Variable]] = {}
        for period in self.periods:
            self._add_sites(period)
        for period in self.network.every_period():
            self._add_lanes(period)

    def _add_sites(self, period: Period) -> None:
        name = period.name
        for site in period.facilities:
            self.open[site, name] = self.binary("open", (site,), name)
        for site, facility in period.facilities.items():
            self.charge(period.discount * facility.leave_cost)
            self.charge(-period.discount * facility.leave_cost, self.open[site, name])
            for option in period.options[site]:
                chosen = self.chosen[site, option.option, name] = self.binary("chosen", (site, option.option), name)
                self.charge(period.discount * (option.fixed_cost + option.change_cost), chosen)
            for expansion in period.expansions[site]:
                taken = self.binary("taken", (site, expansion.expansion), name)
                self.taken[site, expansion.expansion, name] = taken
                self.charge(period.discount * expansion.fixed_cost, taken)
        roles = [facility.role for facility in period.facilities.values()]
        for role in dict.fromkeys(roles):
            self.count[role, name] = self.variable("count", (role,), roles.count(role), whole=True, period=name)

    def _add_lanes(self, period: Period) -> None:
        for lane in period.ruled_lanes:
            place = lane.key, period.name
            if lane.is_switched and place not in self.lanes:
                self.lanes[place] = lane
                self.lane_open[place] = self.binary("lane_open", self.lane_name(lane), period.name)
                self.lane_open[place].setlb(int(lane.is_kept))
                self.charge(period.discount * lane.fixed_cost, self.lane_open[place])

    @cached_property
    def _twins(self) -> frozenset[str]:
        return frozenset(self.network.instance["customers"]["customer"]) & frozenset(self.network.sites)

    def lane_name(self, lane: Lane | Arc) -> Key:
        """A lane's part of a key. A customer is marked where a facility has its name."""
        is_twin = lane.to_customer and lane.destination in self._twins
        return lane.origin, f"{lane.destination} (customer)" if is_twin else lane.destination, lane.mode

    def with_previous(self) -> Iterator[tuple[Period, str | None]]:
        """Each period, with the name of the one before it."""
        return zip(self.periods, [None, *(period.name for period in self.periods)], strict=False)

    @cached_property
    def open_today(self) -> frozenset[str | None]:
        return frozenset(site for site, _ in self.network.state("open"))

    def was_open(self, site: str, previous: str | None) -> Expression:
        """Whether a site is open in the period before: a binary, or a number before the first period."""
        return int(site in self.open_today) if previous is None else self.open[site, previous]

    def suggest(self, results: Frames) -> None:
        """Give the binaries the values of an earlier plan, in the periods that it describes."""
        if "facilities" not in results:
            return
        names = [period.name for period in self.periods]
        described = periods_described(results, names)
        options = set(options_in_use(results, names).rows())
        opened = {(site, period) for site, _, period in options}
        used = lanes_in_use(results, names, self.network.sites)
        taken = set()
        if "expansions" in results:
            taken = set(in_periods(results["expansions"], results, names).select("site", "expansion", "period").rows())
        _turn_on(self.open, opened, described)
        _turn_on(self.chosen, options, described)
        _turn_on(self.taken, taken, described)
        _turn_on(self.lane_open, {(row[:-1], row[-1]) for row in used.iter_rows()}, described)
        for period in self.periods:
            roles = [each.role for site, each in period.facilities.items() if (site, period.name) in opened]
            for (role, name), variable in self.count.items():
                if name == period.name and name in described:
                    variable.set_value(roles.count(role), skip_validation=True)


def _turn_on(binaries: Mapping[Place, Variable], on: Container[object], periods: Container[object]) -> None:
    """Set the binaries of these periods: to 1 if their key is in `on`, else to 0."""
    for key, binary in binaries.items():
        if key[-1] in periods:
            binary.set_value(int(key in on), skip_validation=True)
