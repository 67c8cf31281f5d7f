"""Runs a flow's steps, as Prefect tasks or directly."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
# Takes a step's name, function, label and argument. Gives Dask's future, and a way to read the step's result.
Submit = Callable[[str, Callable[[Any], Any], str, Any], tuple[Any, Callable[[], Any]]]


class Engine:
    """Runs the steps as plain calls. `PrefectEngine` runs the same ones as tasks."""

    def task(
        self, name: str, function: Callable[P, T], label: str | None = None, *, linked: bool = True
    ) -> Callable[P, T]:
        """`linked` remembers the result, to show which later task it feeds."""
        return function

    @contextmanager
    def dask(self, address: str, client: Any) -> Iterator[Submit]:
        def submit(
            name: str, function: Callable[[Any], Any], label: str, argument: Any
        ) -> tuple[Any, Callable[[], Any]]:
            future = client.submit(function, argument, pure=False)
            return future, future.result

        yield submit

    def loopback_api(self) -> str | None:
        """The Prefect server's address, if only this machine is sure to reach it."""
        return None

    def publish(self, key: str, markdown: str) -> None:
        """Attach a summary to the flow run."""

    def conclude(self, failure: str | None) -> None:
        """Say that the flow, though it stored its results, should show as failed."""


def run_flow(name: str, label: str, parameters: Mapping[str, Any], body: Callable[[Engine], T], *, direct: bool) -> T:
    """Run `body` as the Prefect flow `name`, shown as `label` with `parameters`; or, if `direct`, without Prefect."""
    if direct:
        return body(Engine())
    from greenlane.flows.server import connected

    with connected() as server:
        from greenlane.flows.prefect_engine import run_in_prefect

        return run_in_prefect(name, label, parameters, body, server)
