"""Strengthens the relaxation at the root with rounds of supply cuts."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from greenlane.models.network.large.point import Accuracy, Box, Point
from greenlane.models.network.large.program import Program
from greenlane.models.network.large.relaxation import Relaxation
from greenlane.models.network.large.supply_cuts import Inflows, Outlet, SupplyCut, violated_cuts

_ROUNDS = 6
# Cuts slow every later solve, so a round must close this share of the gap, and the first must to be kept at all.
_LEAST_GAIN = 0.04
_ACCURACY = Accuracy(relative=2e-4, rounds=20)


def strengthened(
    program: Program, inflows: Mapping[Outlet, Inflows], box: Box, root: Point, cutoff: float, deadline: float
) -> tuple[Program, Point]:
    """The program with the cuts that raise its bound towards `cutoff`, and its solution within the box."""
    cuts: list[SupplyCut] = []
    for _ in range(_ROUNDS):
        violated = list(violated_cuts(program.deliveries, inflows, root))
        if not violated or root.bound >= cutoff:
            break
        relaxation = Relaxation(program.with_cuts(cuts + violated), deadline)
        solved = relaxation.solve(box, root, replace(_ACCURACY, cutoff=cutoff))
        gap = cutoff - root.bound if math.isfinite(cutoff) else 0.0
        if solved.bound - root.bound <= _LEAST_GAIN * gap:
            break
        cuts, root = _without_slack_cuts(cuts + violated, solved)
    return program.with_cuts(cuts) if cuts else program, root


def _without_slack_cuts(cuts: list[SupplyCut], point: Point) -> tuple[list[SupplyCut], Point]:
    own_duals, cut_duals = np.split(point.duals, [len(point.duals) - len(cuts)])
    binding = np.flatnonzero(cut_duals)
    return [cuts[number] for number in binding], replace(point, duals=np.append(own_duals, cut_duals[binding]))
