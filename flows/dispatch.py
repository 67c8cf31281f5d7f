"""Shares cases among workers so that each solves a stretch of neighbours, starting each from the one before."""

import contextvars
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from itertools import pairwise
from typing import Generic, TypeVar

from greenlane.schemas.instance import Frames
from greenlane.schemas.run import Run, for_models
from greenlane.tasks.solve import was_cut_short
from greenlane.tasks.worker import pool

T = TypeVar("T")
_TICK_SECONDS = 0.5


class Dispatcher(Generic[T]):
    """`solve(item, start)` blocks one thread for each worker. `keep(item, run)` makes a result durable."""

    def __init__(
        self, items: Sequence[T], workers: int, solve: Callable[[T, Frames | None], Run], keep: Callable[[T, Run], None]
    ) -> None:
        self._solve = solve
        self._keep = keep
        self._unfinished = len(items)
        cuts = [len(items) * part // workers for part in range(workers + 1)]
        self._stretches = [deque(items[first:end]) for first, end in pairwise(cuts)]
        self._taking = threading.Lock()
        self._stopping = threading.Event()
        self._finished: queue.SimpleQueue[tuple[T, Run] | BaseException] = queue.SimpleQueue()

    def results(self) -> Generator[tuple[T, Run] | None, None, None]:
        """Each result as it comes, and None now and then while waiting. Closing it stops the workers."""
        threads = [self._start(stretch) for stretch in self._stretches]
        try:
            while self._unfinished:
                try:
                    result = self._finished.get(timeout=_TICK_SECONDS)
                except queue.Empty:
                    yield None
                    continue
                if isinstance(result, BaseException):
                    raise result
                self._unfinished -= 1
                yield result
        finally:
            self._stop(threads)

    def _start(self, stretch: "deque[T]") -> threading.Thread:
        # The context tells Prefect which flow run the thread's tasks belong to.
        context = contextvars.copy_context()
        thread = threading.Thread(target=context.run, args=(self._work, stretch), daemon=True)
        thread.start()
        return thread

    def _stop(self, threads: Sequence[threading.Thread]) -> None:
        """Kill the solvers that are still at work. A thread that waits on a cluster is left behind."""
        self._stopping.set()
        for thread in threads:
            for _ in range(10):
                if self._unfinished and thread.is_alive():
                    pool.stop()
                thread.join(0.2)

    def _take(self, own: "deque[T]") -> T | None:
        """A worker whose stretch is done takes from the far end of the longest."""
        with self._taking:
            if own:
                return own.popleft()
            longest = max(self._stretches, key=len)
            return longest.pop() if longest else None

    def _work(self, own: "deque[T]") -> None:
        start = None
        try:
            while not self._stopping.is_set():
                item = self._take(own)
                if item is None:
                    return
                run = self._solve(item, start)
                # A solver that we killed ourselves has neither failed nor finished.
                if self._stopping.is_set() and (run.status == "failed" or was_cut_short(run)):
                    return
                self._keep(item, run)
                self._finished.put((item, run))
                if run.has_plan:
                    start = for_models(run.tables)
        except BaseException as error:
            self._finished.put(error)
