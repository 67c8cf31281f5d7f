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
# As shares of the node's gap: what an untried column may gain beyond the average, and the least gain that counts.
_UNTRIED_BONUS = 1e-2
_LEAST_GAIN = 1e-4


@dataclass(frozen=True)
class Step:
    """One side of a branching: which integer column moves, which way and how far."""

    position: int
    side: int
    distance: float


class Pseudocosts:
    """For each side and integer column, how much the bound has risen for each unit that the column was moved."""

    def __init__(self, count: int) -> None:
        self._gains = np.zeros((2, count))
        self._observations = np.zeros((2, count))

    def record(self, step: Step, gain: float) -> None:
        """Note that a step raised the bound by `gain`."""
        # A step that is all but zero says nothing about a whole one.
        if np.isfinite(gain) and step.distance > 1e-6:
            where = (step.side, step.position)
            self._gains[where] += max(gain, 0) / step.distance
            self._observations[where] += 1

    def choose(self, values: Floats, fractional: Ints, gap: float, trial: Callable[[Step], float]) -> tuple[Step, Step]:
        """Both sides of the best branching among the positions `fractional`, the more promising first.

        `trial` gives the gain of a step by strong branching. No gain counts for more than `gap`, which is in money.
        """
        candidates = values[fractional]
        distances = np.array([candidates % 1, -candidates % 1])
        gains = self._estimates(fractional, gap) * distances

        def steps(candidate: int) -> list[Step]:
            position = int(fractional[candidate])
            return [Step(position, side, distances[side, candidate]) for side in (DOWN, UP)]

        ranked = np.argsort(-_scores(gains, gap), kind="stable")
        observations = self._observations[:, fractional].min(axis=0)
        unreliable = ranked[observations[ranked] < _RELIABLE]
        for candidate in unreliable[:_TRIALS]:
            for step in steps(candidate):
                gain = min(trial(step), gap)
                gains[step.side, candidate] = gain
                self.record(step, gain)

        best = int(np.argmax(_scores(gains, gap)))
        down, up = steps(best)
        if gains[UP, best] <= gains[DOWN, best]:
            return up, down
        return down, up

    def _estimates(self, positions: Ints, gap: float) -> Floats:
        """The gain for each unit, by side. A column that was never tried gets a little more than the average."""
        all_gains = self._gains.sum(axis=1, keepdims=True)
        all_observations = self._observations.sum(axis=1, keepdims=True)
        average = all_gains / np.maximum(all_observations, 1)
        observations = self._observations[:, positions]
        own = self._gains[:, positions] / np.maximum(observations, 1)
        return np.where(observations > 0, own, average + _UNTRIED_BONUS * gap)


def _scores(gains: Floats, gap: float) -> Floats:
    """The product rule, which favours a branching that gains on both sides."""
    scores: Floats = np.maximum(gains, _LEAST_GAIN * gap).prod(axis=0)
    return scores
