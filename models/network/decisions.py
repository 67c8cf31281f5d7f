"""Reads a solved model as the frames that the audit takes."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from greenlane.models.network.design import Design
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.operations import Operations
from greenlane.models.network.rows import Expression, Term, Variable
from greenlane.models.network.scenario import Scenario
from greenlane.models.solver.arrays import Floats
from greenlane.schemas.instance import UNNAMED, Frames
from greenlane.schemas.network import ARC_KEY, FACILITY_ROLES, LANE, LANE_KEY
from greenlane.schemas.settings import WITH_CREDITS

_OPEN_LANES = dict.fromkeys(LANE, pl.String) | {"to_customer": pl.Boolean, "period": pl.String}
_WAY = ("site", "product", "recipe", "option")
_STOCK = ("site", "product")
_NOTHING = {
    name: pl.DataFrame(schema=dict.fromkeys((*key, "scenario", "period"), pl.String) | {figure: pl.Float64})
    for name, key, figure in (("production", _WAY, "quantity"), ("stock", _STOCK, "stock"))
}
# What is left of an allowance below this share of it is the solver's rounding.
_ROUNDING = 1e-12


class Solved(NamedTuple):
    """A scenario of the model, and the solution for each of the scenarios that it stands for."""

    scenario: Scenario
    names: Sequence[str]
    # Gives a row for each name, with a column for each variable.
    values: Callable[[Sequence[Variable]], Floats]

    def total(self, terms: Sequence[Term]) -> Floats:
        factors = np.array([factor for factor, _ in terms])
        sums: Floats = self.values([variable for _, variable in terms]) @ factors
        return sums

    def of(self, amount: Expression) -> Floats:
        """A variable or a number."""
        return np.full(len(self.names), amount) if isinstance(amount, float) else self.values([amount])[:, 0]

    def nonzero(self, keys: pl.DataFrame, variables: Sequence[Variable], period: str, name: str) -> pl.DataFrame:
        """A row for each scenario and each of `keys` whose variable is above 0."""
        values = self.values(variables)
        scenario, key = np.nonzero(values > 0)
        return keys[key].with_columns(
            pl.Series(name, values[scenario, key], pl.Float64),
            scenario=pl.Series(self.names, dtype=pl.String).gather(scenario),
            period=pl.lit(period),
        )


def held_values(variables: Sequence[Variable]) -> Floats:
    """The values in the Pyomo variables, as one row."""
    return np.array([[variable.value or 0.0 for variable in variables]], dtype=float)


def read_decisions(formulation: Formulation, solutions: Iterable[Solved] | None = None) -> dict[str, pl.DataFrame]:
    """The first stage is in the Pyomo variables, and so are the scenarios unless `solutions` gives them."""
    if solutions is None:
        solutions = [Solved(scenario, [scenario.case.name], held_values) for scenario in formulation.scenarios]
    parts: dict[str, list[pl.DataFrame]] = {"flows": [], "production": [], "stock": [], "carbon_accounts": []}
    used_expansions = set()
    for solved in solutions:
        for operations in solved.scenario.periods:
            for name, frame in _quantities(solved, operations).items():
                parts[name].append(frame)
            for (site, _, expansion), overflow in operations.overflow.items():
                if solved.of(overflow).any():
                    used_expansions.add((site, expansion))
        parts["carbon_accounts"].append(_accounts(solved))
    decisions = {name: pl.concat(frames) if frames else _NOTHING[name] for name, frames in parts.items()}
    if formulation.baseline:
        promised = Solved(formulation.scenarios[0], [UNNAMED], held_values)
        decisions["commitments"] = _quantities(promised, formulation.baseline)["flows"]
    if formulation.chain:
        decisions |= formulation.chain.decisions()
    return decisions | _design(formulation.design, decisions, used_expansions)


def _quantities(solved: Solved, operations: Operations) -> dict[str, pl.DataFrame]:
    period = operations.period.name
    arcs = operations.arcs.select(ARC_KEY)
    frames = {"flows": solved.nonzero(arcs, [flow.quantity for flow in operations.flows], period, "quantity")}
    if operations.made:
        ways = _names([made.way[:4] for made in operations.made], *_WAY)
        frames["production"] = solved.nonzero(ways, [made.quantity for made in operations.made], period, "quantity")
    if operations.held:
        stocks = _names([held.terms[:2] for held in operations.held], *_STOCK)
        frames["stock"] = solved.nonzero(stocks, [held.quantity for held in operations.held], period, "stock")
    return frames


def _names(rows: Sequence[Sequence[str]], *columns: str) -> pl.DataFrame:
    return pl.DataFrame(rows, schema=dict.fromkeys(columns, pl.String), orient="row")


def _accounts(solved: Solved) -> pl.DataFrame:
    """No account both buys and sells, and one that cannot sell banks all that it has left."""
    scenario = solved.scenario
    carbon = scenario.settings.carbon
    banks: dict[str, Floats] = {}
    figures = []
    for account, _, terms, bank, bank_before in scenario.positions:
        emitted = solved.total(terms)
        bought = sold = banked = np.zeros(len(emitted))
        if account.cap is not None:
            before = solved.of(bank_before) if isinstance(bank_before, float) else banks[account.account]
            banked = solved.of(bank)
            if carbon.banking and carbon.policy != "trade":
                banked = np.maximum(banked, before + account.cap - emitted)
            rounding = _ROUNDING * (before + account.cap) * carbon.banking
            banked = np.where(banked > rounding, banked, 0.0)
            excess = emitted + banked - before - account.cap
            excess[np.abs(excess) <= rounding] = 0
            bought = np.maximum(excess, 0) * (carbon.policy in WITH_CREDITS)
            sold = np.maximum(-excess, 0) * (carbon.policy == "trade")
        banks[account.account] = banked
        figures.append((emitted, bought, sold, banked))
    count = len(solved.names)
    columns = np.array(figures).reshape(-1, 4, count).transpose(1, 2, 0).reshape(4, -1)
    return pl.DataFrame(
        {
            "scenario": [name for name in solved.names for _ in scenario.positions],
            "period": [position.operations.period.name for position in scenario.positions] * count,
            "account": [position.account.account for position in scenario.positions] * count,
            **dict(zip(("emitted", "bought", "sold", "banked"), columns, strict=True)),
        }
    )


def _is_on(variable: Variable) -> bool:
    return bool((variable.value or 0.0) > 0.5)


def _design(design: Design, decisions: Frames, used_expansions: set[tuple[str, str]]) -> dict[str, pl.DataFrame]:
    """What is open. A solver is indifferent to what is free and idle, and a planner wants that shown closed."""
    shipped = pl.concat([decisions[name] for name in ("flows", "commitments") if name in decisions])
    used = {(row[:-1], row[-1]) for row in shipped.select(*LANE_KEY, "period").unique().iter_rows()}
    lanes = [
        place
        for place, lane in design.lanes.items()
        if _is_on(design.lane_open[place]) and (lane.fixed_cost or place in used)
    ]
    busy = {
        site for name in ("production", "stock", "members") if name in decisions for site in decisions[name]["site"]
    }
    for (origin, destination, _, to_customer), _ in [*used, *lanes]:
        busy |= {origin} if to_customer else {origin, destination}
    if "links" in decisions:
        busy |= {*decisions["links"]["origin"], *decisions["links"]["destination"]}

    expansions = []
    for period in design.periods:
        for site, listed in period.expansions.items():
            for each in listed:
                matters = each.fixed_cost or each.open_cost or each.fixed_emissions or each.status == "open"
                is_needed = (site, each.expansion) in used_expansions or (site in busy and (each.hours or each.storage))
                has_user_rows = design.network.instance.extra_constraints is not None
                if _is_on(design.taken[site, each.expansion, period.name]) and (matters or is_needed or has_user_rows):
                    expansions.append((site, each.expansion, period.name))
    shown = busy | {site for site, _, _ in expansions} | _open_for_a_reason(design)
    chosen = [key for key, variable in design.chosen.items() if _is_on(variable) and key[0] in shown]
    return {
        "facilities": _names(chosen, "site", "option", "period"),
        "expansions": _names(expansions, "site", "expansion", "period"),
        "open_lanes": pl.DataFrame([(*lane, period) for lane, period in lanes], schema=_OPEN_LANES, orient="row"),
    }


def _open_for_a_reason(design: Design) -> set[str]:
    """The sites whose being open changes a cost, the emissions or a rule, even while they are idle."""
    network = design.network
    if network.instance.extra_constraints is not None or any(rule.measure == "open" for rule in network.rules):
        return set(network.sites)
    counted = [role for role in FACILITY_ROLES if network.settings.limits.count(role)[0]]
    sites = {site or "" for site, _ in network.state("stock")}
    if len(design.periods) > 1 or network.settings.horizon.end is not None:
        # Shown closed, a site that is open today could not open again.
        sites |= {site or "" for site in design.open_today}
    for period in network.every_period():
        for site, facility in period.facilities.items():
            options = [each for each in period.options[site] if _is_on(design.chosen[site, each.option, period.name])]
            is_charged = any(
                each.fixed_cost or each.open_cost or each.change_cost or each.fixed_emissions for each in options
            )
            is_held = facility.status == "open" or facility.role in counted
            if is_charged or is_held or facility.close_cost or facility.leave_cost:
                sites.add(site)
    return sites
