"""The `greedy` method: a design taken cheapest first, and flows that keep it within every limit."""

from dataclasses import replace

import numpy as np

from greenlane.models.network.cheapest_first import Construction
from greenlane.models.network.data import Network
from greenlane.models.network.families.cycles import tempted_products
from greenlane.models.network.finishing import finished_plan
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.greedy_prices import GreedyIndex, Prices
from greenlane.models.network.whole import build, cycles_in
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.milp import solve_matrix
from greenlane.models.solver.outcome import Outcome
from greenlane.schemas.instance import Frames
from greenlane.schemas.plan import Control, Plan, Progress

# Spare capacity is tried in these steps, for as long as it helps.
_MARGINS = (1.0, 1.1, 1.25, 1.6, 2.5, 5.0)
# If no design keeps the limits, using them up is charged at these multiples of the cost of serving all demand.
_PENALTIES = (0.0, 1.0, 30.0)
# For the binaries that the construction does not decide.
_LOOSE_GAP = 0.05


def greedy(network: Network, control: Control) -> Plan:
    """A quick plan with no bound, or none if no greedy design keeps every limit."""
    acyclic = tempted_products(network)
    plan = _greedy(network, acyclic, control)
    # Where a cycle costs nothing, the flows may take one by chance.
    if cycles := cycles_in(plan):
        return _greedy(network, acyclic | cycles, control)
    return plan


def _greedy(network: Network, acyclic: frozenset[str], control: Control) -> Plan:
    formulation, matrix = build(network, acyclic)
    index = GreedyIndex(network)
    plain_prices = Prices(index, 0.0)
    is_supplied = np.isfinite(plain_prices.supply) & (plain_prices.depth > 0)
    highest_price = plain_prices.supply[is_supplied].max(initial=1.0)
    cost_of_all_demand = float(highest_price * index.peak_total)
    for multiple in _PENALTIES:
        prices = Prices(index, multiple * cost_of_all_demand) if multiple else plain_prices
        best = _best_over_margins(formulation, matrix, prices, control)
        if best.values is not None:
            return finished_plan("greedy", formulation, matrix, best.values, None, control)
    reason = "no greedy design keeps every limit; the milp method finds a plan or proves that there is none"
    return Plan("greedy", reason=reason if control.remaining() else None)


def _best_over_margins(formulation: Formulation, matrix: Matrix, prices: Prices, control: Control) -> Outcome:
    best = Outcome()
    for margin in _MARGINS:
        if not control.remaining():
            break
        control.report(Progress("opening the cheapest", best.objective))
        design = Construction(prices, margin).design()
        found = _route(formulation, matrix, design, control)
        if best.objective is not None and (found.objective is None or found.objective >= best.objective):
            break
        best = found
    return best


def _route(formulation: Formulation, matrix: Matrix, design: Frames, control: Control) -> Outcome:
    """The cheapest flows under this design; failing that, under its sites with other lanes."""
    formulation.suggest(design)
    values = matrix.held()
    lanes = {id(variable) for variable in formulation.design.lane_open.values()}
    is_lane = np.array([id(variable) in lanes for variable in matrix.variables], dtype=bool)
    is_decided = matrix.integer & ~np.isnan(values)
    attempts = [is_decided, is_decided & ~is_lane] if is_lane.any() else [is_decided]
    values = np.clip(values, matrix.lower, matrix.upper)
    solver = formulation.network.settings.solver.model_copy(update={"gap": _LOOSE_GAP})
    quiet = replace(control, report=lambda _: None)
    for fixed in attempts:
        rest = replace(matrix.fixing(fixed, values), integer=matrix.integer & ~fixed)
        found = solve_matrix(rest, solver, quiet)
        if found.values is not None:
            break
    return found
