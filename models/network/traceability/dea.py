"""Data envelopment analysis of all units in one linear program (Klimberg and Ratick, 2008)."""

import numpy as np
from scipy import sparse

from greenlane.models.solver import highs
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.matrix import Matrix


def efficiency_scores(inputs: Floats, outputs: Floats, seconds: float) -> Floats | None:
    """Each unit's score from 0 to 1, at constant returns to scale. One row for each unit; None if time runs out.

    Every unit r has its own weights u and v. Maximise Σ u_r·outputs_r, with v_r·inputs_r = 1 and
    u_r·outputs_j ≤ v_r·inputs_j for all r and j. A unit with no input at all would outscore every other without
    limit, so it scores 1 and is no yardstick.
    """
    scores = np.ones(len(inputs))
    compared = inputs.any(axis=1)
    if not compared.any():
        return scores
    # Scores do not depend on the units of a figure or on the size of a unit, so both are scaled to suit the solver.
    spent, made = (_to_one(figures[compared]) for figures in (inputs, outputs))
    size = spent.max(axis=1, keepdims=True)
    spent = spent / size
    made = _to_one(made / size)
    count = len(spent)
    gains = np.hstack([made, np.zeros_like(spent)])
    budgets = sparse.block_diag([row[None] for row in np.hstack([np.zeros_like(made), spent])])
    yardsticks = sparse.kron(sparse.eye_array(count), np.hstack([made, -spent]))
    program = Matrix(
        cost=-gains.ravel(),
        offset=0.0,
        lower=np.zeros(gains.size),
        upper=np.full(gains.size, np.inf),
        integer=np.zeros(gains.size, bool),
        rows=sparse.csr_array(sparse.vstack([budgets, yardsticks])),
        row_lower=np.r_[np.ones(count), np.full(count**2, -np.inf)],
        row_upper=np.r_[np.ones(count), np.zeros(count**2)],
        optional=np.zeros(count + count**2, bool),
        variables=[],
        constraints=[],
    )
    exact = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    weights = highs.run_lp(highs.load(program, ~program.optional, relaxed=True, **exact), seconds).values
    if weights is None:
        return None
    scores[compared] = (weights.reshape(gains.shape) * gains).sum(axis=1).clip(0, 1)
    return scores


def _to_one(figures: Floats) -> Floats:
    largest = figures.max(axis=0)
    return np.asarray(figures / np.where(largest > 0, largest, 1), dtype=np.float64)
