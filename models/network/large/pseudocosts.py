"""What branching on each integer column is expected to gain."""

import numpy as np

from greenlane.models.network.large.point import Point
from greenlane.models.network.large.program import Program
from greenlane.models.solver.arrays import Flags, Floats, Ints

_SMALLEST_CHANGE = 0.01
# Stakes as shares of the objective's size: of a site without fixed costs, and of any other column without a cost.
_FREE_SITE = 1e-5
_FREE_COLUMN = 1e-7
# A count of sites stands for this many of the dearest.
_COUNT = 10
# Whether a site further upstream opens changes what many others pay for their goods.
_UPSTREAM = 3


class Pseudocosts:
    """Until a column has been tried, its gains are taken to follow its *stake*: the fixed cost that hangs on it."""

    def __init__(self, program: Program) -> None:
        self._stakes = _stakes(program)
        # For each direction and column, the sum of the gains for each unit of change, and how many were seen.
        self._gains = np.zeros((2, len(program.cost)))
        self._seen = np.zeros((2, len(program.cost)))

    def record(self, column: int, direction: int, change: float, gain: float) -> None:
        self._gains[direction, column] += gain / max(change, _SMALLEST_CHANGE)
        self._seen[direction, column] += 1

    def are_known(self, columns: Ints) -> Flags:
        known: Flags = self._seen[:, columns].min(axis=0) > 0
        return known

    def scores(self, point: Point, columns: Ints) -> Floats:
        """The product of the gains that are expected on the two sides."""
        staked = (self._seen * self._stakes).sum(axis=1)
        rates = np.divide(self._gains.sum(axis=1), staked, out=np.ones(2), where=staked > 0)
        seen = self._seen[:, columns]
        gains = np.where(
            seen > 0, self._gains[:, columns] / np.maximum(seen, 1), np.outer(rates, self._stakes[columns])
        )
        fraction = point.values[columns] % 1
        scores: Floats = gains[0] * fraction * gains[1] * (1 - fraction)
        return scores


def _stakes(program: Program) -> Floats:
    sites = program.sites
    stakes: Floats = np.maximum(np.abs(program.cost), _FREE_COLUMN * program.money)
    by_site = np.full(sites.count, _FREE_SITE * program.money)
    np.maximum.at(by_site, sites.site, stakes[sites.columns])
    by_site[~sites.delivers] *= _UPSTREAM
    stakes[sites.columns] = by_site[sites.site]
    stakes[sites.counts] = _COUNT * by_site.max()
    return stakes
