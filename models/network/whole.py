"""The `milp` method: the whole model as one mixed-integer program."""

import time
from dataclasses import replace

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
_ROADMAP_SHARE = 0.9


def build(network: Network, acyclic: frozenset[str] = frozenset()) -> tuple[Formulation, Matrix]:
    """The model and its matrix. `acyclic` names the products that may not go round a cycle."""
    # Building makes millions of small objects and frees none; collecting meanwhile makes it superlinear.
    with PauseGC():
        formulation = Formulation(network, acyclic=acyclic, linking_apart=True)
        matrix = compile_model(formulation.model, formulation.lazy)
        return formulation, formulation.builder.with_linking_rows(matrix)


def cycles_in(plan: Plan) -> frozenset[str]:
    """The products that a plan sends round a cycle."""
    decisions = plan.decisions or {}
    products: frozenset[str] = frozenset()
    for name in ("flows", "commitments"):
        if name in decisions:
            products |= products_in_cycles(decisions[name])
    return products


def as_start(decisions: Frames) -> Frames:
    """A plan's decisions in the form of a run's results, to start another search from."""
    opened = decisions["facilities"].with_columns(is_open=pl.lit(True))
    if opened.is_empty():
        return {}
    return {**decisions, "facilities": opened, "facility_periods": opened}


def milp(network: Network, control: Control, acyclic: frozenset[str] = frozenset()) -> Plan:
    """Cycles are forbidden only once a plan has one. Until then the model is a relaxation, so its bound holds."""
    gap = network.settings.solver.gap
    turn = control
    if not tempted_products(network) <= acyclic:
        deadline = time.monotonic() + _FIRST_SHARE * control.remaining()
        turn = replace(control, deadline=deadline)
    best = Plan("milp")
    while True:
        plan = _search(network, acyclic, turn)
        if plan.infeasible:
            return best if best.decisions else plan
        cycles = cycles_in(plan) - acyclic
        best = _best_of(best, plan, is_valid=not cycles)
        had_all_the_time = turn.deadline >= control.deadline
        if not cycles and (had_all_the_time or within_gap(best.objective, best.bound, gap)):
            return best

        acyclic |= cycles
        turn = control
        if best.decisions:
            control.report(Progress("solving", best.objective, best.bound, best))
        elif cycles:
            turn = replace(turn, deadline=with_grace(control).deadline)
        if plan.decisions:
            turn = replace(turn, start=as_start(plan.decisions))


def _best_of(best: Plan, plan: Plan, *, is_valid: bool) -> Plan:
    """The cheaper plan, with the higher bound. Of a `plan` that is not valid, only the bound counts."""
    bounds = [bound for bound in (best.bound, plan.bound) if bound is not None]
    if is_valid and plan.objective is not None and (best.objective is None or plan.objective < best.objective):
        best = plan
    return replace(best, bound=max(bounds, default=None))


def _search(network: Network, acyclic: frozenset[str], control: Control) -> Plan:
    formulation, matrix = build(network, acyclic)
    if control.start is not None:
        formulation.suggest(control.start)
    if _is_long_roadmap(network, matrix):
        outcome = _from_a_first_roadmap(formulation, matrix, control)
    else:
        outcome = solve_matrix(matrix, network.settings.solver, control, matrix.held())
    if outcome.values is None:
        return Plan("milp", bound=outcome.bound, infeasible=outcome.infeasible)
    return finished_plan("milp", formulation, matrix, outcome.values, outcome.bound, control)


def _is_long_roadmap(network: Network, matrix: Matrix) -> bool:
    is_ours = network.is_tightened and network.settings.solver.name == "highs"
    return is_ours and len(network.periods) > 1 and len(matrix.cost) >= _LONG_ROADMAP


def _from_a_first_roadmap(formulation: Formulation, matrix: Matrix, control: Control) -> Outcome:
    """Search from the relax-and-fix plan, or from an earlier plan if that is whole and cheaper."""
    solver = formulation.network.settings.solver
    suggested = matrix.held()
    prepared = first_roadmap(formulation, matrix, control.part(_ROADMAP_SHARE, "finding a first plan"))
    first = Outcome(bound=prepared.bound)
    for start in (suggested, prepared.start):
        if not np.isnan(start[matrix.integer]).any():
            first = better(first, price(matrix, start))
    if first.values is None:
        start = suggested if np.isnan(prepared.start).all() else prepared.start
        found = solve_matrix(prepared.matrix, solver, control, start)
        return found if found.infeasible else better(found, first)
    if within_gap(first.objective, first.bound, solver.gap):
        return first
    plan = finished_plan("milp", formulation, matrix, first.values, first.bound, control)
    if not cycles_in(plan):
        control.report(Progress("solving", plan.objective, plan.bound, plan))
    return better(first, solve_matrix(prepared.matrix, solver, control, first.values))
