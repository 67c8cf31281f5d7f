"""The steps of a run, for whichever model its settings name. Solvers are imported on use, as in `steps`."""

import time
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from greenlane.models import steps
from greenlane.models.inputs.honoured import without_unhonoured
from greenlane.models.inputs.idle_settings import note_idle_settings
from greenlane.models.inputs.ranges import check_ranges
from greenlane.models.inputs.revision import revised
from greenlane.models.inputs.scaling import scale_tables
from greenlane.models.inputs.size import check_flows, check_size
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.overrides import changed
from greenlane.schemas.plan import Audit, Control, Plan
from greenlane.schemas.problems import Findings, suggestion
from greenlane.schemas.settings import Settings

if TYPE_CHECKING:
    from pyomo.core import ConcreteModel

# The search for a feasibility relaxation gets twice what the proof of infeasibility took, within these ends.
_LEAST_EXPLAINING_SECONDS = 15.0
_MOST_EXPLAINING_SECONDS = 60.0
_CARBON = tuple(f"carbon.{name}" for name in ("policy", "price", "sell_price", "cap", "buy_limit", "scope"))
_HONOURED_BY_ALL = (
    "model",
    *_CARBON,
    "solver.",
    "units.",
    "input.",
    "edits.",
    "force.",
    "scale.",
    "uncertainty.method",
)


def check_settings(settings: Settings, findings: Findings) -> None:
    """Report settings that the model cannot honour."""
    model = settings.model
    solver = settings.solver
    module = steps.preparation(model)
    honoured = {*_HONOURED_BY_ALL, *module.HONOURS}
    for key in changed(settings):
        section = f"{key.partition('.')[0]}."
        if key not in honoured and section not in honoured:
            findings.setting(key, f"the {model} model cannot honour this setting", "Remove it.")
    methods = ("auto", *module.METHODS)
    if solver.method not in methods:
        remedy = suggestion(solver.method, methods, f"Use {', '.join(methods)}.")
        findings.setting("solver.method", f"the {model} model has no method '{solver.method}'", remedy)
    if solver.name != "highs":
        from greenlane.models.solver.others import check_solver

        check_solver(solver, findings)


def prepare(instance: Instance, findings: Findings) -> Instance:
    """Apply the case to validated tables and resolve them for the model."""
    instance = revised(instance, findings)
    settings = instance.settings
    if settings.uncertainty.method is None:
        has_scenarios = instance["scenarios"].height or settings.uncertainty.samples
        instance = instance.with_setting("uncertainty.method", "stochastic" if has_scenarios else "none")
    charges_changes = settings.replan.open_cost or settings.replan.close_cost
    if charges_changes and instance.current is None:
        findings.note("There is no current plan to compare with, so replan.open_cost and close_cost charge nothing.")
    instance = without_unhonoured(instance, findings)
    note_idle_settings(instance, findings)
    check_ranges(instance, findings)
    check_size(instance)
    scaled = replace(instance, tables=scale_tables(instance, findings), inputs=instance.tables)
    resolved = steps.preparation(settings.model).prepare(scaled, findings)
    check_flows(resolved)
    return replace(resolved, notes=tuple(findings.notes))


def load(instance: Instance) -> None:
    """Import the model's solver, and let it load or compile whatever else the method needs."""
    steps.solving(instance.settings.model).load(instance)


def solve(instance: Instance, control: Control) -> Plan:
    """The model's plan; or, if it is infeasible, why, and which changes would give it one."""
    began = time.monotonic()
    plan = steps.solving(instance.settings.model).solve(instance, control)
    if not plan.infeasible:
        return plan
    now = time.monotonic()
    seconds = max(_LEAST_EXPLAINING_SECONDS, 2 * (now - began))
    seconds = min(seconds, _MOST_EXPLAINING_SECONDS)
    deadline = min(control.deadline, now + seconds)
    return _explained(plan, instance, replace(control, deadline=deadline))


def _explained(plan: Plan, instance: Instance, control: Control) -> Plan:
    from greenlane.models.explanation.feasibility_relaxation import explain

    relaxable = steps.relaxing(instance.settings.model)
    try:
        return explain(plan, instance, relaxable.families(instance), relaxable.build, control)
    except (RuntimeError, ValueError, MemoryError) as error:
        # The proof of infeasibility stands even if the solver cannot finish an elastic model.
        return replace(plan, reason=f"{plan.reason or 'no plan exists'}; the search for a mend failed ({error})")


def whole_model(instance: Instance) -> "ConcreteModel":
    """The Pyomo model that `milp` solves. Raises `InfeasibleConstraintException` if it plainly has no plan."""
    return steps.solving(instance.settings.model).whole_model(instance)


def binding_limits(instance: Instance, results: Frames, control: Control) -> pl.DataFrame:
    """The limits that the plan in `results` is pressed against, with their shadow prices."""
    from greenlane.models.explanation import shadow_prices

    relaxable = steps.relaxing(instance.settings.model)
    build = partial(relaxable.build_around, results)
    return shadow_prices.binding_limits(instance, results, relaxable.priced_families(instance), build, control)


def audit(instance: Instance, decisions: Frames) -> Audit:
    """Recompute a plan's figures from its decisions, and check every rule."""
    return steps.auditing(instance.settings.model).audit(instance, decisions)
