"""One firing of a schedule: read the source afresh, and re-plan from the current plan if anything changed."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from greenlane.flows import outcomes
from greenlane.flows.engine import Engine, Outcome, Step
from greenlane.flows.planning import plan_steps
from greenlane.schemas.instance import Snapshot
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import InputError
from greenlane.schemas.run import Run
from greenlane.schemas.settings import Settings
from greenlane.tasks.input_change import largest_change
from greenlane.tasks.ledger.remaining import with_remaining_quota
from greenlane.tasks.locate import find_request
from greenlane.tasks.period_dates import period_containing
from greenlane.tasks.persist import persist
from greenlane.tasks.request import PlanRequest
from greenlane.tasks.solve import was_cut_short
from greenlane.warehouse import spool
from greenlane.warehouse.connection import BRIEFLY, reading
from greenlane.warehouse.earlier import latest_of_schedule
from greenlane.warehouse.snapshots import load_snapshot, store_snapshot
from greenlane.warehouse.stand_in import readable

_HELD = "held back"
# The ledger writes these into a plan's input, so they differ from the source's without having moved.
_FROM_THE_LEDGER = (("sites", "quota"), ("sites", "buy_limit"))


@dataclass(frozen=True)
class History:
    """What a schedule has stored so far."""

    current: Run | None
    current_input: Snapshot | None
    infeasible: Run | None  # the latest such run
    held: Run | None  # the latest run that was held back, unless a plan has come since


def replan(
    engine: Engine,
    schedule: str,
    instance: str,
    overrides: Overrides,
    warehouse: Path,
    *,
    ledger: bool = False,
    accepted: str | None = None,
    today: date | None = None,
) -> Run | None:
    """The new run, or None if there was nothing to store. A run with no plan leaves the current plan in place.

    `accepted` is the hash of an input that is planned with however far it has moved. With `today`, the horizon starts
    at the period that this day falls in.
    """
    with readable(warehouse) as stored:
        history = _history(stored, schedule)
        last_step = "read"
        try:
            read = engine.task(Step("read", judge=outcomes.of_input), _read)
            as_read = read(instance, stored, overrides, history.current)
            request = as_read
            if today:
                start = period_containing(request.source.snapshot, today)
                overrides = flatten(overrides) | {"horizon.start": start}
            if ledger:
                last_step = "read ledger"
                with_ledger = engine.task(Step(last_step, ["read"]), with_remaining_quota)
                request, overrides = with_ledger(as_read, overrides, stored)
            draft = request.draft(request.instance(overrides))
        except InputError as error:
            broken = _broken_run(schedule, instance, history.current, error)
            engine.task(Step("persist", [last_step]), persist)(broken, warehouse)
            engine.outcome = Outcome("Failed", broken.reason, failed=True)
            return broken

    if known := _known_outcome(history, draft, warehouse):
        engine.outcome = known
        return None
    snapshot = as_read.source.snapshot
    reason = None if snapshot.hash == accepted else _reason_to_hold(history, snapshot, draft, ledger=ledger)
    if reason:
        reason += f". If that is right, run: greenlane schedule accept {schedule}"
        engine.outcome = Outcome("HeldBack", reason, failed=True)
        if history.held and history.held.instance_hash == snapshot.hash:
            return None
        held = replace(draft, instance_hash=snapshot.hash, method="none", schedule=schedule, reason=reason)
        holding: Step[None] = Step("hold back", [last_step], judge=lambda _: engine.outcome)
        engine.task(holding, _hold)(held, snapshot, warehouse)
        return held

    run = plan_steps(engine, request, overrides, warehouse, schedule=schedule, after=last_step)
    if run.has_plan:
        planned = replace(engine.outcome, message=f"{engine.outcome.message} It is now the current plan.")
        engine.outcome = _unless_waiting(planned, run, warehouse)
    return run


def held_run(warehouse: Path, schedule: str) -> Run | None:
    """The run whose input waits for someone to accept it, if any."""
    with readable(warehouse) as stored:
        return _history(stored, schedule).held


def _history(warehouse: Path, schedule: str) -> History:
    current = latest_of_schedule(warehouse, schedule, ["optimal", "feasible"])
    infeasible = latest_of_schedule(warehouse, schedule, ["infeasible"])
    if current is None:
        return History(None, None, infeasible, None)
    with reading(warehouse) as connection:
        current_input = load_snapshot(connection, current.instance_hash)
    failed = latest_of_schedule(warehouse, schedule, ["failed"])
    held = None
    if failed and failed.created_at > current.created_at:
        reason = failed.reason or ""
        held = failed if reason.startswith(_HELD) else None
    return History(current, current_input, infeasible, held)


def _read(instance: str, warehouse: Path, overrides: Overrides, current: Run | None) -> PlanRequest:
    """Read and check the source."""
    request = replace(find_request(instance, warehouse, overrides), previous=current)
    request.instance(overrides)
    return request


def _broken_run(schedule: str, instance: str, current: Run | None, error: InputError) -> Run:
    """The failed run that records a source which could not be read."""
    return Run(
        instance=Path(instance).name,
        instance_hash="",
        status="failed",
        method="none",
        settings=current.settings if current else Settings().model_dump(),
        schedule=schedule,
        reason=f"the source is broken: {error}",
    )


def _known_outcome(history: History, draft: Run, warehouse: Path) -> Outcome | None:
    """How the firing ends without a solve, if the schedule has answered the same question before."""
    current = history.current
    if current and _asks_the_same(current, draft) and not was_cut_short(current):
        unchanged = Outcome("Unchanged", "Nothing changed, so nothing was solved.")
        return _unless_waiting(unchanged, current, warehouse)
    infeasible = history.infeasible
    if infeasible and _asks_the_same(infeasible, draft):
        message = f"Nothing has changed since run {infeasible.run_id}: {infeasible.reason}"
        return Outcome("Infeasible", message, failed=True)
    return None


def _asks_the_same(run: Run, draft: Run) -> bool:
    # Through Settings, so that a setting added by a later release counts as its default.
    settings = Settings.model_validate(run.settings).model_dump()
    return run.instance_hash == draft.instance_hash and settings == draft.settings


def _reason_to_hold(history: History, snapshot: Snapshot, draft: Run, *, ledger: bool) -> str | None:
    """How the input has moved from the current plan's, if that is further than `replan.max_change` allows."""
    if history.current_input is None:
        return None
    allowed = draft.settings["replan"]["max_change"]
    change = largest_change(history.current_input, snapshot, _FROM_THE_LEDGER if ledger else ())
    if change.share <= allowed:
        return None
    return f"{_HELD}: {change.description}. That is {change.share:.1%}, and replan.max_change is {allowed:g}"


def _hold(run: Run, snapshot: Snapshot, warehouse: Path) -> None:
    """Store an input that has moved too far, so that someone can look at it, with the run that says so."""
    store_snapshot(warehouse, snapshot)
    persist(run, warehouse)


def _unless_waiting(outcome: Outcome, current: Run, warehouse: Path) -> Outcome:
    """A plan that is still in the spool is not yet the one that a query sees, and the state should say so."""
    if spool.settle(warehouse, BRIEFLY):
        return outcome
    message = f"Run {current.run_id} is the latest plan. Results wait until {warehouse} can be written."
    return Outcome("Uncommitted", message)
