"""Has the hot loops compiled, or loaded from their cache, before a solve's clock starts."""

import math

import numpy as np
from scipy import sparse

from greenlane.models.network.large.deliveries import NO_PORT, Deliveries, Lanes, Orders, Ports
from greenlane.models.network.large.point import Accuracy, Box
from greenlane.models.network.large.program import Program, Sites
from greenlane.models.network.large.propagation import Propagator
from greenlane.models.network.large.relaxation import Relaxation
from greenlane.models.solver.matrix import Matrix


def compile_kernels() -> None:
    """Solve the smallest of programs: one gate, and one order with one lane."""
    one = np.ones(1)
    first = np.zeros(1, np.int64)
    origin = np.zeros(1, np.uint32)
    nowhere = np.zeros(0, np.uint32)
    no_port = np.full((1, 1), NO_PORT)
    deliveries = Deliveries(
        Orders(one, one, one, stage=first, product=first, first_lane=first, end_lane=first + 1, received=first + 1),
        Lanes(origin, origin, one, one, one, one),
        Ports(no_port[None], no_port[0], no_port, no_port, np.zeros(2, np.int64), nowhere, nowhere, np.zeros(0)),
        first_option=np.array([0, 1]),
        gate=np.zeros((1, 1), np.int64),
        width=1,
    )
    # The columns are the gate, and the port at which the order is received.
    matrix = Matrix(
        cost=np.array([1.0, 0.0]),
        offset=0.0,
        lower=np.zeros(2),
        upper=np.ones(2),
        integer=np.array([True, False]),
        rows=sparse.csr_array([[0.0, 1.0]]),
        row_lower=one,
        row_upper=one,
        lazy=np.array([False]),
        variables=[],
        constraints=[],
    )
    sites = Sites(
        columns=first,
        site=first,
        room=one,
        counts=first[:0],
        delivers=np.array([True]),
        series=np.arange(2),
        is_design=matrix.integer,
    )
    program = Program(matrix, np.array([0, 1]), deliveries, sites, has_every_rule=True)
    box = Box(program.lower, program.upper)
    Propagator(program).tightened(box)
    Relaxation(program, math.inf).solve(box, None, Accuracy(rounds=1))
