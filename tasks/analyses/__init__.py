"""Questions that take several solves. Each kind is a module here with `analyse(request, settings, *, ...)`.

The table that it returns is stored in `analysis_KIND`, with the id of the sweep that answered it.
"""

import inspect
import keyword
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse, suggestion
from greenlane.schemas.run import EXTRA_CONSTRAINTS_NOTE, Run
from greenlane.tasks.case import Analysis
from greenlane.tasks.extra_constraints import missing_function
from greenlane.tasks.locate import stored_plan
from greenlane.tasks.request import PlanRequest

KINDS = (
    "alternatives",
    "baseline",
    "count",
    "foresight",
    "frontier",
    "greenfield",
    "limits",
    "outage",
    "policies",
    "price-ladder",
    "regret",
    "stress",
    "uncertainty",
    "wrong-price",
)


def start_analysis(
    kind: str, request: PlanRequest, settings: Overrides, options: Mapping[str, object], warehouse: Path
) -> Analysis:
    """An option called `run` is given as a run's id, and reaches the analysis as that run. `from` is `from_`."""
    if kind not in KINDS:
        remedy = suggestion(kind, KINDS, f"Use {', '.join(KINDS)}.")
        raise refuse(f"there is no analysis '{kind}'", remedy)
    # Imported on use, since some kinds load large libraries.
    module = import_module(f"{__name__}.{kind.replace('-', '_')}")
    _request, _settings, *known = inspect.signature(module.analyse).parameters
    arguments = _arguments(kind, options, known)
    run_id = arguments.get("run", request.run_id)
    if "run" in known and run_id:
        arguments["run"] = _repeatable_plan(str(run_id), warehouse)
    analysis: Analysis = module.analyse(request, settings, **arguments)
    return analysis


def _arguments(kind: str, options: Mapping[str, object], known: list[str]) -> dict[str, object]:
    """The options that are given, under the names of the analysis's parameters."""
    arguments = {}
    for option, value in options.items():
        if value is None:
            continue
        name = f"{option}_" if keyword.iskeyword(option) else option
        if name not in known:
            remedy = suggestion(name, known, f"It takes: {', '.join(known) or 'none'}.")
            raise refuse(f"{kind} has no option '{name}'", remedy)
        arguments[name] = value
    return arguments


def _repeatable_plan(run_id: str, warehouse: Path) -> Run:
    run = stored_plan(run_id, warehouse)
    if EXTRA_CONSTRAINTS_NOTE in run.notes:
        raise missing_function(run.run_id)
    return run
