"""Reads a solved model as the frames that the audit takes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from greenlane.models.network.design_decisions import design_decisions, text_frame
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.operations import Operations
from greenlane.models.network.rows import Expression, Term, Variable
from greenlane.models.network.scenario import Scenario
from greenlane.models.solver.arrays import Floats
from greenlane.schemas.instance import UNNAMED
from greenlane.schemas.network import ARC_KEY
from greenlane.schemas.settings import WITH_CREDITS, Carbon

_WAY = ("site", "product", "recipe", "option")
_STOCK = ("site", "product")
_NO_PRODUCTION = text_frame([], *_WAY, "scenario", "period").with_columns(quantity=pl.lit(0.0))
_NO_STOCK = text_frame([], *_STOCK, "scenario", "period").with_columns(stock=pl.lit(0.0))
# What is left of an allowance below this share of it is the solver's rounding.
_ROUNDING = 1e-12


class Solved(NamedTuple):
    """A scenario of the model, and the solution for each of the scenarios that it stands for."""

    scenario: Scenario
    names: Sequence[str]
    # Gives a row for each name, with a column for each variable.
    values: Callable[[Sequence[Variable]], Floats]

    def total(self, terms: Sequence[Term]) -> Floats:
        """Σ factor × variable, in each scenario."""
        factors = np.array([factor for factor, _ in terms])
        variables = [variable for _, variable in terms]
        sums: Floats = self.values(variables) @ factors
        return sums

    def of(self, amount: Expression) -> Floats:
        """A variable or a number, in each scenario."""
        if isinstance(amount, float):
            return np.full(len(self.names), amount)
        return self.values([amount])[:, 0]

    def nonzero(self, keys: pl.DataFrame, variables: Sequence[Variable], period: str, name: str) -> pl.DataFrame:
        """A row for each scenario and each of `keys` whose variable is above 0, with the value in the column `name`."""
        values = self.values(variables)
        scenario, key = np.nonzero(values > 0)
        return keys[key].with_columns(
            pl.Series(name, values[scenario, key], pl.Float64),
            scenario=pl.Series(self.names, dtype=pl.String).gather(scenario),
            period=pl.lit(period),
        )


class _Account(NamedTuple):
    """The figures of a carbon account in one period, each with an entry for each scenario."""

    emitted: Floats
    bought: Floats
    sold: Floats
    banked: Floats


def held_values(variables: Sequence[Variable]) -> Floats:
    """The values in the Pyomo variables, as one row."""
    values = [variable.value or 0.0 for variable in variables]
    return np.array([values], dtype=float)


def read_decisions(formulation: Formulation, solutions: Iterable[Solved] | None = None) -> dict[str, pl.DataFrame]:
    """The first stage is in the Pyomo variables, and so are the scenarios unless `solutions` gives them."""
    if solutions is None:
        solutions = [Solved(scenario, [scenario.case.name], held_values) for scenario in formulation.scenarios]
    parts: defaultdict[str, list[pl.DataFrame]] = defaultdict(list)
    used_expansions = set()
    for solved in solutions:
        for operations in solved.scenario.periods:
            for name, frame in _quantities(solved, operations).items():
                parts[name].append(frame)
            for (site, _, expansion), overflow in operations.overflow.items():
                if solved.of(overflow).any():
                    used_expansions.add((site, expansion))
        parts["carbon_accounts"].append(_accounts(solved))

    decisions = {"production": _NO_PRODUCTION, "stock": _NO_STOCK}
    for name, frames in parts.items():
        decisions[name] = pl.concat(frames)
    if formulation.baseline:
        promised = Solved(formulation.scenarios[0], [UNNAMED], held_values)
        decisions["commitments"] = _quantities(promised, formulation.baseline)["flows"]
    if formulation.chain:
        decisions |= formulation.chain.decisions()
    return decisions | design_decisions(formulation.design, decisions, used_expansions)


def _quantities(solved: Solved, operations: Operations) -> dict[str, pl.DataFrame]:
    """One period's `flows` and, if it has any such variables, its `production` and its `stock`."""
    period = operations.period.name
    flows = [flow.quantity for flow in operations.flows]
    frames = {"flows": solved.nonzero(operations.arcs[ARC_KEY], flows, period, "quantity")}
    if operations.made:
        ways = [(way.site, way.product, way.recipe, way.option) for way, _, _ in operations.made]
        variables = [made.quantity for made in operations.made]
        frames["production"] = solved.nonzero(text_frame(ways, *_WAY), variables, period, "quantity")
    if operations.held:
        nodes = [held.terms.node for held in operations.held]
        variables = [held.quantity for held in operations.held]
        frames["stock"] = solved.nonzero(text_frame(nodes, *_STOCK), variables, period, "stock")
    return frames


def _accounts(solved: Solved) -> pl.DataFrame:
    """Every carbon account, by scenario and then by period."""
    positions = solved.scenario.positions
    carbon = solved.scenario.settings.carbon
    count = len(solved.names)
    nothing = np.zeros(count)
    banks: dict[str, Floats] = {}
    accounts = []
    for position in positions:
        name = position.account.account
        cap = position.account.cap
        emitted = solved.total(position.emitted)
        account = _Account(emitted, nothing, nothing, nothing)
        if cap is not None:
            is_constant = isinstance(position.bank_before, float)
            bank_before = solved.of(position.bank_before) if is_constant else banks[name]
            account = _balanced(carbon, emitted, cap + bank_before, solved.of(position.bank))
        banks[name] = account.banked
        accounts.append(account)

    # The axes are position, figure and scenario.
    figures = np.array(accounts).reshape(len(positions), len(_Account._fields), count)
    periods = [position.operations.period.name for position in positions]
    holders = [position.account.account for position in positions]
    return pl.DataFrame(
        {
            "scenario": [name for name in solved.names for _ in positions],
            "period": periods * count,
            "account": holders * count,
            **{name: figures[:, number].T.ravel() for number, name in enumerate(_Account._fields)},
        }
    )


def _balanced(carbon: Carbon, emitted: Floats, allowance: Floats, banked: Floats) -> _Account:
    """No account both buys and sells, and one that cannot sell banks all that it has left."""
    can_buy = carbon.policy in WITH_CREDITS
    can_sell = carbon.policy == "trade"
    if carbon.banking and not can_sell:
        banked = np.maximum(banked, allowance - emitted)
    rounding = _ROUNDING * allowance * carbon.banking
    banked = np.where(banked > rounding, banked, 0.0)
    excess = emitted + banked - allowance
    excess[np.abs(excess) <= rounding] = 0
    return _Account(
        emitted=emitted,
        bought=np.maximum(excess, 0) * can_buy,
        sold=np.maximum(-excess, 0) * can_sell,
        banked=banked,
    )
