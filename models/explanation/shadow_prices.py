"""Which limits a plan is pressed against, and what a little more of each would save with its design held fixed."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData

from greenlane.models.carbon.scheme import Scheme
from greenlane.models.explanation.carbon import carbon_blocks
from greenlane.models.explanation.family import Family, Limit, without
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


class _Row(NamedTuple):
    """A row of the `limits` view, whose column for the shadow price is `worth`."""

    family: str
    item: str | None
    name: str
    level: float | None
    shadow_price: float | None


def binding_limits(
    instance: Instance, results: Frames, families: Sequence[Family], build: Builder, control: Control
) -> pl.DataFrame:
    """The rows of the `limits` view: carbon first, then the highest shadow price first."""
    gradual = [family for family in families if family.gradual]
    built = build(without(gradual, instance))
    if built is None:
        raise GreenlaneError("the model is too large to price its limits")
    model = built.model
    model.held = pyo.ConstraintList()
    restored = []
    for family in gradual:
        for limit in family.limits(built):
            constraints = [model.held.add(excess <= 0) for excess in limit.excesses]
            restored.append((family, limit, constraints))
    built.suggest(results)
    program = _FixedDesign(compile_model(model, built.lazy), control)

    always_listed = _carbon_prices(instance, model, program)
    binding = []
    for family, limit, constraints in restored:
        level = float(limit.level)
        names = (family.name, limit.item or None, limit.name)
        if limit.base_price is not None:
            finite_level = level if math.isfinite(level) else None
            price = limit.base_price + program.shadow_price(constraints, finite_level or 0.0)
            always_listed.append(_Row(*names, finite_level, price))
        elif _applies(limit) and program.binds(constraints, level):
            price = program.shadow_price(constraints, level)
            binding.append(_Row(*names, level, price))
    binding.sort(key=lambda row: row.shadow_price or 0.0, reverse=True)
    rows = [*always_listed, *binding, *_binding_counts(instance, results)]
    return pl.DataFrame([tuple(row) for row in rows], schema=_SCHEMA, orient="row")


def _applies(limit: Limit) -> bool:
    return limit.switch is None or bool(limit.switch.value > 0.5)


def _carbon_prices(instance: Instance, model: pyo.ConcreteModel, program: "_FixedDesign") -> list[_Row]:
    """The shadow carbon price of each account: what it would save by emitting one unit less for free."""
    blocks = carbon_blocks(model)
    if not blocks or instance.settings.carbon.policy == "none":
        return []
    constraints = defaultdict(list)
    for block in blocks:
        for account, constraint in block.carbon_limit.items():
            constraints[account].append(constraint)
    scheme = Scheme(instance)
    rows = []
    for account, cap, _ in instance["accounts"].iter_rows():
        price = scheme.rate + program.shadow_price(constraints[account], cap or 0.0)
        item = account if scheme.by_site else None
        rows.append(_Row("carbon_limit", item, "shadow carbon price", cap, price))
    return rows


def _binding_counts(instance: Instance, results: Frames) -> list[_Row]:
    """A count can bind too, but relaxing it changes the design, so it has no shadow price."""
    designs = _open_roles(results)
    rows = []
    for role in FACILITY_ROLES:
        counts = {opened.count(role) for opened in designs}
        fewest, most = instance.settings.limits.count(role)
        for end, level in (("min", fewest), ("max", most)):
            if level in counts:
                rows.append(_Row("facility_count", None, f"limits.{end}_{role}s", level, None))
    return rows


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


class _FixedDesign:
    """The linear program that is left once every integer decision is fixed."""

    def __init__(self, matrix: Matrix, control: Control) -> None:
        kept = ~matrix.lazy
        scaled, scaling = scale(_with_integers_fixed(matrix, control))
        self.control = control
        self.lp = highs.load(scaled, kept, relaxed=True)
        self.objective = self._solve()
        solution = self.lp.getSolution()
        matrix.load(scaling.values(np.array(solution.col_value)))

        # The LP is scaled: these turn its figures into the units of the input.
        self.money = scaling.money
        self.units = scaling.row[kept]

        self.lower = scaled.row_lower[kept]
        self.upper = scaled.row_upper[kept]
        self.slack = (self.upper - np.array(solution.row_value)) * self.units
        self.duals = np.array(solution.row_dual)
        constraints = (matrix.constraints[row] for row in np.flatnonzero(kept))
        self._row_of = {id(constraint): row for row, constraint in enumerate(constraints)}

    def _solve(self) -> float:
        outcome = highs.run_lp(self.lp, self.control.remaining())
        if outcome.infeasible:
            raise GreenlaneError("the plan does not fit these tables")
        if outcome.objective is None:
            raise GreenlaneError("the plan could not be priced within solver.time_limit")
        return outcome.objective

    def _rows(self, constraints: Sequence[ConstraintData]) -> list[int]:
        """The LP's rows for these constraints. One without variables has none."""
        return [self._row_of[key] for key in map(id, constraints) if key in self._row_of]

    def binds(self, constraints: Sequence[ConstraintData], level: float) -> bool:
        """Whether any of a limit's constraints has no slack, but for rounding."""
        rows = self._rows(constraints)
        rounding = _STEP * np.maximum(level, 1e-3 * self.units[rows])
        return bool((self.slack[rows] <= rounding).any())

    def shadow_price(self, constraints: Sequence[ConstraintData], level: float) -> float:
        """What one more unit of a limit saves.

        It is measured by relaxing a little, since a dual overstates the saving where another limit binds as well.
        """
        rows = self._rows(constraints)
        if not self.duals[rows].any():
            return 0.0
        step = 10 * _STEP * max(level, self.units[rows].max())
        self._relax(rows, step)
        saving = (self.objective - self._solve()) * self.money / step
        self._relax(rows, 0.0)
        return max(0.0, float(f"{saving:.6g}"))

    def _relax(self, rows: list[int], step: float) -> None:
        """Put these rows' upper sides `step` above their own, in the units of the input."""
        for row in rows:
            upper = self.upper[row] + step / self.units[row]
            self.lp.changeRowBounds(row, self.lower[row], upper)


def _with_integers_fixed(matrix: Matrix, control: Control) -> Matrix:
    """Fix the integer columns at the values that they hold. Any that hold none are solved for."""
    given = matrix.held()
    is_given = matrix.integer & ~np.isnan(given)
    fixed = matrix.fixing(is_given, given)
    if not (matrix.integer & ~is_given).any():
        return fixed
    completed = solve_matrix(fixed, Solver(), control)
    if completed.values is None:
        return fixed
    return fixed.fixing(fixed.integer, completed.values)
