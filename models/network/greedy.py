"""The `greedy` method: a design taken cheapest first, and flows that keep it within every limit."""

from dataclasses import replace

import numpy as np

from greenlane.models.network.cheapest_first import Construction, Layout, Prices
from greenlane.models.network.data import Network
from greenlane.models.network.families.cycles import tempted_products
from greenlane.models.network.finishing import finished_plan
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.whole import build, cycles_in
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.milp import solve_matrix
from greenlane.models.solver.outcome import Outcome
from greenlane.schemas.instance import Frames
from greenlane.schemas.plan import Control, Plan, Progress

# Room to spare is tried in these steps, for as long as it helps.
_MARGINS = (1.0, 1.1, 1.25, 1.6, 2.5, 5.0)
# If no design keeps the limits, using them up is charged at these multiples of the cost of serving all demand.
_TOLLS = (0.0, 1.0, 30.0)
# For the binaries that the construction does not decide.
_LOOSE_GAP = 0.05


def greedy(network: Network, control: Control) -> Plan:
    acyclic = tempted_products(network)
    plan = _greedy(network, acyclic, control)
    # Where a cycle costs nothing, the flows may take one by chance.
    return _greedy(network, acyclic | cycles, control) if (cycles := cycles_in(plan)) else plan


def _greedy(network: Network, acyclic: frozenset[str], control: Control) -> Plan:
    formulation, matrix = build(network, acyclic)
    layout = Layout(network)
    plain = Prices(layout, 0.0)
    typical = np.isfinite(plain.supply) & (plain.depth > 0)
    scale = float(plain.supply[typical].max(initial=1.0) * layout.peak["quantity"].sum())
    for toll in _TOLLS:
        prices = Prices(layout, toll * scale) if toll else plain
        best = Outcome()
        for margin in _MARGINS:
            if not control.remaining():
                break
            control.report(Progress("opening the cheapest", best.objective))
            found = _route(formulation, matrix, Construction(prices, margin).design(), control)
            if best.objective is not None and (found.objective is None or found.objective >= best.objective):
                break
            best = found
        if best.values is not None:
            return finished_plan("greedy", formulation, matrix, best.values, None, control)
    reason = "no greedy design keeps every limit; the milp method finds a plan or proves that there is none"
    return Plan("greedy", reason=reason if control.remaining() else None)


def _route(formulation: Formulation, matrix: Matrix, design: Frames, control: Control) -> Outcome:
    """The cheapest flows under this design; failing that, under its sites with other lanes."""
    formulation.suggest(design)
    values = matrix.held()
    lanes = {id(variable) for variable in formulation.design.lane_open.values()}
    is_lane = np.array([id(variable) in lanes for variable in matrix.variables], dtype=bool)
    decided = matrix.integer & ~np.isnan(values)
    values = np.clip(values, matrix.lower, matrix.upper)
    solver = formulation.network.settings.solver.model_copy(update={"gap": _LOOSE_GAP})
    for fixed in (decided, decided & ~is_lane)[: 1 + bool(is_lane.any())]:
        rest = replace(matrix.fixing(fixed, values), integer=matrix.integer & ~fixed)
        found = solve_matrix(rest, solver, replace(control, report=lambda _: None))
        if found.values is not None:
            break
    return found
