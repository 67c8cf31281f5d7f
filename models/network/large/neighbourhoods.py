"""Ways to choose the few sites of a design that may change."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from greenlane.models.network.large.incumbent import Incumbent
from greenlane.models.network.large.program import Program
from greenlane.models.network.large.tree import Tree
from greenlane.models.solver.arrays import Flags

_FIRST_SIZE = 20
_LEAST_SIZE = 4
_GROWTH = 1.25
# The share of regions in which sites further upstream may change too.
_WITH_UPSTREAM = 0.2
# The weight of a site that nobody disputes, against 1 for one that is open in one design and closed in the other.
_UNDISPUTED = 0.01


@dataclass
class Neighbourhood:
    choose: Callable[[int], Flags]
    most: int
    size: float = _FIRST_SIZE

    def free_sites(self) -> Flags:
        return self.choose(round(self.size))

    def resize(self, *, was_exhausted: bool) -> None:
        """Keep to a size that a short search can just about finish."""
        size = self.size * _GROWTH if was_exhausted else self.size / _GROWTH
        self.size = max(min(size, self.most), _LEAST_SIZE)


class Neighbourhoods:
    def __init__(self, program: Program, incumbent: Incumbent, tree: Tree, seed: int) -> None:
        self._deliveries = program.deliveries
        self._sites = program.sites
        self._incumbent = incumbent
        self._tree = tree
        self._random = np.random.default_rng(seed)
        kinds = (self._region, self._disputed, self._two_regions)
        self._turns = itertools.cycle([Neighbourhood(kind, program.sites.count) for kind in kinds])

    def next(self) -> Neighbourhood:
        return next(self._turns)

    def _region(self, size: int) -> Flags:
        """The sites that are cheapest for a random order, and now and then some that deliver to no one."""
        orders = self._deliveries.orders
        lanes = self._deliveries.lanes
        order = self._random.integers(len(orders.quantity))
        own = slice(orders.first_lane[order], orders.end_lane[order])
        cost = lanes.unit_cost[own] + orders.weight[order] * lanes.weight_cost[own]
        nearest = lanes.origin[own][np.lexsort((self._random.random(len(cost)), cost))]
        is_free = np.zeros(self._sites.count, bool)
        is_free[nearest[:size]] = True
        if self._random.random() < _WITH_UPSTREAM:
            is_free[self._random.permutation(np.flatnonzero(~self._sites.delivers))[:size]] = True
        return is_free

    def _two_regions(self, size: int) -> Flags:
        """Capacity can then move from one region to the other."""
        return self._region(size // 2) | self._region(size // 2)

    def _disputed(self, size: int) -> Flags:
        """Random sites, above all those on which the best design and the tree's best node disagree."""
        sites = self._sites
        _, node = self._tree.best_node()
        design = self._incumbent.design or node
        disagreement = np.bincount(sites.site, np.abs(node.values - design.values)[sites.columns], sites.count)
        waits = self._random.exponential(1 / (np.sqrt(disagreement) + _UNDISPUTED))
        is_free = np.zeros(sites.count, bool)
        is_free[np.argsort(waits)[:size]] = True
        return is_free
