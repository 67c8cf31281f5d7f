"""Questions that take several solves. A module here with `analyse(subject, settings, *, ...)` is a kind of analysis.

The table that it returns is stored in `analysis_KIND`, with the id of the sweep that answered it.
"""

import inspect
import keyword
import numbers
import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Any

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse, suggestion
from greenlane.schemas.run import EXTRA_CONSTRAINTS_NOTE, Run
from greenlane.schemas.settings import Settings
from greenlane.tasks.case import Analysis
from greenlane.tasks.extra_constraints import missing_function
from greenlane.tasks.locate import PlanRequest, stored_plan


def start_analysis(
    kind: str, request: PlanRequest, settings: Overrides, options: dict[str, Any], warehouse: Path
) -> Analysis:
    """An option called `run` is given as a run's id, and reaches the analysis as that run. `from` is `from_`."""
    kinds = [module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__)]
    if kind not in kinds:
        raise refuse(f"there is no analysis '{kind}'", suggestion(kind, kinds, f"Use {', '.join(kinds)}."))
    analyse = import_module(f"{__name__}.{kind.replace('-', '_')}").analyse
    known = list(inspect.signature(analyse).parameters)[2:]
    options = {name + "_" * keyword.iskeyword(name): value for name, value in options.items() if value is not None}
    for name in options.keys() - set(known):
        raise refuse(
            f"{kind} has no option '{name}'", suggestion(name, known, f"It takes: {', '.join(known) or 'none'}.")
        )
    if "run" in known and (run_id := options.get("run", request.run_id)):
        options["run"] = stored_plan(run_id, warehouse)
        if EXTRA_CONSTRAINTS_NOTE in options["run"].notes:
            raise missing_function(options["run"].run_id)
    analysis: Analysis = analyse(request, settings, **options)
    return analysis


def carbon_cost(run: Run) -> float:
    return float(run.tables["costs"].filter(component="carbon")["amount"].sum())


def other_cost(run: Run) -> float:
    """The objective without the carbon bill."""
    return (run.objective or 0.0) - carbon_cost(run)


def reserve(settings: Overrides, kind: str, *keys: str) -> None:
    """Refuse an override of a setting that the analysis chooses itself."""
    for key in keys:
        if key in settings:
            raise refuse(f"the {kind} analysis chooses {key} itself", "Do not set it.")


def needs_cost(settings: Settings, what: str) -> None:
    if settings.goals.enabled:
        raise refuse(f"{what} needs cost as the objective, not goals", "Set goals.enabled=false.")


def whole_number(option: str, value: object, *, least: int) -> None:
    """Refuse an option that is not a whole number of at least `least`."""
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise refuse(f"{option} cannot be {value}", f"Give a whole number of {least} or more.")


def expected(rows: pl.DataFrame, figure: pl.Expr, instance: Instance) -> float:
    """The sum of `figure`, each row weighted by the probability of its scenario in the prepared `instance`."""
    weighted = rows.join(instance["scenarios"].select("scenario", "probability"), on="scenario")
    return float(weighted.select((figure * pl.col("probability")).sum()).item())
