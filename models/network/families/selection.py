"""Which sites, options, expansions and lanes can be open together in a period."""

from collections.abc import Sequence

import polars as pl

from greenlane.models.explanation.family import Change, Limit, figure
from greenlane.models.network.data import Network, grouped
from greenlane.models.network.design import Design
from greenlane.models.network.reach import must_pass
from greenlane.models.network.rows import Relaxation, Row, Rows, Term, at_least, at_most, equal, family, labelled
from greenlane.models.solver.matrix import total, weighted
from greenlane.schemas.network import FACILITY_ROLES


@family()
def one_option(design: Design) -> Rows:
    """Σ chosen over a site's options = open."""
    for period in design.periods:
        for site, options in period.options.items():
            chosen = total(design.chosen[site, option.option, period.name] for option in options)
            yield equal((site,), chosen, design.open[site, period.name], period.name)


def _has_status(network: Network) -> bool:
    return any(network.has_any(table, pl.col("status") != "candidate") for table in ("facilities", "expansions"))


def _status_diagnosis(network: Network, changes: Sequence[Change], least: bool) -> str:
    return "the kept design cannot cope" if network.instance.kept else "no plan keeps to the status of every site"


@family(Relaxation(_has_status, _status_diagnosis, rank=80, gradual=False))
def status(design: Design) -> Rows:
    """open = 1 or 0 where a site's status says so, and likewise for the expansions of a kept design."""
    for period in design.periods:
        forced = [(site, "", each.status, design.open[site, period.name]) for site, each in period.facilities.items()]
        forced += [
            (site, each.expansion, each.status, design.taken[site, each.expansion, period.name])
            for site, expansions in period.expansions.items()
            for each in expansions
        ]
        for site, expansion, stated, switch in forced:
            if stated == "candidate":
                continue
            is_open = stated == "open"
            item = " in ".join(filter(None, (labelled(site, expansion), period.name)))
            limit = Limit("status", stated, item=item, whole=True, relaxed="closed" if is_open else "open")
            excess = 1 - switch if is_open else switch
            yield Row((site, expansion), excess, limit=limit, period=period.name, bounds=(switch, is_open, is_open))


@family()
def counting(design: Design) -> Rows:
    """count = Σ open over a role.

    Even without limits it pays to have this integer: branching and cutting on it settles much of the gap at once.
    """
    for period in design.periods:
        for role, facilities in grouped(period.facilities.values(), lambda facility: facility.role).items():
            opened = total(design.open[facility.site, period.name] for facility in facilities)
            yield equal((role,), opened, design.count[role, period.name], period.name)


def _has_counts(network: Network) -> bool:
    return any(level is not None for role in FACILITY_ROLES for level in network.settings.limits.count(role))


@family(Relaxation(_has_counts, "no plan opens a number of facilities that the limits allow", rank=10, gradual=False))
def facility_count(design: Design) -> Rows:
    """limits.min ≤ count ≤ limits.max, for each role."""
    for period in design.periods:
        for role in FACILITY_ROLES:
            count = design.count.get((role, period.name), 0)
            fewest, most = design.settings.limits.count(role)
            is_variable = (role, period.name) in design.count
            if fewest is not None:
                limit = Limit(f"limits.min_{role}s", fewest, rises=False, whole=True)
                bounds = (count, fewest, float("inf")) if is_variable else None
                yield Row((role, "min"), fewest - count, limit=limit, period=period.name, bounds=bounds)
            if most is not None:
                limit = Limit(f"limits.max_{role}s", most, whole=True)
                bounds = (count, 0, most) if is_variable else None
                yield Row((role, "max"), count - most, limit=limit, period=period.name, bounds=bounds)


@family()
def expansion_site(design: Design) -> Rows:
    """taken ≤ open, for each expansion."""
    for (site, expansion, period), taken in design.taken.items():
        yield at_most((site, expansion), taken, design.open[site, period], period=period)


@family()
def lane_ends(design: Design) -> Rows:
    """lane_open ≤ open, at each end that is a facility."""
    for place, lane in design.lanes.items():
        _, period = place
        for site in [lane.origin] if lane.to_customer else [lane.origin, lane.destination]:
            key = (*design.lane_name(lane), site)
            yield at_most(key, design.lane_open[place], design.open[site, period], period=period)


def _sourcing_diagnosis(network: Network, changes: Sequence[Change], least: bool) -> str:
    period = network.periods[0]
    senders = [period.facilities[site] for site in period.lanes.filter("is_sole")["origin"].unique(maintain_order=True)]
    room = dict(zip(period.facilities, period.largest_rooms(), strict=True))
    roles = {sender.role for sender in senders}
    sole = network.instance["customers"].filter("single_source")
    demand = (
        network.instance["demand"].join(sole, on="customer", how="semi").join(network.instance["products"], "product")
    )
    sums = demand.group_by("scenario", "period", "customer").agg(space=(pl.col("quantity") * pl.col("space")).sum())
    wants = sums.group_by("customer").agg(pl.max("space"))["space"].to_list()
    sites = _sized([room[sender.site] for sender in senders], roles.pop() if len(roles) == 1 else "site")
    return f"{sites} cannot single-source {_sized(wants, 'customer')}"


def _sized(sizes: Sequence[float], noun: str) -> str:
    """'2 depots of 10', or '3 customers of 4 to 6'."""
    counted = f"{len(sizes)} {noun}{'s' * (len(sizes) != 1)}"
    if not sizes or max(sizes) == float("inf"):
        return counted
    ends = dict.fromkeys(figure(float(f"{end:.6g}")) for end in (min(sizes), max(sizes)))
    return f"{counted} of {' to '.join(ends)}"


@family(
    Relaxation(
        lambda network: network.has_any("customers", pl.col("single_source")), _sourcing_diagnosis, 30, gradual=False
    )
)
def single_source(design: Design) -> Rows:
    """Σ lane_open into a single-sourced customer ≤ 1."""
    own = set(design.network.instance["customers"].filter("has_own_sourcing")["customer"])
    sole = [(place, lane) for place, lane in design.lanes.items() if lane.is_sole]
    for (customer, period), rivals in grouped(sole, lambda entry: (entry[1].destination, entry[0][1])).items():
        name, item = ("single_source", customer) if customer in own else ("demand.single_source", "")
        limit = Limit(name, "true", item=item, whole=True, relaxed="false")
        excess = total(design.lane_open[place] for place, _ in rivals) - 1
        # Set aside, one unit of slack frees the customer altogether.
        yield Row(
            (customer,), excess / len(rivals) if design.is_relaxed("single_source") else excess, False, limit, period
        )


@family(implied=True)
def cover(design: Design) -> Rows:
    """Σ room × chosen over a role ≥ the space that must pass through it. It yields strong cuts."""
    if design.is_relaxed("capacity") or design.is_relaxed("delivery"):
        return
    for period in design.network.every_period():
        for role, needed in must_pass(design.network, period).items():
            if not needed:
                continue
            rooms: list[Term] = []
            for site, facility in period.facilities.items():
                options = period.options[site]
                if facility.role != role or facility.outage or not options:
                    continue
                rooms += [(option.room, design.chosen[site, option.option, period.name]) for option in options]
                least_space = min(option.space_per_unit for option in options)
                rooms += [
                    (expansion.capacity / least_space, design.taken[site, expansion.expansion, period.name])
                    for expansion in period.expansions[site]
                ]
            shares = weighted((min(max(room, 0) / needed, 1), switch) for room, switch in rooms)
            yield at_least((role, period.variant), shares, 1, period=period.name)


@family(implied=True)
def size_step(design: Design) -> Rows:
    """at_least = Σ chosen over a site's options with this much room or more.

    Branching on it halves a site's options, where branching on one option rules out next to nothing.
    """
    for period in design.periods:
        for site, options in period.options.items():
            for number, step in enumerate(sorted({option.room for option in options})[1:], 2):
                larger = [design.chosen[site, option.option, period.name] for option in options if option.room >= step]
                if len(larger) > 1:
                    key = site, f"size {number}"
                    is_as_large = design.binary("at_least", key, period.name)
                    design.size_steps.setdefault(site, []).append(is_as_large)
                    yield equal(key, total(larger), is_as_large, period.name)
