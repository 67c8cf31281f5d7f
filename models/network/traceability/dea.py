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
    limit, so it scores 1 and is left out of the comparison.
    """
    scores = np.ones(len(inputs))
    compared = inputs.any(axis=1)
    if not compared.any():
        return scores
    # Scores do not depend on the units of a figure or on the size of a unit, so both are scaled to suit the solver.
    inputs = _relative_to_largest(inputs[compared])
    outputs = _relative_to_largest(outputs[compared])
    size = inputs.max(axis=1, keepdims=True)
    inputs = inputs / size
    outputs = _relative_to_largest(outputs / size)

    program = _program(inputs, outputs)
    exact = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    solver = highs.load(program, ~program.lazy, relaxed=True, **exact)
    weights = highs.run_lp(solver, seconds).values
    if weights is None:
        return None
    output_weights = weights.reshape(len(outputs), -1)[:, : outputs.shape[1]]
    weighted_outputs = (output_weights * outputs).sum(axis=1)
    scores[compared] = weighted_outputs.clip(0, 1)
    return scores


def _program(inputs: Floats, outputs: Floats) -> Matrix:
    """The columns are each unit's output weights u and then its input weights v."""
    count = len(inputs)
    objective = np.hstack([outputs, np.zeros_like(inputs)])
    own_inputs = np.hstack([np.zeros_like(outputs), inputs])
    normalisations = sparse.block_diag([row[None] for row in own_inputs])
    comparisons = sparse.kron(sparse.eye_array(count), np.hstack([outputs, -inputs]))
    return Matrix(
        cost=-objective.ravel(),
        offset=0.0,
        lower=np.zeros(objective.size),
        upper=np.full(objective.size, np.inf),
        integer=np.zeros(objective.size, bool),
        rows=sparse.csr_array(sparse.vstack([normalisations, comparisons])),
        row_lower=np.r_[np.ones(count), np.full(count**2, -np.inf)],
        row_upper=np.r_[np.ones(count), np.zeros(count**2)],
        lazy=np.zeros(count + count**2, bool),
        variables=[],
        constraints=[],
    )


def _relative_to_largest(figures: Floats) -> Floats:
    """Each column divided by its largest entry."""
    largest = figures.max(axis=0)
    divisors = np.where(largest > 0, largest, 1)
    return np.asarray(figures / divisors, dtype=np.float64)
