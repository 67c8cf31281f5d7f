"""The plane and the sphere behind one interface.

A point is a vector in three dimensions: (x, y, 0) on the plane, and of length 1 on the sphere. On both, the nearest
point is the one at the shortest straight line, or chord. A distance on the sphere is an angle.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Surface:
    """`radius` is the globe's, in the unit of distance; None means the plane."""

    radius: float | None = None

    @property
    def is_sphere(self) -> bool:
        return self.radius is not None

    @property
    def axes(self) -> tuple[str, str]:
        return ("latitude", "longitude") if self.is_sphere else ("x", "y")

    def points(self, coordinates: Floats) -> Floats:
        """The vectors of rows of coordinates, which are in the order of `axes`."""
        if not self.is_sphere:
            return np.column_stack([coordinates, np.zeros(len(coordinates))])
        north, east = np.radians(coordinates).T
        from_axis = np.cos(north)
        return np.column_stack([from_axis * np.cos(east), from_axis * np.sin(east), np.sin(north)])

    def coordinates(self, points: Floats) -> Floats:
        if not self.is_sphere:
            return points[:, :2]
        x, y, z = points.T
        north = np.arctan2(z, np.hypot(x, y))
        east = np.arctan2(y, x)
        return np.column_stack([np.degrees(north), np.degrees(east)])

    def project(self, vectors: Floats) -> Floats:
        """The nearest points of the surface, for vectors such as a mean of points."""
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True) if self.is_sphere else vectors

    def chord(self, distance: float) -> float:
        """The straight line between two points that are this far apart along the surface."""
        if self.radius is None:
            return distance
        angle = min(distance / self.radius, np.pi)
        return float(2 * np.sin(angle / 2))

    def nearest(self, points: Floats, sites: Floats) -> tuple[Ints, Floats]:
        """For each point, its nearest site and the distance to it."""
        chords, owners = KDTree(sites).query(points)
        if self.radius is None:
            return owners, chords
        return owners, 2 * self.radius * np.arcsin(np.minimum(chords / 2, 1.0))


@dataclass(frozen=True)
class Siting:
    """Distinct demand points with positive weights, and the sites that are there already."""

    surface: Surface
    points: Floats
    weights: Floats
    fixed: Floats

    def distances(self, new_sites: Floats) -> Floats:
        """From each point to its nearest site, new or fixed."""
        return self.surface.nearest(self.points, np.vstack([new_sites, self.fixed]))[1]

    def weighted_distance(self, new_sites: Floats) -> float:
        return float(self.weights @ self.distances(new_sites))
