"""Cuts that follow a site's goods one step further than the model's own rows do.

All that a site receives of a product leaves by its outlets: the arcs out of it, and its stock. A sender that is a
third open can fill only a third of each. So for any set of outlets,

    flow from the sender ≤ open at the sender × Σ the bounds of these outlets + Σ the other outlets.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from greenlane.models.network.coefficients import Columns
from greenlane.models.network.data import grouped
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.operations import Operations
from greenlane.models.solver.arrays import Floats, Ints

# A cut has to be violated by this share of the flow to be worth its row.
_WORTHWHILE = 0.02


class _Supply(NamedTuple):
    """The columns of one product from one site to another."""

    sender_open: int
    flows: Ints
    outlets: Ints
    most: Floats


class PathCuts:
    def __init__(self, formulation: Formulation, columns: Columns) -> None:
        periods = (operations for scenario in formulation.scenarios for operations in scenario.periods)
        self._supplies = [supply for operations in periods for supply in _supplies(operations, columns)]

    def violated_by(self, values: Floats) -> sparse.csr_array:
        """The rows, each at most 0, that a solution of the relaxation violates most."""
        columns = [np.zeros(0, dtype=np.int64)]
        factors = [np.zeros(0)]
        for sender_open, flows, outlets, most in self._supplies:
            share = values[sender_open]
            sent = values[flows].sum()
            if sent <= 0 or np.minimum(values[outlets], share * most).sum() >= (1 - _WORTHWHILE) * sent:
                continue
            is_full = values[outlets] > share * most
            if is_full.any():
                columns.append(np.r_[flows, outlets[~is_full], sender_open])
                factors.append(np.r_[np.ones(len(flows)), -np.ones((~is_full).sum()), -most[is_full].sum()])
        starts = np.cumsum([len(row) for row in columns])
        shape = len(starts) - 1, len(values)
        return sparse.csr_array((np.concatenate(factors), np.concatenate(columns), starts), shape)


def _supplies(operations: Operations, columns: Columns) -> Iterator[_Supply]:
    period = operations.period
    consumed = {(made.way.site, part) for made in operations.made for part, _ in period.components(made.way)}
    held = grouped(operations.held, lambda each: (each.terms.site, each.terms.product))
    for node, arriving in operations.receiving.items():
        if node in consumed:
            continue
        outlets = [(flow.quantity, flow.most) for flow in operations.sending.get(node, ())]
        outlets += [(stock.quantity, stock.most) for stock in held[node]]
        places = columns.of(variable for variable, _ in outlets)
        most = np.array([bound for _, bound in outlets])
        for origin, flows in grouped(arriving, lambda flow: flow.arc.origin).items():
            if period.facilities[origin].status == "candidate" and origin != node[0]:
                (sender_open,) = columns.of([operations.is_open(origin)])
                yield _Supply(int(sender_open), columns.of(flow.quantity for flow in flows), places, most)
