"""Runs a flow's steps as plain calls. `PrefectEngine` runs the same steps as Prefect tasks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, ParamSpec, Protocol, TypeVar

if TYPE_CHECKING:
    from distributed import Client, Future

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Outcome:
    """How a step or a flow ended. Prefect shows `name` as its state: red if `failed`, and otherwise green."""

    name: str = "Completed"
    message: str | None = None
    failed: bool = False


@dataclass(frozen=True)
class Step(Generic[T]):
    """How a call appears in Prefect."""

    name: str
    # The titles of the steps that feed this one. Those that have not run are left out.
    after: Sequence[str] = ()
    # Tells apart the steps of one name.
    label: str | None = None
    # Reads the outcome from the result, for a step that can go wrong without raising.
    judge: Callable[[T], Outcome] | None = None

    @property
    def title(self) -> str:
        return self.label or self.name


class Submit(Protocol):
    """Sends a step to a Dask cluster. Returns Dask's future, and a way to read the result once that is done."""

    def __call__(self, step: Step[T], call: Callable[[], T]) -> "tuple[Future, Callable[[], T]]": ...


class Engine:
    """Runs each step as a plain call."""

    def __init__(self) -> None:
        # How the flow ends, if it raises nothing. Its body may replace this.
        self.outcome = Outcome()

    def task(self, step: Step[T], function: Callable[P, T]) -> Callable[P, T]:
        """`function`, made to run as `step`."""
        return function

    @contextmanager
    def dask(self, address: str, client: "Client") -> Iterator[Submit]:
        """A way to run steps on the cluster that `client` is connected to."""

        def submit(step: Step[T], call: Callable[[], T]) -> "tuple[Future, Callable[[], T]]":
            future = client.submit(call, pure=False)
            return future, future.result

        yield submit

    def loopback_api(self) -> str | None:
        """The Prefect server's address, if only this machine is sure to reach it."""
        return None

    def publish(self, key: str, markdown: str) -> None:
        """Attach a summary to the flow run."""
