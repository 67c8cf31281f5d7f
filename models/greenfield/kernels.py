"""The compiled steps of the search for medians. Sites after the first `movable` ones never move."""

import math

import numpy as np

from greenlane.models.greenfield.surface import Floats, Ints, Mask
from greenlane.models.routing.jit import compiled, inner

# Customers are assigned again after this many steps of a site, so that no effort goes on a cluster about to change.
_STEPS_BETWEEN_ASSIGNMENTS = 4
_MOST_ROUNDS = 5_000
# The shares of shakes that have one move, and at most two. The rest have three.
_ONE_MOVE = 0.6
_AT_MOST_TWO_MOVES = 0.9
# The share of moves that go to a badly served point, and not to any point.
_BADLY_SERVED = 0.6
# The shares of moves that take any site, and the point's own. The rest take the site that is missed least.
_ANY_SITE = 0.3
_OWN_SITE = 0.2
# A trial's random numbers: a row for the shake as a whole, and one for each move.
CHANCES_OF_A_TRIAL = (4, 3)


@inner
def _squared_chord(first: Floats, one: int, second: Floats, other: int) -> float:
    x = first[one, 0] - second[other, 0]
    y = first[one, 1] - second[other, 1]
    z = first[one, 2] - second[other, 2]
    return float(x * x + y * y + z * z)


@inner
def _length(squared_chord: float, on_sphere: bool) -> float:
    chord = math.sqrt(squared_chord)
    return 2 * math.asin(min(chord / 2, 1.0)) if on_sphere else chord


@inner
def _offset(points: Floats, point: int, sites: Floats, site: int, on_sphere: bool) -> tuple[float, float, float, float]:
    """The vector from a site to a point, and its length. On the sphere it lies in the plane that touches the site."""
    x = points[point, 0] - sites[site, 0]
    y = points[point, 1] - sites[site, 1]
    z = points[point, 2] - sites[site, 2]
    squared = x * x + y * y + z * z
    length = _length(squared, on_sphere)
    if not on_sphere:
        return x, y, z, length
    x += squared / 2 * sites[site, 0]
    y += squared / 2 * sites[site, 1]
    z += squared / 2 * sites[site, 2]
    stretch = length / max(math.sqrt(x * x + y * y + z * z), 1e-300)
    return x * stretch, y * stretch, z * stretch, length


@inner
def _put(sites: Floats, site: int, points: Floats, point: int) -> None:
    for axis in range(3):
        sites[site, axis] = points[point, axis]


@inner
def _shift(sites: Floats, site: int, x: float, y: float, z: float, on_sphere: bool) -> None:
    """Move a site by a vector; on the sphere, along the great circle in that direction."""
    angle = math.sqrt(x * x + y * y + z * z)
    stretch = math.sin(angle) / angle if on_sphere and angle > 0 else 1.0
    kept = math.cos(angle) if on_sphere else 1.0
    x = kept * sites[site, 0] + stretch * x
    y = kept * sites[site, 1] + stretch * y
    z = kept * sites[site, 2] + stretch * z
    size = math.sqrt(x * x + y * y + z * z) if on_sphere else 1.0
    sites[site, 0] = x / size
    sites[site, 1] = y / size
    sites[site, 2] = z / size


@compiled
def _weiszfeld_step(
    points: Floats, weights: Floats, members: Ints, count: int, sites: Floats, site: int, on_sphere: bool
) -> float:
    """Move a site towards the median of its first `count` members. Returns a lower bound on what that saves.

    Weiszfeld's method replaces each distance by a parabola, and stalls near a demand point. Here the nearest point
    keeps its true distance, so the site lands on that point if it should, and can leave it again.
    """
    anchor = members[0]
    least = math.inf
    for place in range(count):
        squared = _squared_chord(points, members[place], sites, site)
        if squared < least:
            least = squared
            anchor = members[place]
    pull = x = y = z = 0.0
    for place in range(count):
        point = members[place]
        if point != anchor:
            dx, dy, dz, length = _offset(points, point, sites, site, on_sphere)
            strength = weights[point] / max(length, 1e-100)
            pull += strength
            x += strength * dx
            y += strength * dy
            z += strength * dz
    ax, ay, az, anchor_length = _offset(points, anchor, sites, site, on_sphere)
    x -= pull * ax
    y -= pull * ay
    z -= pull * az
    force = math.sqrt(x * x + y * y + z * z)
    if force <= weights[anchor]:
        _put(sites, site, points, anchor)
        return pull * anchor_length**2 / 2
    reach = (1 - weights[anchor] / force) / pull
    x = ax + reach * x
    y = ay + reach * y
    z = az + reach * z
    _shift(sites, site, x, y, z, on_sphere)
    return float(pull * (x * x + y * y + z * z) / 2)


@compiled
def _assign(points: Floats, sites: Floats, moved: Mask, owners: Ints, gaps: Floats, unsettled: Mask) -> int:
    """Give each point to its nearest site after some have `moved`, and mark the sites that gain or lose one.

    `gaps` holds each point's squared chord to its owner. Returns how many chords were measured.
    """
    movers = np.empty(len(sites), np.int64)
    count = 0
    for site in range(len(sites)):
        if moved[site]:
            movers[count] = site
            count += 1
    work = len(points) * (count + 1)
    for point in range(len(points)):
        owner = owners[point]
        gap = _squared_chord(points, point, sites, owner) if moved[owner] else gaps[point]
        # A site that stood still can only have become the nearest if the owner went farther away.
        rivals = len(sites) if gap > gaps[point] else count
        work += rivals - count
        for place in range(rivals):
            site = place if rivals == len(sites) else movers[place]
            squared = _squared_chord(points, point, sites, site)
            if squared < gap:
                gap = squared
                owner = site
        if owner != owners[point]:
            unsettled[owner] = True
            unsettled[owners[point]] = True
        owners[point] = owner
        gaps[point] = gap
    return work


@compiled
def descend(
    points: Floats,
    weights: Floats,
    sites: Floats,
    movable: int,
    moved: Mask,
    owners: Ints,
    gaps: Floats,
    on_sphere: bool,
    tolerance: float,
) -> tuple[float, int]:
    """Cooper's alternation of assigning points and moving sites, until no step saves more than `tolerance`.

    Only the sites whose points have changed are looked at. Returns the weighted distance, and the work done.
    """
    members = np.empty(len(points), np.int64)
    unsettled = moved.copy()
    work = _assign(points, sites, moved, owners, gaps, unsettled)
    for _ in range(_MOST_ROUNDS):
        any_moved = False
        for site in range(len(sites)):
            moved[site] = False
            if site >= movable or not unsettled[site]:
                continue
            count = 0
            for point in range(len(points)):
                members[count] = point
                count += owners[point] == site
            work += len(points) // 2
            unsettled[site] = False
            for _ in range(_STEPS_BETWEEN_ASSIGNMENTS if count else 0):
                moved[site] = any_moved = True
                work += count * (16 if on_sphere else 4)
                unsettled[site] = _weiszfeld_step(points, weights, members, count, sites, site, on_sphere) > tolerance
                if not unsettled[site]:
                    break
        if not any_moved:
            break
        work += _assign(points, sites, moved, owners, gaps, unsettled)
    total = 0.0
    for point in range(len(points)):
        total += weights[point] * _length(gaps[point], on_sphere)
    return total, work


@compiled
def _second_gaps(points: Floats, sites: Floats, owners: Ints, seconds: Floats) -> None:
    """Each point's squared chord to its second nearest site."""
    for point in range(len(points)):
        least = math.inf
        for site in range(len(sites)):
            if site != owners[point]:
                least = min(least, _squared_chord(points, point, sites, site))
        seconds[point] = least


@compiled
def _cheapest_to_drop(
    points: Floats, weights: Floats, target: int, movable: int, owners: Ints, gaps: Floats, seconds: Floats
) -> int:
    """Whitaker's fast interchange: the site that is missed least once there is one at the point `target`.

    It only proposes a move, so chords stand in for distances.
    """
    losses = np.zeros(movable)
    for point in range(len(points)):
        squared = _squared_chord(points, point, points, target)
        if owners[point] < movable and squared > gaps[point]:
            detour = math.sqrt(min(squared, seconds[point])) - math.sqrt(gaps[point])
            losses[owners[point]] += weights[point] * detour
    cheapest = 0
    for site in range(movable):
        if losses[site] < losses[cheapest]:
            cheapest = site
    return cheapest


@inner
def _draw_badly_served(weights: Floats, gaps: Floats, chance: float) -> int:
    """A point, drawn in proportion to its weight times its chord to its site."""
    total = 0.0
    for point in range(len(gaps)):
        total += weights[point] * math.sqrt(gaps[point])
    left = chance * total
    for point in range(len(gaps)):
        left -= weights[point] * math.sqrt(gaps[point])
        if left < 0:
            return point
    return len(gaps) - 1


@compiled
def anneal(
    points: Floats,
    weights: Floats,
    sites: Floats,
    movable: int,
    on_sphere: bool,
    temperature: float,
    tolerance: float,
    chances: Floats,
    most_work: int,
    best_sites: Floats,
    best_total: float,
) -> float:
    """Shake and descend, once for each trial of uniform `chances` or until `most_work` is done.

    A shake sends one to three sites to demand points. A worse result is accepted as in simulated annealing. `sites`
    and `best_sites` are updated in place. Returns the best weighted distance so far.
    """
    moved = np.ones(len(sites), np.bool_)
    owners = np.zeros(len(points), np.int64)
    gaps = np.zeros(len(points))
    seconds = np.zeros(len(points))
    total, work = descend(points, weights, sites, movable, moved, owners, gaps, on_sphere, tolerance)
    _second_gaps(points, sites, owners, seconds)
    for trial in range(len(chances)):
        if work > most_work:
            break
        new_sites = sites.copy()
        for site in range(len(sites)):
            moved[site] = False
        size = chances[trial, 0, 0]
        luck = chances[trial, 0, 1]
        moves = 1 + int(size > _ONE_MOVE) + int(size > _AT_MOST_TWO_MOVES)
        for move in range(1, moves + 1):
            kind = chances[trial, move, 0]
            where = chances[trial, move, 1]
            target = _draw_badly_served(weights, gaps, where) if kind < _BADLY_SERVED else int(where * len(points))
            site = int(chances[trial, move, 2] * movable)
            if kind > 1 - _OWN_SITE and owners[target] < movable:
                site = owners[target]
            elif kind > _ANY_SITE:
                site = _cheapest_to_drop(points, weights, target, movable, owners, gaps, seconds)
            _put(new_sites, site, points, target)
            moved[site] = True
        new_owners = owners.copy()
        new_gaps = gaps.copy()
        new_total, spent = descend(
            points, weights, new_sites, movable, moved, new_owners, new_gaps, on_sphere, tolerance
        )
        work += spent + 6 * moves * len(points)
        if new_total < best_total:
            best_total = new_total
            for site in range(len(sites)):
                _put(best_sites, site, new_sites, site)
        is_different = abs(new_total - total) > 10 * tolerance
        if is_different and new_total < total - temperature * math.log(1 - luck):
            total = new_total
            owners = new_owners
            gaps = new_gaps
            for site in range(len(sites)):
                _put(sites, site, new_sites, site)
            _second_gaps(points, sites, owners, seconds)
            work += len(points) * len(sites)
    return best_total
