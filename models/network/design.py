"""The first stage: what is open in each period. It is decided once, for all scenarios."""

from collections import Counter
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
from greenlane.models.network.records import Arc, Facility, Lane, LaneKey
from greenlane.models.network.rows import Expression, Key, Variable
from greenlane.schemas.instance import Frames

# A key whose last part is the period.
DatedKey = TypeVar("DatedKey", bound=tuple[object, ...])


class Design(Part):
    """The binaries, keyed by name and period, with their fixed costs."""

    def __init__(self, builder: Builder) -> None:
        super().__init__(builder, "first")
        self.periods = self.network.periods
        self.open: dict[tuple[str, str], Variable] = {}  # by site
        self.chosen: dict[tuple[str, str, str], Variable] = {}  # by site and option
        self.taken: dict[tuple[str, str, str], Variable] = {}  # by site and expansion
        self.count: dict[tuple[str, str], Variable] = {}  # the open facilities, by role
        # The lanes that have to be opened, and their binaries.
        self.lanes: dict[tuple[LaneKey, str], Lane] = {}
        self.lane_open: dict[tuple[LaneKey, str], Variable] = {}
        # For each site, the steps "at least this much capacity" that a decomposition branches on.
        self.size_steps: dict[str, list[Variable]] = {}
        for period in self.periods:
            self._add_sites(period)
        for period in self.network.every_period():
            self._add_lanes(period)

    def _add_sites(self, period: Period) -> None:
        name = period.name
        facilities = period.facilities.values()
        for site in period.facilities:
            self.open[site, name] = self.binary("open", (site,), name)
        for facility in facilities:
            self._add_choices(period, facility)
        candidates = Counter(facility.role for facility in facilities)
        for role, most in candidates.items():
            self.count[role, name] = self.variable("count", (role,), most, whole=True, period=name)

    def _add_choices(self, period: Period, facility: Facility) -> None:
        """A facility's options and expansions, and what re-planning charges if it is closed."""
        site = facility.site
        leave_cost = period.discount * facility.leave_cost
        self.charge(leave_cost)
        self.charge(-leave_cost, self.open[site, period.name])
        for option in period.options[site]:
            chosen = self.binary("chosen", (site, option.option), period.name)
            self.chosen[site, option.option, period.name] = chosen
            self.charge(period.discount * (option.fixed_cost + option.change_cost), chosen)
        for expansion in period.expansions[site]:
            taken = self.binary("taken", (site, expansion.expansion), period.name)
            self.taken[site, expansion.expansion, period.name] = taken
            self.charge(period.discount * expansion.fixed_cost, taken)

    def _add_lanes(self, period: Period) -> None:
        for lane in period.ruled_lanes:
            key = lane.key, period.name
            if not lane.is_switched or key in self.lanes:
                continue
            is_open = self.binary("lane_open", self.lane_name(lane), period.name)
            is_open.setlb(int(lane.is_kept))
            self.lanes[key] = lane
            self.lane_open[key] = is_open
            self.charge(period.discount * lane.fixed_cost, is_open)

    @cached_property
    def _twins(self) -> frozenset[str]:
        customers = self.network.instance["customers"]["customer"]
        return frozenset(self.network.sites).intersection(customers)

    def lane_name(self, lane: Lane | Arc) -> Key:
        """A lane's part of a key. A customer is marked where a facility has its name."""
        destination = lane.destination
        if lane.to_customer and destination in self._twins:
            destination = f"{destination} (customer)"
        return lane.origin, destination, lane.mode

    def with_previous(self) -> Iterator[tuple[Period, str | None]]:
        """Each period, with the name of the one before it."""
        previous = None
        for period in self.periods:
            yield period, previous
            previous = period.name

    @cached_property
    def open_today(self) -> frozenset[str | None]:
        """The sites that are open before the first period."""
        return frozenset(site for site, _ in self.network.state("open"))

    def was_open(self, site: str, previous: str | None) -> Expression:
        """Whether a site is open in the period before: a binary, or a number before the first period."""
        if previous is None:
            return int(site in self.open_today)
        return self.open[site, previous]

    def suggest(self, results: Frames) -> None:
        """Give the binaries the values of an earlier plan, in the periods that it describes."""
        if "facilities" not in results:
            return
        names = [period.name for period in self.periods]
        described = periods_described(results, names)
        options = set(options_in_use(results, names).rows())
        sites = {(site, period) for site, _, period in options}
        lane_rows = lanes_in_use(results, names, self.network.sites).rows()
        lanes = {(tuple(lane), period) for *lane, period in lane_rows}
        expansions = set()
        if "expansions" in results:
            taken = in_periods(results["expansions"], results, names)
            expansions = set(taken["site", "expansion", "period"].rows())

        _turn_on(self.open, sites, described)
        _turn_on(self.chosen, options, described)
        _turn_on(self.taken, expansions, described)
        _turn_on(self.lane_open, lanes, described)
        facilities = self.periods[0].facilities
        counts = Counter((facilities[site].role, period) for site, period in sites if site in facilities)
        for (role, period), count in self.count.items():
            if period in described:
                count.set_value(counts[role, period], skip_validation=True)


def _turn_on(binaries: Mapping[DatedKey, Variable], on: Container[object], periods: Container[object]) -> None:
    """Set the binaries of these periods: to 1 if their key is in `on`, else to 0."""
    for key, binary in binaries.items():
        if key[-1] in periods:
            binary.set_value(int(key in on), skip_validation=True)
