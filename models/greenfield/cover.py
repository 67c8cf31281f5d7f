"""The fewest sites that put a share of demand within a service distance."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from greenlane.models.greenfield.medians import place_medians, settled
from greenlane.models.greenfield.reach import Reach, find_reach
from greenlane.models.greenfield.surface import Floats, Mask, Siting

# A customer exactly at the service distance is within it, whatever the rounding.
ROUNDING = 1e-10
_MOST_NONZEROS = 2_000_000
_MOST_PROVING_SECONDS = 30.0
_EASING_ROUNDS = 5
_HALVINGS = 12


@dataclass(frozen=True)
class Cover:
    sites: Floats
    is_fewest: bool  # whether that is proven


@dataclass(frozen=True)
class _Target:
    """The service that the sites must give."""

    siting: Siting
    distance: float
    share: float

    @property
    def slack(self) -> float:
        """The weight that may lie beyond the distance."""
        return (1 - self.share) * (1 + ROUNDING) * float(self.siting.weights.sum())

    def beyond(self, new_sites: Floats) -> Mask:
        if not len(new_sites) + len(self.siting.fixed):
            return np.ones(len(self.siting.points), np.bool_)
        return self.siting.distances(new_sites) > self.distance * (1 + ROUNDING)

    def is_met(self, new_sites: Floats) -> bool:
        return bool(self.siting.weights[self.beyond(new_sites)].sum() <= self.slack)


def cover(siting: Siting, distance: float, share: float, seed: int, deadline: float) -> Cover:
    """As few new sites as can be found, and then as little weighted distance as the share allows."""
    target = _Target(siting, distance, share)
    no_sites = np.zeros((0, 3))
    if target.is_met(no_sites):
        return Cover(no_sites, is_fewest=True)
    unserved = target.beyond(no_sites)
    weights = siting.weights[unserved]
    reach = find_reach(siting.surface, siting.points[unserved], distance, np.random.default_rng(seed))
    chosen = _thinned(reach, weights, target.slack, _greedy(reach, weights, target.slack), deadline)
    sites = _topped_up(target, reach.centres[chosen])
    least = 1
    if len(sites) > 1:
        chosen, bound = _solved(reach, weights, target.slack, deadline)
        least = bound if reach.is_complete else 1
        if chosen and len(chosen) < len(sites) and target.is_met(reach.centres[chosen]):
            sites = reach.centres[chosen]
    choices = [_eased(target, sites, deadline), place_medians(siting, len(sites), seed, deadline)]
    return Cover(min(filter(target.is_met, choices), key=siting.weighted_distance), len(sites) <= least)


def _greedy(reach: Reach, weights: Floats, slack: float) -> list[int]:
    """Add the centre that reaches the most, until enough is reached or no centre helps."""
    chosen: list[int] = []
    left = weights.copy()
    # A gain only ever falls, so a stale one is an upper bound, and only the leader's needs refreshing.
    gains = reach.gains(left)
    while left.sum() > slack and gains.max() > 0:
        leader = int(gains.argmax())
        reached = reach.of(leader)
        gains[leader] = left[reached].sum()
        if gains[leader] > 0 and gains[leader] >= gains.max():
            chosen.append(leader)
            left[reached] = 0
            gains[leader] = 0
    return chosen


def _thinned(reach: Reach, weights: Floats, slack: float, chosen: list[int], deadline: float) -> list[int]:
    """Drop the least useful centre and move the others, for as long as that meets the target again."""
    while len(chosen) > 1 and time.monotonic() < deadline:
        reached = reach.of(chosen)
        alone = np.where(reached.sum(axis=0) == 1, weights, 0)
        weakest = int(np.argmin([alone[row].sum() for row in reached]))
        fewer = chosen[:weakest] + chosen[weakest + 1 :]
        if not _swap_until_met(reach, weights, slack, fewer, deadline):
            break
        chosen = fewer
    return chosen


def _swap_until_met(reach: Reach, weights: Floats, slack: float, chosen: list[int], deadline: float) -> bool:
    """Replace each of the `chosen` in turn by the best centre, given the others. Returns whether that is enough."""
    times_reached = reach.of(chosen).sum(axis=0)
    place = 0
    unchanged = 0
    while weights[times_reached == 0].sum() > slack:
        if unchanged == len(chosen) or time.monotonic() > deadline:
            return False
        times_reached -= reach.of(chosen[place])
        gains = reach.gains(np.where(times_reached == 0, weights, 0))
        unchanged += 1
        if gains.max() > gains[chosen[place]] * (1 + ROUNDING):
            chosen[place] = int(gains.argmax())
            unchanged = 0
        times_reached += reach.of(chosen[place])
        place = (place + 1) % len(chosen)
    return True


def _topped_up(target: _Target, sites: Floats) -> Floats:
    """A sample of centres can miss a lone point, which then gets a site of its own."""
    siting = target.siting
    left = np.where(target.beyond(sites), siting.weights, 0)
    added = []
    while left.sum() > target.slack:
        added.append(siting.points[left.argmax()])
        chords = np.linalg.norm(siting.points - added[-1], axis=1)
        left[chords <= siting.surface.chord(target.distance)] = 0
    return np.vstack([sites, *added])


def _solved(reach: Reach, weights: Floats, slack: float, deadline: float) -> tuple[list[int], int]:
    """The best choice of centres that HiGHS finds, if any, and a lower bound on their number.

    minimise Σ chosen, where missed + Σ chosen centres in reach ≥ 1 for each point, and Σ weight × missed ≤ slack
    """
    seconds = min(deadline - time.monotonic(), _MOST_PROVING_SECONDS)
    if seconds <= 0 or np.bitwise_count(reach.bits).sum(dtype=np.int64) > _MOST_NONZEROS:
        return [], 1
    centres = len(reach.centres)
    batches = np.array_split(np.arange(centres), 20)
    in_reach = sparse.vstack([sparse.csr_array(reach.of(batch)) for batch in batches])
    is_centre = np.concatenate([np.ones(centres), np.zeros(len(weights))])
    may_be_missed = weights <= slack
    shares = np.where(may_be_missed, weights / (slack or 1.0), 0)
    result = milp(
        is_centre,
        integrality=is_centre,
        bounds=Bounds(0, np.concatenate([np.ones(centres), may_be_missed])),
        constraints=[
            LinearConstraint(sparse.hstack([in_reach.T.astype(float), sparse.eye_array(len(weights))]), lb=1),
            LinearConstraint(np.concatenate([np.zeros(centres), shares]), ub=1),
        ],
        options={"time_limit": seconds},
    )
    if result.x is None:
        return [], 1
    opened = np.flatnonzero(result.x[:centres] > 0.5)
    fewest = math.ceil(max(result.mip_dual_bound, 1) - 1e-6)
    return opened.tolist(), fewest


def _eased(target: _Target, sites: Floats, deadline: float) -> Floats:
    """Move each site towards the median of its customers, as far as the target stays met."""
    siting = target.siting
    for _ in range(_EASING_ROUNDS):
        for site in range(len(sites)):
            if time.monotonic() > deadline:
                return sites
            sites = _eased_one(target, sites, site) if siting.weighted_distance(sites) else sites
    return sites


def _eased_one(target: _Target, sites: Floats, site: int) -> Floats:
    siting = target.siting
    surface = siting.surface
    others = np.delete(sites, site, axis=0)
    is_own = surface.nearest(siting.points, np.vstack([sites, siting.fixed]))[0] == site
    if not is_own.any():
        return sites
    no_fixed_sites = np.zeros((0, 3))
    own = Siting(surface, siting.points[is_own], siting.weights[is_own], no_fixed_sites)
    median = settled(own, sites[site : site + 1])[0]
    depends = target.beyond(others)
    points = siting.points[depends]
    weights = siting.weights[depends]
    best = sites[site]
    step = 1.0
    for _ in range(_HALVINGS):
        trial = surface.project(best + step * (median - best))
        is_beyond = np.linalg.norm(points - trial, axis=1) > surface.chord(target.distance)
        if weights[is_beyond].sum() <= target.slack:
            best = trial
        step /= 2
    return np.insert(others, site, best, axis=0)
