"""The loosest relaxation: goods move without an order. It is quick, and shows which orders are worth a look."""

from dataclasses import replace

import numpy as np

from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.outcome import Outcome
from greenlane.models.sourcing.program import Program
from greenlane.models.sourcing.relaxation import Relaxation, is_priced_out, lowest
from greenlane.schemas.plan import Control

# Quantities taken in for each need and each carrier in one round of pricing.
_ENTERING = 3
# Carriers that each offer starts with, and unused orders that each need passes on as promising.
_SEEDS = 2


def ship_freely(program: Program, known: Flags, seed: int, control: Control) -> tuple[Outcome, Flags]:
    """Solve without each order's own rows, by pricing in columns. Returns the solution and the promising orders."""
    index = program.index
    matrix = program.matrix
    random = np.random.default_rng(seed)
    shipping = Relaxation(program, np.zeros_like(known))
    absent = np.zeros(len(matrix.cost), dtype=bool)
    absent[program.order] = True
    absent[program.quantity] = True
    # Every product would choose the same few carriers, and so find them full. A random choice spreads the load.
    drawn = lowest(random.random(len(known)), index.offer_of, _SEEDS)
    entering = program.quantity[known | drawn].ravel()
    last = Outcome()
    promising = known
    while entering.size and control.remaining():
        shipping.add_columns(entering)
        absent[entering] = False
        solved = shipping.solve(control)
        if solved.infeasible and absent.any():
            entering = np.flatnonzero(absent)
            continue
        if solved.infeasible:
            return solved, promising
        if solved.objective is None or solved.values is None:
            break

        reduced = shipping.reduced_costs()
        savings = np.zeros(len(reduced))
        savings[absent] = reduced[absent].clip(max=0) * matrix.upper[absent]
        last = replace(solved, bound=solved.objective + float(savings.sum()))
        extra_costs = reduced[program.quantity].clip(0) @ index.probability
        next_best = lowest(extra_costs, index.need_of, _SEEDS)
        promising = known | program.in_use(solved.values) | next_best
        if is_priced_out(last):
            break
        entering = _entering(program, reduced, savings < 0, random)
    return last, promising


def _entering(program: Program, reduced: Floats, saves: Flags, random: np.random.Generator) -> Ints:
    """Of the columns that would save money, every order, and the best quantities of each need and each carrier."""
    quantities = program.quantity.ravel()
    tie_breakers = random.uniform(1, 1.001, quantities.size)
    scores = saves[quantities] * reduced[quantities] * tie_breakers
    scenarios = len(program.index.scenarios)
    is_best = np.zeros(quantities.size, dtype=bool)
    for group_of in (program.index.need_of, program.index.carrier_of):
        group_in_scenario = group_of[:, None] * scenarios + np.arange(scenarios)
        is_best |= lowest(scores, group_in_scenario.ravel(), _ENTERING)
    orders = program.order[saves[program.order]]
    return np.append(quantities[is_best & (scores < 0)], orders)
