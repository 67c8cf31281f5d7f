"""Chooses the column to branch on, from what branching on it has gained so far."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from greenlane.models.solver.arrays import Floats, Ints

DOWN = 0
UP = 1
# A column is tried out on the LP until it has this many observations each way.
_RELIABLE = 2
_TRIALS = 8


@dataclass(frozen=True)
class Step:
    """One side of a branching: which integer column moves, which way and how far."""

    position: int
    side: int
    distance: float


class Pseudocosts:
    def __init__(self, count: int) -> None:
        self._gains = np.zeros((2, count))
        self._seen = np.zeros((2, count))

    def record(self, step: Step, gain: float) -> None:
        # A step that is all but zero says nothing about a whole one.
        if np.isfinite(gain) and step.distance > 1e-6:
            self._gains[step.side, step.position] += max(gain, 0) / step.distance
            self._seen[step.side, step.position] += 1

    def choose(self, values: Floats, open_: Ints, room: float, trial: Callable[[Step], float]) -> tuple[Step, Step]:
        """Both sides of the best branching among the positions `open_`, the more promising first.

        `trial` gives the gain of a step. No gain counts for more than `room`.
        """
        distances = np.array([values[open_] % 1, -values[open_] % 1])
        typical = self._gains.sum(axis=1, keepdims=True) / np.maximum(self._seen.sum(axis=1, keepdims=True), 1)
        seen = self._seen[:, open_]
        gains = np.where(seen > 0, self._gains[:, open_] / np.maximum(seen, 1), typical + 1e-2 * room) * distances

        def steps(candidate: int) -> list[Step]:
            return [Step(int(open_[candidate]), side, distances[side, candidate]) for side in (DOWN, UP)]

        def scores() -> Floats:
            return np.asarray(np.maximum(gains, 1e-4 * room).prod(axis=0))

        ranked = np.argsort(-scores(), kind="stable")
        for candidate in ranked[seen.min(axis=0)[ranked] < _RELIABLE][:_TRIALS]:
            for step in steps(candidate):
                gains[step.side, candidate] = min(trial(step), room)
                self.record(step, gains[step.side, candidate])
        best = int(np.argmax(scores()))
        down, up = steps(best)
        return (up, down) if gains[UP, best] <= gains[DOWN, best] else (down, up)
