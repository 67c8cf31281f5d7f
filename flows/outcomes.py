"""The state that Prefect shows for each way in which a solve, a run or a sweep can end."""

from collections import Counter
from collections.abc import Sequence

from greenlane.flows.engine import Outcome
from greenlane.schemas.run import Run
from greenlane.tasks.request import PlanRequest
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
    sizes = [f"{name} {snapshot.tables[name].height:,}" for name in sorted(snapshot.tables)]
    return Outcome(message=f"Input {snapshot.hash[:12]}. Rows: {', '.join(sizes)}.")


def of_attempt(attempt: Attempt) -> Outcome:
    """A solve's outcome, before the audit."""
    plan = attempt.plan
    if attempt.failed:
        return Outcome(_STATE_NAMES["failed"], plan.reason, failed=True)
    if plan.decisions is None:
        status = "infeasible" if plan.infeasible else "no_solution"
        return Outcome(_STATE_NAMES[status], plan.reason, failed=True)
    if attempt.cut_short:
        return Outcome("CutShort", f"The best plan so far is kept, though {attempt.cut_short}.", failed=True)
    return Outcome(message=f"The method {plan.method} found a plan in {attempt.seconds:.1f} s.")


def of_run(run: Run) -> Outcome:
    """Green if the run has a plan, and named for its status unless that is optimal."""
    sentences = [f"Run {run.run_id}."]
    for name, value in key_figures(run).items():
        sentences.append(f"{name}: {value.rstrip('.')}.")
    return Outcome(_STATE_NAMES[run.status], " ".join(sentences), failed=not run.has_plan)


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
    commonest, _ = statuses.most_common()[0]
    return Outcome(_STATE_NAMES[commonest], message, failed=True)
