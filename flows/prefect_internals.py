"""Every use of a part of Prefect that is not public. None has a public equal.

`tests/flows/test_prefect_internals.py` fails if one of them moves, and `pyproject.toml` bounds Prefect's version.
"""

import queue
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.transactions import Transaction


def flush_records(seconds: float) -> None:
    """Send the task runs and logs that Prefect has queued, and drop what has not gone within `seconds`.

    Left alone, Prefect would try each record for several seconds when the process ends.
    """
    deadline = time.monotonic() + seconds
    for kind in (EventsWorker, APILogWorker):
        services = list(kind._instances.values())  # type: ignore[misc]
        senders = [service for service in services if isinstance(service, kind)]
        for sender in senders:
            while not sender._queue.empty() and time.monotonic() < deadline:
                time.sleep(0.02)
            with suppress(queue.Empty):
                while True:
                    sender._queue.get_nowait()
                    sender._queue.task_done()
        pending = kind.drain_all(timeout=max(0.0, deadline - time.monotonic()), at_exit=False)
        getattr(pending, "close", lambda: None)()  # a coroutine under a notebook's event loop


@contextmanager
def outside_transaction() -> Iterator[None]:
    """A failed task rolls back the task that it runs within. An infeasible plan must not do that to a user's."""
    token = Transaction.__var__.set(None)  # type: ignore[arg-type]
    try:
        yield
    finally:
        Transaction.__var__.reset(token)
