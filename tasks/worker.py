"""A process that solves, so that a crash, a hang or Ctrl-C in the solver cannot take the flow with it."""

import atexit
import pickle
import queue
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TypeVar

from greenlane.tasks.lifeline import spawn

T = TypeVar("T")
Report = TypeVar("Report")
# Each is a kind (call, progress, result, error or closed), and the content that goes with it.
Messages = queue.SimpleQueue[tuple[str, Any]]
# A queue refuses to wait for longer than the system can count.
_LONGEST_WAIT_SECONDS = 1e6


class WorkerError(Exception):
    """The work raised an error, or its process died."""


class WorkerTimeoutError(WorkerError):
    """The work ran so long that its process was stopped."""


class Worker:
    """One solver process, which runs `run_worker`."""

    def __init__(self) -> None:
        self._process = spawn("greenlane.tasks.run_worker", stdout=subprocess.PIPE)
        self._replies: Messages = queue.SimpleQueue()
        threading.Thread(target=receive, args=(self._process.stdout, self._replies), daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(
        self,
        function: Callable[..., T],
        *arguments: object,
        timeout: float,
        report: Callable[[Report], None] | None = None,
    ) -> T:
        """Run `function(*arguments, report)` in the process; whatever it reports arrives at `report` here.

        Raises `WorkerError` if it fails, or has not ended after `timeout` seconds.
        """
        deadline = time.monotonic() + timeout
        try:
            with suppress(OSError, ValueError):  # a dead process is noticed below
                send(self._process.stdin, "call", (function, arguments))
            while True:
                remaining = max(0.0, deadline - time.monotonic())
                kind, content = self._replies.get(timeout=min(remaining, _LONGEST_WAIT_SECONDS))
                if kind != "progress":
                    break
                if report:
                    report(content)
        except BaseException as error:
            self.stop()
            if isinstance(error, queue.Empty):
                raise WorkerTimeoutError("the solver ran far past its time limit and was stopped") from None
            raise
        if kind == "closed":
            self.stop()
            code = self._process.returncode
            raise WorkerError(f"the solver's process died with exit code {code}; it may have run out of memory")
        if kind == "error":
            raise WorkerError(content)
        result: T = content
        return result

    def stop(self) -> None:
        """Kill the process, whatever it is doing."""
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            if self._process.stdin:
                self._process.stdin.close()


class Pool:
    """Keeps workers between calls, since each takes a second to import the solver."""

    def __init__(self) -> None:
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._lock = threading.Lock()

    def warm(self, count: int = 1) -> None:
        """Start workers ahead of need."""
        with self._lock:
            self._idle += [Worker() for _ in range(count - len(self._idle))]

    @contextmanager
    def borrow(self) -> Iterator[Worker]:
        """An idle worker, or else a new one."""
        with self._lock:
            self._idle = [worker for worker in self._idle if worker.alive]
            worker = self._idle.pop() if self._idle else Worker()
            self._busy.add(worker)
        try:
            yield worker
        finally:
            with self._lock:
                self._busy.discard(worker)
                self._idle.append(worker)

    def stop(self) -> None:
        """Kill every worker, idle or busy."""
        with self._lock:
            workers = [*self._idle, *self._busy]
            self._idle = []
        for worker in workers:
            worker.stop()


pool = Pool()
atexit.register(pool.stop)


def send(stream: IO[bytes] | None, kind: str, content: object) -> None:
    """Write one message to the other process."""
    assert stream is not None
    stream.write(pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL))
    stream.flush()


def receive(stream: IO[bytes], messages: Messages) -> None:
    """Queue the other process's messages until the stream ends, and then a last one of the kind `closed`."""
    try:
        with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(stream))
    finally:
        messages.put(("closed", None))
