"""Chooses a first set of sites from delivery costs and fixed costs alone, before any relaxation is solved."""

import heapq

import numpy as np

from greenlane.models.network.large.program import Program
from greenlane.models.solver.arrays import Floats, Ints

# Beyond this many pairs of an order and a site, every so-manyth order stands for its neighbours.
_MOST_PAIRS = 2_000_000


def sites_by_saving(program: Program) -> tuple[Ints, int]:
    """The delivering sites in the order in which a greedy search adds them, and how many of them pay their way.

    Each step adds the site that saves most, when every order goes to its cheapest open site. Capacity is ignored.
    """
    costs = _delivery_costs(program)
    fixed_costs = _least_fixed_costs(program)
    # An order that no open site reaches costs more than any site, so one that reaches it is added.
    unserved = costs[np.isfinite(costs)].max(initial=0.0) + fixed_costs.max(initial=0.0) + 1.0
    paid = np.full(costs.shape[1], 2 * unserved)

    # A site's saving only falls as others open, so one that still leads once it is worked out again is the best.
    queue = [(-np.inf, int(site)) for site in np.flatnonzero(program.sites.delivers)]
    added: list[int] = []
    while queue:
        _, site = heapq.heappop(queue)
        saving = np.maximum(paid - costs[site], 0.0).sum() - fixed_costs[site]
        if queue and -saving > queue[0][0]:
            heapq.heappush(queue, (-saving, site))
        elif saving > 0:
            added.append(site)
            paid = np.minimum(paid, costs[site])
        else:
            others = [other for _, other in sorted(queue)]
            return np.array([*added, site, *others], dtype=np.int64), len(added)
    return np.array(added, dtype=np.int64), len(added)


def _delivery_costs(program: Program) -> Floats:
    """What it costs each site to deliver each sampled order; infinite where it has no lane."""
    orders = program.deliveries.orders
    lanes = program.deliveries.lanes
    step = 1 + len(orders.quantity) * program.sites.count // _MOST_PAIRS
    sampled = range(0, len(orders.quantity), step)
    costs = np.full((len(sampled), program.sites.count), np.inf)
    for row, order in zip(costs, sampled, strict=True):
        own = slice(orders.first_lane[order], orders.end_lane[order])
        unit_costs = lanes.unit_cost[own] + orders.weight[order] * lanes.weight_cost[own]
        np.minimum.at(row, lanes.origin[own], step * orders.quantity[order] * unit_costs)
    return np.ascontiguousarray(costs.T)


def _least_fixed_costs(program: Program) -> Floats:
    """What each site's cheapest option costs over all periods."""
    sites = program.sites
    options = sites.columns[sites.is_option]
    series = sites.series[options]
    over_time = np.bincount(series, program.cost[options])[series]
    least = np.full(sites.count, np.inf)
    np.minimum.at(least, sites.site[sites.is_option], over_time)
    return np.where(np.isfinite(least), least, 0.0)
