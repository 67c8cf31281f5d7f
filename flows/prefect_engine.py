"""The steps of a flow as Prefect tasks. Import it only after `server.load_prefect`, which turns analytics off."""

import json
import logging
import re
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar, cast

import httpx
from prefect import Task, allow_failure, flow, get_client
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext
from prefect.logging.handlers import APILogHandler
from prefect.runtime import flow_run
from prefect.settings import get_current_settings, temporary_settings
from prefect.states import Completed, Failed

from greenlane.flows.engine import Engine, Outcome, Step, Submit
from greenlane.flows.prefect_internals import outside_transaction
from greenlane.flows.proxy import is_loopback
from greenlane.flows.server import Server
from greenlane.schemas.problems import GreenlaneError
from greenlane.tasks.run_log import run_log

if TYPE_CHECKING:
    from distributed import Client, Future

P = ParamSpec("P")
T = TypeVar("T")
log = logging.getLogger("greenlane")

# A task's edges travel in one event, whose size Prefect limits.
_MOST_EDGES = 1000
# How long a finished command waits for a server that is down.
_OUTAGE_SECONDS = 5
# Dask pickles the flow with every task, so a flow holds a key into this and not its tables and locks.
_bodies: dict[str, Callable[[], Outcome]] = {}


@cache
def forward_logs() -> None:
    """From now on, what Greenlane logs inside a flow run also goes to that run's logs."""
    handler = APILogHandler()
    handler.addFilter(lambda record: FlowRunContext.get() is not None)
    log.addHandler(handler)
    run_log.addHandler(handler)
    # Prefect would log a failed step twice, the first time with the `Work` object as its message.
    task_log = logging.getLogger("prefect.task_runs")
    task_log.addFilter(lambda record: f"<{__name__}.Work " not in record.getMessage())


def as_state(outcome: Outcome, data: object = None) -> "State[object]":
    """The Prefect state that shows an outcome."""
    kind = Failed if outcome.failed else Completed
    return kind(name=outcome.name, message=outcome.message, data=data)


class Work(Generic[T]):
    """A call and then its result. Prefect cannot see inside, so it never walks through, copies or hashes tables."""

    def __init__(self, call: Callable[[], T], judge: Callable[[T], Outcome] | None) -> None:
        self._call: Callable[[], T] | None = call
        self._judge = judge
        self._result: T | None = None
        self._error: Exception | None = None
        self.finished = False

    @property
    def begun(self) -> bool:
        """Whether `perform` has been called."""
        return self._call is None

    def perform(self) -> Outcome:
        """Make the call, and keep its result or its error."""
        call = self._call
        judge = self._judge
        assert call is not None
        self._call = None
        self._judge = None
        try:
            result = call()
        except Exception as error:
            self._error = error
            self.finished = True
            if not isinstance(error, GreenlaneError):
                run_log.exception("Unexpected %s", type(error).__name__)
            return Outcome("Failed", str(error), failed=True)
        self._result = result
        self.finished = True
        return judge(result) if judge else Outcome()

    def take(self) -> T:
        """Hand over the result, or raise the error. Prefect keeps this object to the end of the flow."""
        result = cast(T, self._result)
        error = self._error
        self._result = None
        self._error = None
        if error:
            raise error
        return result


def _perform(label: str, inputs: object, work: Work[T]) -> "State[object]":
    """The body of every task. `inputs` are the states of earlier tasks, from which Prefect draws the edges."""
    forward_logs()
    return as_state(work.perform(), work)


class PrefectEngine(Engine):
    """Runs each step as a task of the current flow run. A step runs even if Prefect cannot record it."""

    def __init__(self) -> None:
        super().__init__()
        forward_logs()
        self._tasks: dict[str, Task[..., Any]] = {}
        self._states: dict[str, State[object]] = {}  # by each step's title
        self._summaries: dict[str, str] = {}

    @property
    def steps_recorded(self) -> int:
        """How many steps have run as tasks."""
        return len(self._states)

    def task(self, step: Step[T], function: Callable[P, T]) -> Callable[P, T]:
        def call(*arguments: P.args, **options: P.kwargs) -> T:
            work = Work(partial(function, *arguments, **options), step.judge)
            task = self._task(step.name, function)
            try:
                self._states[step.title] = task(**self._parameters(step, work), return_state=True)
            except httpx.HTTPError as error:
                run_log.warning("Prefect could not record the step %s: %s", step.title, error)
            if not work.begun:
                work.perform()
            if not work.finished:
                raise GreenlaneError(f"Prefect stopped the step {step.title}.")
            return work.take()

        return call

    @contextmanager
    def dask(self, address: str, client: "Client") -> Iterator[Submit]:
        from prefect_dask import DaskTaskRunner

        with DaskTaskRunner(address=address) as runner:
            runner.client  # noqa: B018  (connects now, before threads race to)

            def submit(step: Step[T], call: Callable[[], T]) -> "tuple[Future, Callable[[], T]]":
                task = self._task(step.name, getattr(call, "func", call))
                parameters = self._parameters(step, Work(call, step.judge))
                future = runner.submit(task, parameters).wrapped_future

                def read() -> T:
                    state = future.result()
                    self._states[step.title] = state
                    returned: Work[T] = state.result(raise_on_failure=False)
                    return returned.take()

                return future, read

            yield submit

    def loopback_api(self) -> str | None:
        url = get_current_settings().api.url
        return url if url and is_loopback(url) else None

    def publish(self, key: str, markdown: str) -> None:
        # Prefect allows only these characters in a key.
        allowed_key = re.sub(r"[^a-z0-9]+", "-", key.lower()).strip("-")
        self._summaries[allowed_key] = markdown

    def finish(self, patience: float) -> bool:
        """Send the summaries. False if the server is down, and stays so for `patience` seconds."""
        deadline = time.monotonic() + patience
        with _without_retries(), get_client(sync_client=True) as client:
            while client.api_healthcheck():
                if time.monotonic() > deadline:
                    return False
                time.sleep(1)
        for key, markdown in self._summaries.items():
            try:
                create_markdown_artifact(markdown, key=key)
            except httpx.HTTPError as error:
                run_log.warning("Prefect did not take the summary: %s", error)
        return True

    def _task(self, name: str, function: Callable[..., object]) -> "Task[..., Any]":
        if name not in self._tasks:
            self._tasks[name] = Task(
                _perform,
                name=name,
                description=(function.__doc__ or "").partition("\n")[0],
                task_run_name="{label}",
                cache_policy=NO_CACHE,
                persist_result=False,
                retries=0,
            )
        return self._tasks[name]

    def _parameters(self, step: Step[T], work: Work[T]) -> dict[str, Any]:
        earlier = [self._states[title] for title in step.after if title in self._states]
        # A failed solve is still audited and stored.
        inputs = [allow_failure(state) for state in earlier[-_MOST_EDGES:]]
        return {"label": step.title, "inputs": inputs, "work": work}


def _without_retries() -> AbstractContextManager[object]:
    """With Prefect's retries, each request to a server that has gone takes a minute to fail."""
    return temporary_settings({"client.max_retries": 0})


def _run_body(key: str) -> "State[object]":
    return as_state(_bodies[key]())


def run_in_prefect(
    name: str, label: str, parameters: Mapping[str, object], body: Callable[[Engine], T], server: Server
) -> T:
    """Run `body` as a new flow run. Once it has begun, its result counts whatever becomes of the server."""
    engine = PrefectEngine()
    work = Work(partial(body, engine), lambda result: engine.outcome)
    key = secrets.token_hex()
    until_the_run_ends = ExitStack()

    def perform() -> Outcome:
        outcome = work.perform()
        server.expect(str(flow_run.id), engine.steps_recorded)
        if not engine.finish(_OUTAGE_SECONDS):
            until_the_run_ends.enter_context(_without_retries())
        return outcome

    # Prefect formats run names, so braces are doubled.
    title = label.replace("{", "{{").replace("}", "}}")

    @flow(name=name, flow_run_name=title, persist_result=False, validate_parameters=False, retries=0)
    def run(request: dict[str, Any]) -> "State[object]":
        return _run_body(key)

    as_json = json.loads(json.dumps(parameters, default=str))
    _bodies[key] = perform
    try:
        with outside_transaction(), until_the_run_ends:
            state = run(as_json, return_state=True)
    except httpx.HTTPError as error:
        if not work.finished:
            raise GreenlaneError(f"Prefect could not carry out the run ({error}). --direct runs without it.") from None
        server.lost = True
        log.warning("The Prefect server stopped answering, so its record of this run is incomplete. No result is lost.")
    else:
        if not work.finished:
            raise GreenlaneError(f"Prefect ended the run as {state.name}: {state.message}")
    finally:
        del _bodies[key]
    return work.take()
