"""The `milp` method: the whole model as one mixed-integer program."""

import time
from dataclasses import replace
from functools import reduce

import numpy as np
import polars as pl
from pyomo.common.gc_manager import PauseGC

from greenlane.models.network.data import Network
from greenlane.models.network.families.cycles import products_in_cycles, tempted_products
from greenlane.models.network.finishing import finished_plan, with_grace
from greenlane.models.network.first_roadmap import first_roadmap
from greenlane.models.network.formulation import Formulation
from greenlane.models.solver.matrix import Matrix, compile_model
from greenlane.models.solver.milp import better, price, solve_matrix
from greenlane.models.solver.outcome import Outcome
from greenlane.schemas.instance import Frames
from greenlane.schemas.plan import Control, Plan, Progress, within_gap

# Where a plan may well have a cycle, the first search leaves time to forbid it.
_FIRST_SHARE = 0.7
# A plan over time with this many columns is prepared for, in at most this share of the time.
_LONG_ROADMAP = 3000
_ROADMAP_SHARE = 0.6


def build(network: Network, acyclic: frozenset[str] = frozenset()) -> tuple[Formulation, Matrix]:
    # Building makes millions of small objects and frees none; collecting meanwhile makes it superlinear.
    with PauseGC():
        formulation = Formulation(network, acyclic=acyclic, gates_apart=True)
        return formulation, formulation.builder.with_gates(compile_model(formulation.model, formulation.optional))


def cycles_in(plan: Plan) -> frozenset[str]:
    """The products that a plan sends round a cycle."""
    decisions = plan.decisions or {}
    shipped = (decisions[name] for name in ("flows", "commitments") if name in decisions)
    return frozenset(product for flows in shipped for product in products_in_cycles(flows))


def as_start(decisions: Frames) -> Frames:
    """A plan's decisions in the form of a run's results, to start another search from."""
    opened = decisions["facilities"].with_columns(is_open=pl.lit(True))
    return {**decisions, "facilities": opened, "facility_periods": opened} if opened.height else {}


def milp(network: Network, control: Control, acyclic: frozenset[str] = frozenset()) -> Plan:
    """Cycles are forbidden only once a plan has one. Until then the model is a relaxation, so its bound holds."""
    gap = network.settings.solver.gap
    turn = control
    if not tempted_products(network) <= acyclic:
        turn = replace(control, deadline=time.monotonic() + _FIRST_SHARE * control.remaining())
    best = Plan("milp")
    while True:
        plan = _search(network, acyclic, turn)
        if plan.infeasible:
            return best if best.decisions else plan
        bound = max((each.bound for each in (best, plan) if each.bound is not None), default=None)
        cycles = cycles_in(plan) - acyclic
        is_better = plan.objective is not None and (best.objective is None or plan.objective < best.objective)
        best = replace(plan if is_better and not cycles else best, bound=bound)
        had_all_the_time = turn.deadline >= control.deadline
        if not cycles and (had_all_the_time or within_gap(best.objective, bound, gap)):
            return best
        acyclic |= cycles
        if best.decisions:
            control.report(Progress("solving", best.objective, bound, best))
        deadline = with_grace(control).deadline if best.decisions is None and cycles else control.deadline
        turn = replace(control, deadline=deadline, start=as_start(plan.decisions) if plan.decisions else control.start)


def _search(network: Network, acyclic: frozenset[str], control: Control) -> Plan:
    formulation, matrix = build(network, acyclic)
    if control.start is not None:
        formulation.suggest(control.start)
    start = matrix.held()
    tightened = matrix
    in_hand = None
    if _is_long_roadmap(network, matrix):
        brief = control.part(_ROADMAP_SHARE, "finding a first plan")
        tightened, found = first_roadmap(formulation, matrix, brief)
        # An earlier plan that covers every period may be the better start.
        priced = [price(matrix, each) for each in (start, found) if not np.isnan(each[matrix.integer]).any()]
        best = reduce(better, priced, Outcome())
        start = found if best.values is None else best.values
        if best.values is not None:
            in_hand = finished_plan("milp", formulation, matrix, best.values, None, control)
            if not cycles_in(in_hand):
                control.report(Progress("solving", in_hand.objective, plan=in_hand))
    outcome = solve_matrix(tightened, network.settings.solver, control, start)
    if outcome.values is not None:
        return finished_plan("milp", formulation, matrix, outcome.values, outcome.bound, control)
    return (
        replace(in_hand, bound=outcome.bound)
        if in_hand
        else Plan("milp", None, None, outcome.bound, outcome.infeasible)
    )


def _is_long_roadmap(network: Network, matrix: Matrix) -> bool:
    is_ours = network.is_tightened and network.settings.solver.name == "highs"
    return is_ours and len(network.periods) > 1 and len(matrix.cost) >= _LONG_ROADMAP and not network.relaxed
