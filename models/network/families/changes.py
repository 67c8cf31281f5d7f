"""Opening, retrofitting and closing from one period to the next."""

from collections.abc import Iterator
from typing import Literal

from greenlane.models.explanation.family import Limit
from greenlane.models.network.data import Network
from greenlane.models.network.design import Design
from greenlane.models.network.period import Period
from greenlane.models.network.rows import Relaxation, Rows, at_least, at_most, family
from greenlane.models.solver.matrix import total


def _open_costs(period: Period) -> Iterator[tuple[Literal["option", "expansion"], str, str, float]]:
    """The kind, site, name and open_cost of each option and expansion."""
    for site in period.facilities:
        for option in period.options[site]:
            yield "option", site, option.option, option.open_cost
        for expansion in period.expansions[site]:
            yield "expansion", site, expansion.expansion, expansion.open_cost


@family()
def opening(design: Design) -> Rows:
    """opened ≥ in use − in use just before, for each option and expansion that has an open_cost."""
    in_use = {"option": design.chosen, "expansion": design.taken}
    in_use_today = {
        "option": design.network.state("open"),
        "expansion": design.network.state("expansion"),
    }
    for period, previous in design.with_previous():
        for kind, site, name, open_cost in _open_costs(period):
            if not open_cost:
                continue
            cost = period.discount * open_cost
            now = in_use[kind][site, name, period.name]
            if previous is None:
                if (site, name) not in in_use_today[kind]:
                    design.charge(cost, now)
                continue
            before = in_use[kind].get((site, name, previous), 0)
            opened = design.variable(f"{kind}_opened", (site, name), 1, period=period.name)
            design.charge(cost, opened)
            yield at_least((site, kind, name), opened, now - before, period=period.name)


@family()
def closing(design: Design) -> Rows:
    """closed ≥ open just before − open, for each site that has a close_cost."""
    for period, previous in design.with_previous():
        for site, facility in period.facilities.items():
            cost = period.discount * facility.close_cost
            if not cost:
                continue
            now = design.open[site, period.name]
            before = design.was_open(site, previous)
            if previous is None:
                design.charge(cost * before)
                design.charge(-cost * before, now)
            elif cost < 0:
                # Only a site that cannot reopen is sold, so the difference is never negative.
                design.charge(cost, before)
                design.charge(-cost, now)
            else:
                closed = design.variable("closed", (site,), 1, period=period.name)
                design.charge(cost, closed)
                yield at_least((site,), closed, before - now, period=period.name)


def _forbids_reopening(network: Network) -> bool:
    if network.settings.horizon.reopen:
        return False
    return len(network.periods) > 1 or bool(network.state("closed"))


@family(Relaxation(_forbids_reopening, "a site would have to open again after closing", rank=75, gradual=False))
def stay_closed(design: Design) -> Rows:
    """started ≥ open − open just before, and Σ started ≤ 1; or ≤ 0 for a site that has been open already."""
    network = design.network
    if not _forbids_reopening(network):
        return
    limit = Limit("horizon.reopen", "false", whole=True, relaxed="true")
    # Set aside, one unit of slack allows any number of openings.
    share = 1 / len(design.periods) if design.is_relaxed("stay_closed") else 1
    for site in network.sites:
        has_been_open = site in design.open_today or (site, None) in network.state("closed")
        starts = []
        for period, previous in design.with_previous():
            rise = design.open[site, period.name] - design.was_open(site, previous)
            if has_been_open:
                yield at_most((site,), rise, 0, limit, period.name)
                continue
            started = design.variable("started", (site,), 1, period=period.name)
            starts.append(started)
            yield at_least((site,), started, rise, period=period.name)
        if starts:
            yield at_most((site, "once"), share * total(starts), share, limit)
