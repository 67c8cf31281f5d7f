"""Cuts that tie a site's deliveries to the sites that supply it.

A plant that the relaxation opens by half can still be a depot's only supplier, since one depot takes far less than half
of its capacity. But it can supply only half of any one order. So for any set of the depot's deliveries of a product,

    Σ quantity × share over the set ≤ Σ quantity over the set × open at the sender + what all other senders send.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from greenlane.models.network.large.deliveries import Deliveries, locate
from greenlane.models.network.large.point import Point
from greenlane.models.solver.arrays import Floats, Ints

# A cut has to be violated by this share of what the site delivers of the product to be worth its row.
_LEAST_VIOLATION = 0.02


class Outlet(NamedTuple):
    """A product that a site delivers in a stage, each by its number."""

    stage: int
    product: int
    site: int


class Inflows(NamedTuple):
    """The columns of all flows into an outlet that has no other source, and of `open` at the sender of each."""

    flows: Ints
    sender_open: Ints


@dataclass(frozen=True)
class SupplyCut:
    """Σ quantity × share over the deliveries ≤ Σ coefficient × column."""

    columns: Ints
    coefficients: Floats
    orders: Ints  # of the deliveries
    places: Ints  # among the lanes of each order


def violated_cuts(deliveries: Deliveries, inflows: Mapping[Outlet, Inflows], point: Point) -> Iterator[SupplyCut]:
    """The most violated cut for each outlet and sender."""
    for outlet, orders, places, shares in _shares_by_outlet(deliveries, point):
        if outlet not in inflows:
            continue
        flows, sender_open = inflows[outlet]
        quantities = deliveries.orders.quantity[orders]
        delivered = (quantities * shares).sum()
        for sender in np.unique(sender_open[point.values[flows] > 0]):
            openness = point.values[sender]
            others = flows[sender_open != sender]
            is_in_set = shares > openness
            excess = (quantities * (shares - openness))[is_in_set].sum()
            if excess - point.values[others].sum() <= _LEAST_VIOLATION * delivered:
                continue
            yield SupplyCut(
                columns=np.append(others, sender),
                coefficients=np.append(np.ones(len(others)), quantities[is_in_set].sum()),
                orders=orders[is_in_set],
                places=places[is_in_set],
            )


def _shares_by_outlet(deliveries: Deliveries, point: Point) -> Iterator[tuple[Outlet, Ints, Ints, Floats]]:
    """The order, place and share of each lane that an outlet uses, with the shares of the site's options added up."""
    _, order, lane = locate(deliveries, point.deliveries)
    columns = (
        deliveries.orders.stage[order],
        deliveries.orders.product[order],
        deliveries.lanes.origin[lane],
        order,
        lane - deliveries.orders.first_lane[order],
    )
    used, row_of_delivery = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    shares = np.bincount(row_of_delivery.ravel(), point.shares, len(used)).astype(float)
    outlets, starts = np.unique(used[:, :3], axis=0, return_index=True)
    ends = np.append(starts, len(used))[1:]
    for outlet, start, end in zip(outlets.tolist(), starts, ends, strict=True):
        yield Outlet(*outlet), used[start:end, 3], used[start:end, 4], shares[start:end]
