"""Which sites, options, expansions and lanes can be open together in a period."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import polars as pl

from greenlane.models.explanation.family import Change, Limit, figure
from greenlane.models.network.data import Network, grouped
from greenlane.models.network.design import Design
from greenlane.models.network.period import Period
from greenlane.models.network.reach import must_pass
from greenlane.models.network.rows import (
    Relaxation,
    Row,
    Rows,
    Term,
    Variable,
    at_least,
    at_most,
    equal,
    family,
    labelled,
)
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
    is_forced = pl.col("status") != "candidate"
    return network.has_any("facilities", is_forced) or network.has_any("expansions", is_forced)


def _status_diagnosis(network: Network, changes: Sequence[Change], least: bool) -> str:
    if network.instance.kept:
        return "the kept design cannot cope"
    return "no plan keeps to the status of every site"


def _statuses(design: Design, period: Period) -> Iterator[tuple[str, str, str, Variable]]:
    """The site, expansion, status and binary of each facility, whose expansion is blank, and of each expansion."""
    for site, facility in period.facilities.items():
        yield site, "", facility.status, design.open[site, period.name]
    for site, expansions in period.expansions.items():
        for expansion in expansions:
            taken = design.taken[site, expansion.expansion, period.name]
            yield site, expansion.expansion, expansion.status, taken


@family(Relaxation(_has_status, _status_diagnosis, rank=80, gradual=False))
def status(design: Design) -> Rows:
    """open = 1 or 0 where a site's status says so, and likewise for the expansions of a kept design."""
    for period in design.periods:
        for site, expansion, stated, binary in _statuses(design, period):
            if stated == "candidate":
                continue
            is_open = stated == "open"
            item = " in ".join(filter(None, (labelled(site, expansion), period.name)))
            limit = Limit("status", stated, item=item, whole=True, relaxed="closed" if is_open else "open")
            excess = 1 - binary if is_open else binary
            bounds = binary, is_open, is_open
            yield Row((site, expansion), excess, limit=limit, period=period.name, bounds=bounds)


@family()
def counting(design: Design) -> Rows:
    """count = Σ open over a role.

    Even without limits it pays to have this integer: branching and cutting on it closes much of the gap at once.
    """
    for period in design.periods:
        by_role = grouped(period.facilities.values(), lambda facility: facility.role)
        for role, facilities in by_role.items():
            opened = total(design.open[facility.site, period.name] for facility in facilities)
            yield equal((role,), opened, design.count[role, period.name], period.name)


def _has_counts(network: Network) -> bool:
    limits = network.settings.limits
    return any(limits.count(role) != (None, None) for role in FACILITY_ROLES)


@family(Relaxation(_has_counts, "no plan opens a number of facilities that the limits allow", rank=10, gradual=False))
def facility_count(design: Design) -> Rows:
    """limits.min ≤ count ≤ limits.max, for each role."""
    for period in design.periods:
        for role in FACILITY_ROLES:
            fewest, most = design.settings.limits.count(role)
            # A role that no site has has no variable.
            is_variable = (role, period.name) in design.count
            count = design.count.get((role, period.name), 0)
            if fewest is not None:
                limit = Limit(f"limits.min_{role}s", fewest, rises=False, whole=True)
                bounds = (count, fewest, math.inf) if is_variable else None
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
    for (key, period), lane in design.lanes.items():
        name = design.lane_name(lane)
        lane_open = design.lane_open[key, period]
        ends = [lane.origin] if lane.to_customer else [lane.origin, lane.destination]
        for site in ends:
            yield at_most((*name, site), lane_open, design.open[site, period], period=period)


def _has_single_sourcing(network: Network) -> bool:
    return network.has_any("customers", pl.col("single_source"))


def _sourcing_diagnosis(network: Network, changes: Sequence[Change], least: bool) -> str:
    period = network.periods[0]
    senders = period.lanes.filter("is_sole")["origin"].unique(maintain_order=True)
    roles = {period.facilities[site].role for site in senders}
    noun = roles.pop() if len(roles) == 1 else "site"
    capacities = dict(zip(period.facilities, period.largest_capacities(), strict=True))
    sites = _sized([capacities[site] for site in senders], noun)

    instance = network.instance
    demands = (
        instance["demand"]
        .join(instance["customers"].filter("single_source"), on="customer", how="semi")
        .join(instance["products"], on="product")
        .group_by("scenario", "period", "customer")
        .agg(space=(pl.col("quantity") * pl.col("space")).sum())
        .group_by("customer")
        .agg(pl.max("space"))
    )
    customers = _sized(demands["space"].to_list(), "customer")
    return f"{sites} cannot single-source {customers}"


def _sized(sizes: Sequence[float], noun: str) -> str:
    """'2 depots of 10', or '3 customers of 4 to 6'."""
    counted = f"1 {noun}" if len(sizes) == 1 else f"{len(sizes)} {noun}s"
    if not sizes or math.isinf(max(sizes)):
        return counted
    smallest = figure(float(f"{min(sizes):.6g}"))
    largest = figure(float(f"{max(sizes):.6g}"))
    if smallest == largest:
        return f"{counted} of {smallest}"
    return f"{counted} of {smallest} to {largest}"


@family(Relaxation(_has_single_sourcing, _sourcing_diagnosis, rank=30, gradual=False))
def single_source(design: Design) -> Rows:
    """Σ lane_open into a single-sourced customer ≤ 1."""
    sources: defaultdict[tuple[str, str], list[Variable]] = defaultdict(list)
    for (key, period), lane in design.lanes.items():
        if lane.is_sole:
            sources[lane.destination, period].append(design.lane_open[key, period])
    if not sources:
        return

    customers = design.network.instance["customers"]
    with_own_cell = set(customers.filter("has_own_sourcing")["customer"])
    for (customer, period), binaries in sources.items():
        if customer in with_own_cell:
            limit = Limit("single_source", "true", item=customer, whole=True, relaxed="false")
        else:
            limit = Limit("demand.single_source", "true", whole=True, relaxed="false")
        excess = total(binaries) - 1
        if design.is_relaxed("single_source"):
            # One unit of slack frees the customer altogether.
            excess = excess / len(binaries)
        yield Row((customer,), excess, limit=limit, period=period)


def _capacities_of_role(design: Design, period: Period, role: str) -> Iterator[Term]:
    """The effective capacity of each option and expansion of a role, with its binary."""
    for site, facility in period.facilities.items():
        options = period.options[site]
        if facility.role != role or facility.outage or not options:
            continue
        for option in options:
            yield max(option.room, 0), design.chosen[site, option.option, period.name]
        least_space = min(option.space_per_unit for option in options)
        for expansion in period.expansions[site]:
            taken = design.taken[site, expansion.expansion, period.name]
            yield expansion.capacity / least_space, taken


@family(implied=True)
def cover(design: Design) -> Rows:
    """Σ effective capacity × chosen over a role ≥ the space that must pass through it. It yields strong cuts."""
    if design.is_relaxed("capacity") or design.is_relaxed("delivery"):
        return
    for period in design.network.every_period():
        for role, needed in must_pass(design.network, period).items():
            if not needed:
                continue
            capacities = _capacities_of_role(design, period, role)
            shares = [(min(capacity / needed, 1), binary) for capacity, binary in capacities]
            yield at_least((role, period.variant), weighted(shares), 1, period=period.name)


@family(implied=True)
def size_step(design: Design) -> Rows:
    """at_least = Σ chosen over a site's options with this much effective capacity or more.

    Branching on it halves a site's options, where branching on one option rules out next to nothing.
    """
    for period in design.periods:
        for site, options in period.options.items():
            sizes = sorted({option.room for option in options})
            for number, size in enumerate(sizes[1:], 2):
                larger = [option.option for option in options if option.room >= size]
                if len(larger) < 2:
                    continue
                key = site, f"size {number}"
                is_as_large = design.binary("at_least", key, period.name)
                design.size_steps.setdefault(site, []).append(is_as_large)
                chosen = total(design.chosen[site, option, period.name] for option in larger)
                yield equal(key, chosen, is_as_large, period.name)
