"""The loosest relaxation: goods move without an order. It is quick, and shows which orders are worth a look."""

import numpy as np

from greenlane.models.solver.arrays import Flags
from greenlane.models.solver.outcome import Outcome
from greenlane.models.sourcing.program import Program
from greenlane.models.sourcing.relaxation import Relaxation, is_settled, lowest
from greenlane.schemas.plan import Control

# Quantities taken in for each need and each carrier in one round of pricing.
_ENTERING = 3
# Carriers that each offer starts with, and unused orders that each need passes on as promising.
_SEEDS = 2


def ship_freely(program: Program, known: Flags, seed: int, control: Control) -> tuple[Outcome, Flags]:
    """Solve without each order's own rows, by pricing in columns. Returns the solution and the promising orders."""
    layout = program.layout
    matrix = program.matrix
    random = np.random.default_rng(seed)
    scenarios = np.arange(len(layout.scenarios))
    groups = [(group[:, None] * len(scenarios) + scenarios).ravel() for group in (layout.need_of, layout.carrier_of)]
    shipping = Relaxation(program, np.zeros_like(known))
    absent = np.zeros(len(matrix.cost), dtype=bool)
    absent[program.order] = absent[program.quantity] = True
    # Every product would choose the same few carriers, and so find them full. A random choice spreads the load.
    entering = program.quantity[known | lowest(random.random(len(known)), layout.offer_of, _SEEDS)].ravel()
    last = Outcome()
    promising = known
    while entering.size and control.remaining():
        shipping.add_columns(entering)
        absent[entering] = False
        solved = shipping.solve(control)
        if solved.infeasible and absent.any():
            entering = np.flatnonzero(absent)
            continue
        if solved.objective is None or solved.values is None:
            return solved if solved.infeasible else last, promising
        reduced = shipping.reduced_costs()
        savings = np.zeros(len(reduced))
        savings[absent] = reduced[absent].clip(max=0) * matrix.upper[absent]
        last = Outcome(solved.objective, solved.objective + float(savings.sum()), values=solved.values)
        dearness = reduced[program.quantity].clip(0) @ layout.probability
        promising = known | program.in_use(solved.values) | lowest(dearness, layout.need_of, _SEEDS)
        if is_settled(last):
            break
        quantities = program.quantity.ravel()
        scores = (savings[quantities] < 0) * reduced[quantities] * random.uniform(1, 1.001, quantities.size)
        chosen = (scores < 0) & (lowest(scores, groups[0], _ENTERING) | lowest(scores, groups[1], _ENTERING))
        entering = np.append(quantities[chosen], program.order[savings[program.order] < 0])
    return last, promising
