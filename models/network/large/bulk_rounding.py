"""Chooses many roundings that can be made at once, because their sites do not compete for the same orders."""

import numpy as np
from scipy import sparse

from greenlane.models.network.large.deliveries import locate
from greenlane.models.network.large.point import Point
from greenlane.models.network.large.program import Program
from greenlane.models.solver.arrays import Ints

# A site waits for a later step if the sites already chosen also serve more than this share of its goods.
_MOST_OVERLAP = 0.25
# Only columns whose value is at least this share of the highest are rounded up with it.
_NEAR_THE_HIGHEST = 0.7


def independent_roundings(program: Program, point: Point, undecided: Ints, *, up: bool) -> Ints:
    """Fractional columns to round up, or down, the nearest first: at most one for each site, and none for two rivals.

    Sites that deliver to no one all count as rivals.
    """
    sites = program.sites
    nearness = point.values[undecided] if up else 1 - point.values[undecided]
    ranks = np.argsort(-nearness, kind="stable")
    undecided = undecided[ranks[nearness[ranks] >= _NEAR_THE_HIGHEST * nearness.max()]]

    site_of = dict(zip(sites.columns, sites.site, strict=True))
    goods = _goods_by_site(program, point)
    is_taken = np.zeros(goods.shape[1], bool)
    has_upstream = False
    seen = set()
    chosen = []
    for column in undecided:
        site = site_of[column]
        if site in seen:
            continue
        seen.add(site)
        own = slice(goods.indptr[site], goods.indptr[site + 1])
        orders = goods.indices[own]
        amounts = goods.data[own]
        if not len(orders):
            if has_upstream:
                continue
            has_upstream = True
        elif amounts[is_taken[orders]].sum() > _MOST_OVERLAP * amounts.sum():
            continue
        is_taken[orders] = True
        chosen.append(column)
    return np.array(chosen, dtype=np.int64)


def _goods_by_site(program: Program, point: Point) -> sparse.csr_array:
    """What each site sends to each order at this point."""
    deliveries = program.deliveries
    _, order, lane = locate(deliveries, point.deliveries)
    amounts = point.shares * deliveries.orders.quantity[order]
    shape = (program.sites.count, len(deliveries.orders.quantity))
    return sparse.csr_array((amounts, (deliveries.lanes.origin[lane].astype(np.int64), order)), shape)
