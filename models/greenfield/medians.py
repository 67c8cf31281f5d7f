"""The multi-source Weber problem: place sites to minimise the sum of weight × distance to the nearest.

The search is a variable neighbourhood search with annealing. It counts its work, so that one seed gives one answer
on any machine, unless the deadline comes first. It proves no bound.
"""

import heapq
import time

import numpy as np

from greenlane.models.greenfield import kernels
from greenlane.models.greenfield.surface import Floats, Ints, Siting

# In measured chords. A current core does this much in about four seconds.
_MOST_WORK = 2_500_000_000
_TRIALS_FOR_EACH_POINT_AND_SITE = 20
_RESTARTS = 4
# Each is a share of the weighted distance that one site carries.
_TEMPERATURES = np.geomspace(0.03, 0.0005, 12)
_SEARCH_TOLERANCE = 1e-5
_FINAL_TOLERANCE = 1e-15
# More points than this are merged into cells for the search.
_LEAST_CELLS = 1_500
_CELLS_FOR_EACH_SITE = 25


def place_medians(siting: Siting, count: int, seed: int, deadline: float) -> Floats:
    """The best positions found for `count` new sites, which must be no more than there are points."""
    random = np.random.default_rng(seed)
    cells = _merged(siting, max(_LEAST_CELLS, _CELLS_FOR_EACH_SITE * count))
    found = []
    for _ in range(_RESTARTS):
        searched = _search(cells, _spread_out(cells, count, random), random, deadline)
        found.append(settled(siting, searched, _SEARCH_TOLERANCE / 100))
        if time.monotonic() > deadline:
            break
    return settled(siting, min(found, key=siting.weighted_distance))


def settled(siting: Siting, new_sites: Floats, tolerance: float = _FINAL_TOLERANCE) -> Floats:
    """The local optimum below these sites, where each is the median of the points nearest to it."""
    sites = np.vstack([new_sites, siting.fixed])
    kernels.descend(
        siting.points,
        siting.weights,
        sites,
        len(new_sites),
        np.ones(len(sites), np.bool_),
        np.zeros(len(siting.points), np.int64),
        np.zeros(len(siting.points)),
        siting.surface.is_sphere,
        tolerance * _load_of_one_site(siting, new_sites),
    )
    return sites[: len(new_sites)]


def _load_of_one_site(siting: Siting, new_sites: Floats) -> float:
    """The mean weighted distance of a site, in the kernels' unit, which on the sphere is an angle."""
    site_count = len(new_sites) + len(siting.fixed)
    return siting.weighted_distance(new_sites) / (siting.surface.radius or 1.0) / site_count


def _search(siting: Siting, start: Floats, random: np.random.Generator, deadline: float) -> Floats:
    count = len(start)
    start = settled(siting, start, _SEARCH_TOLERANCE)
    sites = np.vstack([start, siting.fixed])
    best_sites = sites.copy()
    best_total = _load_of_one_site(siting, start) * len(sites)
    stages = _RESTARTS * len(_TEMPERATURES)
    most_work = _MOST_WORK // stages
    trials = min(_TRIALS_FOR_EACH_POINT_AND_SITE * len(siting.points) * count // stages + 10, 20_000)
    for temperature in _TEMPERATURES:
        if not best_total or time.monotonic() > deadline:
            break
        load = best_total / len(sites)
        best_total = kernels.anneal(
            siting.points,
            siting.weights,
            sites,
            count,
            siting.surface.is_sphere,
            temperature * load,
            _SEARCH_TOLERANCE * load,
            random.random((trials, *kernels.CHANCES_OF_A_TRIAL)),
            most_work,
            best_sites,
            best_total,
        )
    return best_sites[:count]


def _spread_out(siting: Siting, count: int, random: np.random.Generator) -> Floats:
    """A start as in k-means++: each site goes to a point drawn in proportion to weight × distance."""
    points = siting.points
    gaps = np.full(len(points), np.ptp(points, axis=0).sum() + 1.0)
    for site in siting.fixed:
        gaps = np.minimum(gaps, np.linalg.norm(points - site, axis=1))
    chosen = []
    for _ in range(count):
        urge = siting.weights * gaps
        point = random.choice(len(points), p=urge / urge.sum() if urge.any() else None)
        gaps = np.minimum(gaps, np.linalg.norm(points - points[point], axis=1))
        chosen.append(point)
    return points[chosen]


def _merged(siting: Siting, most_cells: int) -> Siting:
    """At most this many points, each the centre of a cell. The cell whose demand is most spread out is halved."""
    if len(siting.points) <= most_cells:
        return siting

    def centre(members: Ints) -> Floats:
        return np.asarray(np.average(siting.points[members], axis=0, weights=siting.weights[members]))

    def entry(members: Ints) -> tuple[float, int, Ints]:
        offsets = siting.points[members] - centre(members)
        spread = siting.weights[members] @ np.linalg.norm(offsets, axis=1)
        priority = -float(spread) if len(members) > 1 else 1.0
        return priority, int(members[0]), members

    cells = [entry(np.arange(len(siting.points)))]
    while len(cells) < most_cells:
        *_, members = heapq.heappop(cells)
        positions = siting.points[members]
        along = positions[:, np.ptp(positions, axis=0).argmax()]
        middle = (along.min() + along.max()) / 2
        is_low = along < max(middle, np.nextafter(along.min(), np.inf))
        heapq.heappush(cells, entry(members[is_low]))
        heapq.heappush(cells, entry(members[~is_low]))
    centres = siting.surface.project(np.array([centre(members) for *_, members in cells]))
    weights = np.array([siting.weights[members].sum() for *_, members in cells])
    return Siting(siting.surface, centres, weights, siting.fixed)
