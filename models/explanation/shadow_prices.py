"""Which limits a plan is pressed against, and what a little more of each would save with its design held fixed."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import polars as pl
import pyomo.core as pyo

from greenlane.models.carbon.scheme import Scheme
from greenlane.models.explanation.carbon import carbon_blocks
from greenlane.models.explanation.family import Family
from greenlane.models.explanation.feasibility_relaxation import Builder
from greenlane.models.solver import highs
from greenlane.models.solver.matrix import Matrix, compile_model
from greenlane.models.solver.milp import solve_matrix
from greenlane.models.solver.scaling import scale
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.plan import Control
from greenlane.schemas.problems import GreenlaneError
from greenlane.schemas.settings import Solver

_SCHEMA = {"family": pl.String, "item": pl.String, "name": pl.String, "level": pl.Float64, "worth": pl.Float64}
_STEP = 1e-6
Row = tuple[str, str | None, str, float | None, float | None]


def binding_limits(
    instance: Instance, results: Frames, families: Sequence[Family], build: Builder, control: Control
) -> pl.DataFrame:
    """The rows of the `limits` view: carbon first, then by worth."""
    gradual = [family for family in families if family.gradual]
    built = build(reduce(lambda lifted, family: family.lift(lifted), gradual, instance))
    if built is None:
        raise GreenlaneError("the model is too large to price its limits")
    model = built.model
    model.held = pyo.ConstraintList()
    limits = [
        (family, limit, [model.held.add(excess <= 0) for excess in limit.excesses])
        for family in gradual
        for limit in family.limits(built)
    ]
    built.suggest(results)
    program = _HeldProgram(compile_model(model, built.optional), control)
    priced: list[Row] = _carbon(instance, model, program) if carbon_blocks(model) else []
    binding: list[Row] = []
    for family, limit, held in limits:
        level = float(limit.level)
        names = (family.name, limit.item or None, limit.name)
        if limit.base_worth is not None:
            finite = level if math.isfinite(level) else None
            priced.append((*names, finite, limit.base_worth + program.worth(held, finite or 0.0)))
        elif (limit.switch is None or limit.switch.value > 0.5) and program.binds(held, level):
            binding.append((*names, level, program.worth(held, level)))
    binding.sort(key=lambda row: -(row[-1] or 0.0))
    return pl.DataFrame([*priced, *binding, *_counts(instance, results)], schema=_SCHEMA, orient="row")


def _carbon(instance: Instance, model: Any, program: "_HeldProgram") -> list[Row]:
    """The shadow carbon price of each account: what it would save by emitting one unit less for free."""
    scheme = Scheme(instance)
    rows = defaultdict(list)
    for block in carbon_blocks(model):
        for account, row in block.carbon_limit.items():
            rows[account].append(row)
    prices: list[Row] = []
    for account, cap, _ in instance["accounts"].iter_rows() if scheme.policy != "none" else ():
        price = scheme.rate + program.worth(rows[account], cap or 0.0)
        prices.append(("carbon_limit", account if scheme.by_site else None, "shadow carbon price", cap, price))
    return prices


def _counts(instance: Instance, results: Frames) -> list[Row]:
    """A count can bind too, but relaxing it changes the design, so it has no worth here."""
    designs = _open_roles(results)
    return [
        ("facility_count", None, f"limits.{end}_{role}s", level, None)
        for role in FACILITY_ROLES
        for end, level in zip(("min", "max"), instance.settings.limits.count(role), strict=True)
        if level is not None and any(level == opened.count(role) for opened in designs)
    ]


def _open_roles(results: Frames) -> list[list[str]]:
    """For each period, the role of each open facility."""
    if "facilities" not in results:
        return [[]]
    facilities = results["facilities"]
    periods = [facilities]
    if "facility_periods" in results and results["facility_periods"].height:
        by_period = results["facility_periods"].select("site", "period", "is_open").unique()
        periods = by_period.join(facilities.select("site", "role"), on="site").partition_by("period")
    return [period.filter("is_open")["role"].to_list() for period in periods]


class _HeldProgram:
    """The linear program that is left once every integer decision is fixed."""

    def __init__(self, matrix: Matrix, control: Control) -> None:
        given = matrix.held()
        known = matrix.integer & ~np.isnan(given)
        held = matrix.fixing(known, given)
        if (matrix.integer & ~known).any() and (rest := solve_matrix(held, Solver(), control).values) is not None:
            held = held.fixing(held.integer, rest)
        kept = ~matrix.optional
        scaled, scaling = scale(held)
        self.control = control
        self.program = highs.load(scaled, kept, relaxed=True)
        self.objective = self._solve()
        solution = self.program.getSolution()
        matrix.load(scaling.values(np.array(solution.col_value)))
        # The program is scaled: these turn its figures into the units of the input.
        self.money = scaling.money
        self.units = scaling.row[kept]
        self.lower = scaled.row_lower[kept]
        self.upper = scaled.row_upper[kept]
        self.spare = (self.upper - np.array(solution.row_value)) * self.units
        self.duals = np.array(solution.row_dual)
        self.number = {id(matrix.constraints[row]): number for number, row in enumerate(np.flatnonzero(kept))}

    def _solve(self) -> float:
        outcome = highs.run_lp(self.program, self.control.remaining())
        if outcome.objective is None:
            cause = (
                "does not fit these tables" if outcome.infeasible else "could not be priced within solver.time_limit"
            )
            raise GreenlaneError(f"the plan {cause}")
        return outcome.objective

    def _numbers(self, rows: Sequence[Any]) -> list[int]:
        return [self.number[id(row)] for row in rows if id(row) in self.number]

    def binds(self, rows: Sequence[Any], level: float) -> bool:
        numbers = self._numbers(rows)
        return bool((self.spare[numbers] <= _STEP * np.maximum(level, 1e-3 * self.units[numbers])).any())

    def worth(self, rows: Sequence[Any], level: float) -> float:
        """Measured by relaxing a little, since a dual overstates the gain where another limit binds as well."""
        numbers = self._numbers(rows)
        if not self.duals[numbers].any():
            return 0.0
        step = 10 * _STEP * max(level, self.units[numbers].max())
        for number in numbers:
            self.program.changeRowBounds(number, self.lower[number], self.upper[number] + step / self.units[number])
        gain = (self.objective - self._solve()) * self.money / step
        for number in numbers:
            self.program.changeRowBounds(number, self.lower[number], self.upper[number])
        return max(0.0, float(f"{gain:.6g}"))
