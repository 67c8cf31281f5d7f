"""Which code made a run, and whether two runs ask the same question of it."""

import hashlib
import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

_LIBRARIES = ("duckdb", "highspy", "pandera", "polars", "prefect", "pyomo")
# These change how long a search runs, not what counts as an answer.
_EFFORT = ("gap", "time_limit", "threads")


@cache
def library_versions() -> dict[str, str]:
    """The versions of Python and of the libraries that shape a run."""
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


@cache
def solver_version(name: str) -> str:
    """The version of the solver that `solver.name` names."""
    if name == "highs":
        return version("highspy")
    import pyomo.environ  # noqa: F401  (registers the solvers)
    from pyomo.contrib.solver.common.factory import SolverFactory

    interface = SolverFactory(name) if name in SolverFactory else None
    if interface is None or not interface.available():
        return "not installed"
    return ".".join(map(str, interface.version()))


@cache
def code_version() -> str:
    """The release and a digest of the code that shapes results, since installs from git share a release number."""
    root = Path(__file__).resolve().parents[1]
    digest = hashlib.sha256()
    for folder in ("schemas", "models", "tasks"):
        for path in sorted((root / folder).rglob("*.py")):
            # Git on Windows checks the same code out with other line endings.
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    try:
        release = version("greenlane")
    except PackageNotFoundError:
        release = "0"
    return f"{release}+{digest.hexdigest()[:10]}"


def fingerprint(instance_hash: str, settings: Mapping[str, Any], previous: str | None, kept: str | None) -> str:
    """Equal for runs of the same code and solver on the same inputs and settings."""
    solver = {key: value for key, value in settings["solver"].items() if key not in _EFFORT}
    software = [code_version(), solver_version(solver["name"])]
    question = [software, instance_hash, {**settings, "solver": solver}, previous, kept]
    text = json.dumps(question, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()
