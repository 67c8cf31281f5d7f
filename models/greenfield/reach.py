"""Which demand points lie within the service distance of each of many possible centres."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from greenlane.models.greenfield.surface import Floats, Ints, Mask, Surface
from greenlane.models.routing.jit import compiled

Bits = NDArray[np.uint8]

# Centres are built this much inside the service distance, so that rounding leaves no point outside it.
_MARGIN = 1e-9
_MOST_CENTRES = 250_000
_MOST_TESTS = 500_000_000  # centres × points
_EVERY_BYTE = np.arange(256, dtype=np.uint8)
_BITS_OF_BYTES = np.unpackbits(_EVERY_BYTE[:, None], axis=1).astype(np.float64)


@dataclass(frozen=True)
class Reach:
    """A row of packed bits for each centre. If `is_complete`, no other position reaches a set that none of these do."""

    centres: Floats
    bits: Bits
    point_count: int
    is_complete: bool

    def of(self, centres: int | list[int] | Ints) -> Mask:
        """Which points these centres reach."""
        return np.unpackbits(self.bits[centres], axis=-1, count=self.point_count).astype(np.bool_)

    def gains(self, weights: Floats) -> Floats:
        """The sum of these weights that each centre reaches."""
        padding = -len(weights) % 8
        padded = np.pad(weights, (0, padding)).reshape(-1, 8)
        gains = np.zeros(len(self.bits))
        _sum_bytes(self.bits, padded @ _BITS_OF_BYTES.T, gains)
        return gains


def find_reach(surface: Surface, points: Floats, distance: float, random: np.random.Generator) -> Reach:
    """The centres worth considering, without those whose points another also reaches.

    Any circle can be slid until it has two points on its edge, or one at its centre, without losing a point (Church,
    1984). So those positions are enough. If they are too many, a sample is taken.
    """
    chord = surface.chord(distance)
    most = min(_MOST_CENTRES, _MOST_TESTS // len(points))
    tree = KDTree(points)
    span = surface.chord(2 * distance) * (1 + _MARGIN)
    is_complete = len(points) <= most
    if is_complete:
        # Each pair is counted twice, and each point once with itself.
        centre_count = (tree.count_neighbors(tree, span) + len(points)) // 2
        is_complete = centre_count <= most
    if is_complete:
        own = points
        first, second = tree.query_pairs(span, output_type="ndarray").T
    else:
        own = points[random.permutation(len(points))[: most // 2]]
        first, second = _sampled_pairs(tree, span, most // 2, random)
    of_pairs = _through_both(surface, points[first], points[second], chord * (1 - _MARGIN))
    centres = np.vstack([own, of_pairs])
    word_count = math.ceil(len(points) / 64)
    bits = np.zeros((len(centres), 8 * word_count), np.uint8)
    _mark_reached(centres, points, (chord * (1 + _MARGIN / 1000)) ** 2, bits)
    largest_first = np.argsort(-np.bitwise_count(bits).sum(axis=1, dtype=np.int64), kind="stable")
    kept = largest_first[_undominated(bits[largest_first].view(np.uint64))]
    # A circle larger than a hemisphere is not convex, so the argument above does not hold for it.
    is_convex = surface.radius is None or distance < surface.radius * np.pi / 2
    byte_count = math.ceil(len(points) / 8)
    return Reach(
        centres=centres[kept],
        bits=bits[kept, :byte_count].copy(),
        point_count=len(points),
        is_complete=bool(is_complete and is_convex),
    )


def _sampled_pairs(tree: KDTree, span: float, count: int, random: np.random.Generator) -> tuple[Ints, Ints]:
    first, second = random.integers(tree.n, size=(2, 20 * count))
    gaps = np.linalg.norm(tree.data[first] - tree.data[second], axis=1)
    usable = np.flatnonzero((gaps > 0) & (gaps <= span))[:count]
    return first[usable], second[usable]


def _through_both(surface: Surface, first: Floats, second: Floats, chord: float) -> Floats:
    """For each pair, the centre to its left of the circle through both. Some pair on a circle's edge has that side."""
    middle = (first + second) / 2
    across = second - first
    half = np.linalg.norm(across, axis=1, keepdims=True) / 2
    if not surface.is_sphere:
        left = np.cross([0.0, 0.0, 1.0], across) / (2 * half)
        height = np.sqrt(np.maximum(chord**2 - half**2, 0))
        return np.asarray(middle + left * height)
    # By Pythagoras on the sphere, in terms of the sines of the radius and of half the pair's distance.
    radius_sine = chord * np.sqrt(1 - chord**2 / 4)
    squared_sine = (radius_sine**2 - half**2) / np.maximum(1 - half**2, 1e-300)
    sine = np.sqrt(np.clip(squared_sine, 0, 1))
    with np.errstate(invalid="ignore"):  # opposite points have no middle, and their centre reaches nothing
        middle = surface.project(middle)
        left = surface.project(np.cross(middle, across))
        return np.asarray(middle * np.sqrt(1 - sine**2) + left * sine)


@compiled
def _mark_reached(centres: Floats, points: Floats, squared_chord: float, bits: Bits) -> None:
    for centre in range(len(centres)):
        for point in range(len(points)):
            x = centres[centre, 0] - points[point, 0]
            y = centres[centre, 1] - points[point, 1]
            z = centres[centre, 2] - points[point, 2]
            if x * x + y * y + z * z <= squared_chord:
                bits[centre, point >> 3] |= 128 >> (point & 7)


@compiled
def _undominated(words: NDArray[np.uint64]) -> Ints:
    """The rows that are no subset of an earlier one."""
    kept = np.empty(len(words), np.int64)
    count = 0
    for row in range(len(words)):
        start = 0
        while start < words.shape[1] - 1 and not words[row, start]:
            start += 1
        is_subset = False
        for place in range(count):
            word = start
            while word < words.shape[1] and not words[row, word] & ~words[kept[place], word]:
                word += 1
            if word == words.shape[1]:
                is_subset = True
                break
        if not is_subset:
            kept[count] = row
            count += 1
    return kept[:count]


@compiled
def _sum_bytes(bits: Bits, value_of_byte: Floats, sums: Floats) -> None:
    for row in range(len(bits)):
        for place in range(bits.shape[1]):
            if bits[row, place]:
                sums[row] += value_of_byte[place, bits[row, place]]
