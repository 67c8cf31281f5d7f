"""Audits a solver's plan, and gives the run its true status."""

from dataclasses import replace
from datetime import UTC, datetime

from greenlane.models import catalogue
from greenlane.models.checks.violations import TOLERANCE
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Audit, Plan, relative_gap
from greenlane.schemas.run import Run, for_users
from greenlane.schemas.settings import Settings
from greenlane.tasks.changes import differences
from greenlane.tasks.solve import Attempt

_FAULTS_SHOWN = 5


def summarise(draft: Run, instance: Instance, attempt: Attempt, previous: Run | None = None) -> Run:
    """Complete `draft`, which says what was run, with what came of it. Only audited figures are kept."""
    plan = attempt.plan
    draft = replace(draft, notes=instance.notes, created_at=datetime.now(UTC))
    if plan.decisions is None:
        return without_plan(draft, instance.settings, attempt)
    run = replace(draft, method=plan.method, seconds=attempt.seconds)
    audit = catalogue.audit(instance, plan.decisions)
    faults = [*audit.violations, *_disagreements(plan, audit)]
    if faults:
        listed = "; ".join(faults[:_FAULTS_SHOWN])
        return replace(run, status="failed", reason=f"the plan failed its audit: {listed}")
    objective = audit.objective
    gap = relative_gap(objective, plan.bound, _turnover(audit))
    is_proven = gap is not None and gap <= instance.settings.solver.gap
    run = replace(
        run,
        status="optimal" if is_proven else "feasible",
        objective=objective,
        bound=objective if gap == 0 else plan.bound,
        gap=gap,
        emissions=audit.emissions,
        notes=(*run.notes, *audit.notes),
        tables=for_users(audit.tables),
    )
    if previous is None:
        return run
    changes = differences(previous, run)
    return replace(run, tables={**run.tables, "changes": changes})


def without_plan(draft: Run, settings: Settings, attempt: Attempt) -> Run:
    """Complete `draft` for a solve that failed, proved that no plan exists, or ran out of time."""
    plan = attempt.plan
    run = replace(draft, method=plan.method, seconds=attempt.seconds)
    if attempt.failed:
        return replace(run, status="failed", reason=plan.reason)
    if plan.infeasible:
        return replace(run, status="infeasible", reason=plan.reason, tables=plan.tables)
    late = f"no plan was found within solver.time_limit ({settings.solver.time_limit:g} s)"
    return replace(run, status="no_solution", bound=plan.bound, reason=plan.reason or late)


def _turnover(audit: Audit) -> float:
    """Costs and credit sales can cancel, so rounding is measured against their sizes, not their sum."""
    return float(audit.tables["costs"]["amount"].abs().sum())


def _disagreements(plan: Plan, audit: Audit) -> list[str]:
    """Where the solver's claims contradict the audited cost. The tests are negated so that NaN fails them."""
    rounding = TOLERANCE * _turnover(audit)
    if plan.objective is None or not abs(plan.objective - audit.objective) <= rounding:
        return [f"it costs {audit.objective:.10g}, not the {plan.objective} claimed"]
    if plan.bound is not None and not plan.bound <= audit.objective + rounding:
        return [f"its bound, {plan.bound:.10g}, is above its cost, {audit.objective:.10g}"]
    return []
