"""Opening, retrofitting and closing from one period to the next."""

from greenlane.models.explanation.family import Limit
from greenlane.models.network.data import Network
from greenlane.models.network.design import Design
from greenlane.models.network.rows import Relaxation, Rows, at_least, at_most, family
from greenlane.models.solver.matrix import total


@family()
def opening(design: Design) -> Rows:
    """opened ≥ in use − in use just before, for each option and expansion that has an open_cost."""
    network = design.network
    for period, previous in design.with_previous():
        for site in period.facilities:
            kinds = (
                ("option", design.chosen, "open", [(each.option, each.open_cost) for each in period.options[site]]),
                ("expansion", design.taken, "expansion", [(e.expansion, e.open_cost) for e in period.expansions[site]]),
            )
            for kind, in_use, state, costs in kinds:
                for name, cost in costs:
                    if not cost:
                        continue
                    now = in_use[site, name, period.name]
                    if previous is None:
                        design.charge(period.discount * cost * ((site, name) not in network.state(state)), now)
                        continue
                    opened = design.variable(f"{kind}_opened", (site, name), 1, period=period.name)
                    design.charge(period.discount * cost, opened)
                    before = in_use.get((site, name, previous), 0)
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
            if previous is None:
                design.charge(cost * design.was_open(site, None))
                design.charge(-cost * design.was_open(site, None), now)
            elif cost < 0:
                # Only a site that cannot reopen is sold, so the difference is never negative.
                design.charge(cost, design.open[site, previous])
                design.charge(-cost, now)
            else:
                closed = design.variable("closed", (site,), 1, period=period.name)
                design.charge(cost, closed)
                yield at_least((site,), closed, design.open[site, previous] - now, period=period.name)


def _forbids_reopening(network: Network) -> bool:
    return not network.settings.horizon.reopen and (len(network.periods) > 1 or bool(network.state("closed")))


@family(Relaxation(_forbids_reopening, "a site would have to open again after closing", rank=75, gradual=False))
def stay_closed(design: Design) -> Rows:
    """started ≥ open − open just before, and Σ started ≤ 1; or ≤ 0 for a site that has been open already."""
    if not _forbids_reopening(design.network):
        return
    limit = Limit("horizon.reopen", "false", whole=True, relaxed="true")
    # Set aside, one unit of slack allows any number of openings.
    share = 1 / len(design.periods) if design.is_relaxed("stay_closed") else 1
    for site in design.network.sites:
        has_opened = site in design.open_today or (site, None) in design.network.state("closed")
        starts = []
        for period, previous in design.with_previous():
            rise = design.open[site, period.name] - design.was_open(site, previous)
            if has_opened:
                yield at_most((site,), rise, 0, limit, period.name)
            else:
                starts.append(design.variable("started", (site,), 1, period=period.name))
                yield at_least((site,), starts[-1], rise, period=period.name)
        if starts:
            yield at_most((site, "once"), share * total(starts), share, limit)
