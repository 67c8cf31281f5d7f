"""Runs a flow's steps, as Prefect tasks or directly."""

from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Engine:
    """Runs the steps as plain calls. `PrefectEngine` runs the same ones as tasks."""

    def task(self, name: str, function: Callable[P, T], label: str | None = None) -> Callable[P, T]:
        return function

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
