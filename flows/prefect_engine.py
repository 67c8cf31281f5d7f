"""The steps of a flow as Prefect tasks. Import it only after `server.load_prefect`, which turns analytics off."""

import json
import re
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any, ParamSpec, TypeVar

from prefect import Task, flow
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.runtime import flow_run
from prefect.settings import get_current_settings
from prefect.states import Failed

from greenlane.flows.engine import Engine, Submit
from greenlane.flows.server import Server
from greenlane.schemas.problems import GreenlaneError

P = ParamSpec("P")
T = TypeVar("T")

# Set by a deployed flow, whose own run then hosts the steps.
host: ContextVar["PrefectEngine | None"] = ContextVar("host", default=None)
# Dask pickles the flow with every task, so a flow holds a key into this and not its tables and locks.
_bodies: dict[str, Callable[[], "State[Any] | None"]] = {}


class Sealed:
    """Keeps Prefect from walking through, copying or hashing the tables that pass between tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def empty(self) -> Any:
        """Hand over the value. Prefect may keep the wrapper to the end of the flow."""
        value, self.value = self.value, None
        return value


def _step(label: str, inputs: tuple[Sealed, ...], call: Sealed) -> Sealed:
    function, options = call.value
    return Sealed(function(*(sealed.value for sealed in inputs), **options))


class PrefectEngine(Engine):
    def __init__(self) -> None:
        self.started = count()
        self.failure: str | None = None
        self._tasks: dict[str, Task[..., Sealed]] = {}
        # Handing a task the very object that another returned is what draws the edge between them.
        self._results: dict[int, Sealed] = {}

    def _task(self, name: str, function: Callable[..., Any]) -> "Task[..., Sealed]":
        next(self.started)
        if name not in self._tasks:
            self._tasks[name] = Task(
                _step,
                name=name,
                description=(function.__doc__ or "").partition("\n")[0],
                task_run_name="{label}",
                cache_policy=NO_CACHE,
                persist_result=False,
                retries=0,
            )
        return self._tasks[name]

    def task(
        self, name: str, function: Callable[P, T], label: str | None = None, *, linked: bool = True
    ) -> Callable[P, T]:
        def call(*arguments: P.args, **options: P.kwargs) -> T:
            inputs = tuple(self._results.get(id(value)) or Sealed(value) for value in arguments)
            sealed = self._task(name, function)(label or name, inputs, Sealed((function, options)))
            if linked and sealed.value is not None:
                self._results[id(sealed.value)] = sealed
            result: T = sealed.value if linked else sealed.empty()
            return result

        return call

    @contextmanager
    def dask(self, address: str, client: Any) -> Iterator[Submit]:
        from prefect_dask import DaskTaskRunner

        with DaskTaskRunner(address=address) as runner:
            runner.client  # noqa: B018  (connects now, before threads race to)

            def submit(
                name: str, function: Callable[[Any], Any], label: str, argument: Any
            ) -> tuple[Any, Callable[[], Any]]:
                parameters = {"label": label, "inputs": (Sealed(argument),), "call": Sealed((function, {}))}
                future = runner.submit(self._task(name, function), parameters)
                return future.wrapped_future, lambda: future.wrapped_future.result().result().empty()

            yield submit

    def loopback_api(self) -> str | None:
        url = get_current_settings().api.url
        return url if url and re.match(r"http://(127\.0\.0\.1|localhost)\b", url) else None

    def publish(self, key: str, markdown: str) -> None:
        create_markdown_artifact(markdown, key=re.sub(r"[^a-z0-9]+", "-", key.lower()).strip("-"))

    def conclude(self, failure: str | None) -> None:
        self.failure = failure

    def final_state(self) -> "State[Any] | None":
        return Failed(message=self.failure) if self.failure else None


def _call_body(key: str) -> "State[Any] | None":
    return _bodies[key]()


def run_in_prefect(
    name: str, label: str, parameters: Mapping[str, Any], body: Callable[[Engine], T], server: Server
) -> T:
    if hosting := host.get():
        return body(hosting)
    engine, key = PrefectEngine(), secrets.token_hex()
    results: list[T] = []
    errors: list[Exception] = []

    def run_body() -> "State[Any] | None":
        try:
            results.append(body(engine))
        except Exception as error:
            errors.append(error)
            raise
        server.expect(str(flow_run.id), next(engine.started))
        return engine.final_state()

    # Prefect formats run names, so braces are doubled.
    title = label.replace("{", "{{").replace("}", "}}")

    @flow(name=name, flow_run_name=title, persist_result=False, validate_parameters=False, retries=0)
    def run(request: dict[str, Any]) -> "State[Any] | None":
        return _call_body(key)

    _bodies[key] = run_body
    try:
        state = run(json.loads(json.dumps(parameters, default=str)), return_state=True)
    finally:
        del _bodies[key]
    if not results:
        raise errors[0] if errors else GreenlaneError(f"Prefect ended the run as {state.name}: {state.message}")
    return results[0]
