"""Running the real command, and reporting figures against their targets."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

COMMAND = [sys.executable, "-P", "-m", "greenlane.cli"]
_missed: list[str] = []


@contextmanager
def scratch() -> Iterator[Path]:
    """Work in an empty folder, with an empty Prefect home."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in ("PREFECT_API_URL", "GREENLANE_WAREHOUSE"):
            os.environ.pop(name, None)
        os.environ |= {"PREFECT_HOME": f"{folder}/prefect", "DO_NOT_TRACK": "1"}
        yield Path(folder)


def timed(*arguments: object, **env: str) -> tuple[float, Any]:
    """The command's wall time, and its output, parsed if it is JSON."""
    began = time.perf_counter()
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, env=os.environ | env)
    seconds = time.perf_counter() - began
    if done.returncode:
        sys.exit(done.stderr or done.stdout)
    return seconds, json.loads(done.stdout) if "--json" in arguments else done.stdout


def median(measure: Callable[[], float], repeats: int = 3) -> float:
    return statistics.median(measure() for _ in range(repeats))


def report(what: str, figure: float, unit: str, *, most: float | None = None, least: float | None = None) -> None:
    target = f"under {most:g}" if most is not None else f"at least {least:g}" if least is not None else ""
    met = (most is None or figure < most) and (least is None or figure >= least)
    verdict = f"  ({target}: {'met' if met else 'MISSED'})" if target else ""
    print(f"{what:<66}{figure:>9.2f} {unit}{verdict}", flush=True)
    if not met:
        _missed.append(what.strip())


def finish() -> None:
    """Exit with 1 if a reported figure missed its target."""
    if _missed:
        sys.exit(f"Missed: {'; '.join(_missed)}.")


def run_parts(parts: dict[str, Callable[[], None]]) -> None:
    """Run the parts named on the command line, or all of them."""
    for name in sys.argv[1:] or parts:
        if name not in parts:
            sys.exit(f"The parts are {', '.join(parts)}.")
        with scratch():
            parts[name]()
    finish()
