"""The state that Prefect shows for each way in which a solve, a run or a sweep can end."""

from collections import Counter
from collections.abc import Sequence

from greenlane.flows.engine import Outcome
from greenlane.schemas.run import Run
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.solve import Attempt
from greenlane.tasks.wording import key_figures

_STATE_NAMES = {
    "optimal": "Completed",
    "feasible": "Feasible",
    "infeasible": "Infeasible",
    "no_solution": "NoSolution",
    "failed": "Failed",
}


def of_input(request: PlanRequest) -> Outcome:
    """Says which input was read, and how large its tables are."""
    snapshot = request.source.snapshot
    sizes = ", ".join(f"{name} {frame.height:,}" for name, frame in sorted(snapshot.tables.items()))
    return Outcome(message=f"Input {snapshot.hash[:12]}. Rows: {sizes}.")


def of_attempt(attempt: Attempt) -> Outcome:
    """A solve's outcome, before the audit."""
    plan = attempt.plan
    if attempt.failed:
        return Outcome(_STATE_NAMES["failed"], plan.reason, failed=True)
    if plan.decisions is None:
        return Outcome(_STATE_NAMES["infeasible" if plan.infeasible else "no_solution"], plan.reason, failed=True)
    if attempt.cut_short:
        return Outcome("CutShort", f"The best plan so far is kept, though {attempt.cut_short}.", failed=True)
    return Outcome(message=f"The method {plan.method} found a plan in {attempt.seconds:.1f} s.")


def of_run(run: Run) -> Outcome:
    """Green if the run has a plan, and named for its status unless that is optimal."""
    figures = " ".join(f"{name}: {value.rstrip('.')}." for name, value in key_figures(run).items())
    return Outcome(_STATE_NAMES[run.status], f"Run {run.run_id}. {figures}", failed=not run.has_plan)


def of_sweep(sweep_id: str, runs: Sequence[Run], *, expects_plans: bool) -> Outcome:
    """An analysis may try cases that have no plan on purpose, and so does not expect plans."""
    statuses = Counter(run.status for run in runs)
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    message = f"Sweep {sweep_id}: {counts or 'no case had to be solved'}."
    if statuses["failed"]:
        return Outcome("Failed", message, failed=True)
    planned = sum(run.has_plan for run in runs)
    if not expects_plans or planned == len(runs):
        return Outcome(message=message)
    if planned:
        return Outcome("PartlySolved", message)
    return Outcome(_STATE_NAMES[statuses.most_common(1)[0][0]], message, failed=True)
