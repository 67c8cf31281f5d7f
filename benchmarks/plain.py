"""The baselines for networks: the whole model as an MPS file, in HiGHS and in SCIP with their default settings.

A solver's clock starts once it has read the file, so building the model is not held against it.
"""

import math
import time
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import pyscipopt
from large_runs import PATIENCE, Result, result_of
from watched import Stopped, peak_gigabytes, watched

from greenlane.models.network.data import Network
from greenlane.models.network.whole import build
from greenlane.models.solver import highs
from greenlane.models.solver.scaling import scale
from greenlane.schemas.plan import relative_gap, within_gap
from greenlane.tasks.locate import find_request

BUILDING_SECONDS = 300.0


def export(folder: Path, settings: Mapping[str, object], file: Path, is_linked: bool) -> float:
    """Write the model, with or without the rows that tie each flow to its sites. Returns its unit of money."""
    instance = find_request(folder, Path("unused.duckdb"), settings).instance(settings)
    _, matrix = build(Network(instance))
    scaled, scaling = scale(matrix)
    highs.load(scaled, ~matrix.lazy | is_linked).writeModel(str(file))
    return scaling.money


def in_highs(file: Path, money: float, seconds: float, gap: float) -> Result:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(file))
    for name, value in {"time_limit": float(seconds), "mip_rel_gap": gap, "threads": 1}.items():
        solver.setOptionValue(name, value)
    began = time.monotonic()
    solver.run()
    info = solver.getInfo()
    has_plan = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    objective = money * info.objective_function_value if has_plan else None
    return _result(objective, money * info.mip_dual_bound, gap, began)


def in_scip(file: Path, money: float, seconds: float, gap: float) -> Result:
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(file))
    solver.setParams({"limits/time": seconds, "limits/gap": gap})
    began = time.monotonic()
    solver.optimize()
    objective = money * solver.getObjVal() if solver.getNSols() else None
    bound = solver.getDualbound()
    return _result(objective, -math.inf if solver.isInfinity(-bound) else money * bound, gap, began)


def _result(objective: float | None, bound: float, gap: float, began: float) -> Result:
    result = Result("no_solution", time.monotonic() - began, peak_gigabytes(), objective, bound=bound)
    if objective is not None:
        result.status = "optimal" if within_gap(objective, bound, gap) else "feasible"
        result.gap = relative_gap(objective, bound) if math.isfinite(bound) else None
    return result


SOLVERS = {"HiGHS": in_highs, "SCIP": in_scip}


def baselines(
    folder: Path, settings: Mapping[str, object], seconds: float, gap: float, *, is_linked: bool = False
) -> Iterator[tuple[str, Result]]:
    """Each solver's result. Where the model cannot be built, there is one result that says why."""
    with TemporaryDirectory() as scratch:
        file = Path(scratch, "plain.mps")
        try:
            money = watched(partial(export, folder, settings, file, is_linked), BUILDING_SECONDS)
        except Stopped as stopped:
            yield "build", Result(stopped.why, stopped.seconds, stopped.gigabytes)
            return
        for name, solve in SOLVERS.items():
            yield name, result_of(partial(solve, file, money, seconds, gap), seconds + PATIENCE)


def contradicts(ours: Result, baseline: Result) -> bool:
    """Whether either has a plan that the other's bound rules out."""
    pairs = ((ours, baseline), (baseline, ours))
    return any(plan.objective is not None and plan.objective < other.bound * (1 - 1e-6) for plan, other in pairs)
