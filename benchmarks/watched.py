"""Runs a function in a process of its own, which is stopped if it overruns or outgrows the machine."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import TypeVar

import psutil

T = TypeVar("T")
MOST_GIGABYTES = 8.0


class Stopped(Exception):
    """The process gave no answer. `why` is "crashed", "overran" or "too large"."""

    def __init__(self, why: str, seconds: float, gigabytes: float) -> None:
        self.why = why
        self.seconds = seconds
        self.gigabytes = gigabytes


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1e-9 if sys.platform == "darwin" else 1.024e-6)


def watched(function: Callable[[], T], seconds: float) -> T:
    """The function's answer. Raises `Stopped` if there is none within `seconds`."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_answer, args=(function, theirs))
    began = time.monotonic()
    child.start()
    process = psutil.Process(child.pid)
    gigabytes = 0.0
    try:
        while not ours.poll(0.5):
            elapsed = time.monotonic() - began
            if not child.is_alive() and not ours.poll():
                raise Stopped("crashed", elapsed, gigabytes)
            if child.is_alive():
                gigabytes = process.memory_info().rss / 1e9
            if gigabytes > MOST_GIGABYTES:
                raise Stopped("too large", elapsed, gigabytes)
            if elapsed > seconds:
                raise Stopped("overran", elapsed, gigabytes)
        return ours.recv()
    finally:
        child.kill()
        child.join()


def _answer(function: Callable[[], object], pipe: Connection) -> None:
    pipe.send(function())
