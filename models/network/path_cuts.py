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
from greenlane.models.network.operations import Flow, Held, Operations
from greenlane.models.solver.arrays import Floats, Ints

# A cut has to be violated by this share of the flow to be worth its row.
_LEAST_VIOLATION = 0.02


class _Supply(NamedTuple):
    """The columns of one product from one site to another, and of the receiver's outlets with their bounds."""

    sender_open: int
    flows: Ints
    outlets: Ints
    most: Floats


class PathCuts:
    """Separates the cuts, for every pair of sites, product, period and scenario."""

    def __init__(self, formulation: Formulation, columns: Columns) -> None:
        self._supplies: list[_Supply] = []
        for scenario in formulation.scenarios:
            for operations in scenario.periods:
                self._supplies += _supplies(operations, columns)

    def violated_by(self, values: Floats) -> sparse.csr_array:
        """The rows, each at most 0, that a solution of the relaxation violates most."""
        # The first entries make the first row start at 0.
        columns = [np.zeros(0, dtype=np.int64)]
        factors = [np.zeros(0)]
        for sender_open, flows, outlets, most in self._supplies:
            sent = values[flows].sum()
            if sent <= 0:
                continue
            fillable = values[sender_open] * most
            allowed = np.minimum(values[outlets], fillable).sum()
            if allowed >= (1 - _LEAST_VIOLATION) * sent:
                continue
            is_full = values[outlets] > fillable
            if not is_full.any():
                continue
            others = outlets[~is_full]
            columns.append(np.r_[flows, others, sender_open])
            factors.append(np.r_[np.ones(len(flows)), -np.ones(len(others)), -most[is_full].sum()])
        starts = np.cumsum([len(row) for row in columns])
        shape = len(starts) - 1, len(values)
        return sparse.csr_array((np.concatenate(factors), np.concatenate(columns), starts), shape)


def _supplies(operations: Operations, columns: Columns) -> Iterator[_Supply]:
    period = operations.period
    consumed = set()
    for way in period.ways:
        consumed |= {(way.site, component) for component, _ in period.components(way)}
    stocks = grouped(operations.held, lambda held: held.terms.node)

    for node, arriving in operations.receiving.items():
        if node in consumed:
            continue
        receiver, _ = node
        outlets: list[Flow | Held] = [*operations.sending.get(node, ()), *stocks[node]]
        outlet_columns = columns.of(outlet.quantity for outlet in outlets)
        most = np.array([outlet.most for outlet in outlets])
        for sender, flows in grouped(arriving, lambda flow: flow.arc.origin).items():
            if period.facilities[sender].status != "candidate" or sender == receiver:
                continue
            (sender_open,) = columns.of([operations.is_open(sender)])
            flow_columns = columns.of(flow.quantity for flow in flows)
            yield _Supply(int(sender_open), flow_columns, outlet_columns, most)
