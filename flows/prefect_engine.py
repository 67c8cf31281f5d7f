"""The steps of a flow as Prefect tasks. Import it only inside `server.connected`, which first turns analytics off."""

import json
import re
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from prefect import Task, flow
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.runtime import flow_run
from prefect.states import Failed

from greenlane.flows.engine import Engine
from greenlane.flows.server import Server

P = ParamSpec("P")
T = TypeVar("T")


class Sealed:
    """Keeps Prefect from walking through, copying or hashing the tables that pass between tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def make_task(name: str, function: Callable[..., T], label: str | None = None) -> "Task[..., Sealed]":
    def run(inputs: tuple[Sealed, ...], options: Sealed) -> Sealed:
        return Sealed(function(*(sealed.value for sealed in inputs), **options.value))

    description = (function.__doc__ or "").partition("\n")[0]
    return Task(
        run,
        name=name,
        description=description,
        task_run_name=plain(label or name),
        cache_policy=NO_CACHE,
        persist_result=False,
    )


class PrefectEngine(Engine):
    def __init__(self) -> None:
        self.tasks_run = 0
        self.failure: str | None = None
        # Handing a task the very object that another returned is what draws the edge between them.
        self._results: dict[int, Sealed] = {}

    def task(self, name: str, function: Callable[P, T], label: str | None = None) -> Callable[P, T]:
        @wraps(function)
        def call(*arguments: P.args, **options: P.kwargs) -> T:
            self.tasks_run += 1
            inputs = tuple(self._results.get(id(value)) or Sealed(value) for value in arguments)
            sealed = make_task(name, function, label)(inputs, Sealed(options))
            if sealed.value is not None:
                self._results[id(sealed.value)] = sealed
            result: T = sealed.value
            return result

        return call

    def publish(self, key: str, markdown: str) -> None:
        create_markdown_artifact(markdown, key=re.sub(r"[^a-z0-9]+", "-", key.lower()).strip("-"))

    def conclude(self, failure: str | None) -> None:
        self.failure = failure

    def final_state(self) -> "State[Any] | None":
        return Failed(message=self.failure) if self.failure else None


def plain(label: str) -> str:
    """Prefect formats run names, so braces must be doubled."""
    return label.replace("{", "{{").replace("}", "}}")


def run_in_prefect(
    name: str, label: str, parameters: Mapping[str, Any], body: Callable[[Engine], T], server: Server
) -> T:
    engine, results = PrefectEngine(), []

    @flow(name=name, flow_run_name=plain(label), persist_result=False, validate_parameters=False, retries=0)
    def run(request: dict[str, Any]) -> "State[Any] | None":
        try:
            results.append(body(engine))
        finally:
            server.expect(str(flow_run.id), engine.tasks_run)
        return engine.final_state()

    state = run(json.loads(json.dumps(parameters, default=str)), return_state=True)
    if not results:
        state.result()  # raises what the body raised
    return results[0]
