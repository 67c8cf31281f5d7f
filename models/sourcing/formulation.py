"""The sourcing model in Pyomo."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from greenlane.models.carbon.accounts import NETWORK
from greenlane.models.carbon.block import add_carbon
from greenlane.models.solver.arrays import Flags, Floats
from greenlane.models.solver.matrix import total, weighted
from greenlane.models.sourcing.layout import Layout, members, summed
from greenlane.models.sourcing.tables import ORDER
from greenlane.schemas.instance import Frames

# Pyomo variables or constraints, shaped as the layout's arrays.
Grid = NDArray[np.object_]

# The least share of a full load that counts as carrying something, where an empty trip could narrow the spread.
_TOKEN_SHARE = 1e-5


class Formulation:
    """`model.cost` is the robust cost, which is minimised. `add_second_objective` adds `model.second`."""

    # No row is there only to tighten the relaxation.
    optional = ()

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.model = model = pyo.ConcreteModel()
        self._scenarios = range(len(layout.scenarios))
        self.order = self._variables("order", np.ones(len(layout.most)), pyo.Binary, lower=int(layout.is_kept))
        self.quantity = self._variables("quantity", layout.most)
        self.stock = self._variables("stock", np.full(layout.demand.shape, np.inf))
        self.backlog = self._variables("backlog", layout.running_total(layout.demand))
        may_lose = layout.settings.robust.unmet_weight is not None
        self.unmet = self._variables("unmet", layout.demand * may_lose)
        self.links = self._order_link()
        self._offer_capacity()
        self._carrier_capacity()
        self._balance()
        self.emitted = self._scenario_emissions()
        model.cost = pyo.Var()
        self.scenario_costs = self._scenario_costs()
        self._robust_cost(self.scenario_costs)
        self.trip: Grid = np.empty((0, len(layout.scenarios)), dtype=object)

        model.objective = pyo.Objective(expr=model.cost)

    def suggest(self, results: Frames) -> None:
        """Give the orders the values that they have in a run's result tables."""
        earlier = results.get("orders", self.layout.orders.clear()).select(ORDER).unique().with_columns(placed=True)
        orders = self.layout.orders.join(earlier, on=ORDER, how="left", maintain_order="left")
        assign(self.order, orders["placed"].fill_null(False).to_numpy() | self.layout.is_kept)

    def _variables(self, name: str, upper: Floats, domain: Any = pyo.Reals, lower: float = 0) -> Grid:
        component = pyo.Var(range(upper.size), domain=domain, bounds=(lower, None))
        self.model.add_component(name, component)
        variables = np.fromiter(component.values(), dtype=object, count=upper.size)
        for variable, bound in zip(variables, upper.ravel().tolist(), strict=True):
            variable.setub(bound)
        return variables.reshape(upper.shape)

    def _family(self, name: str) -> Any:
        self.model.add_component(name, family := pyo.ConstraintList())
        return family

    def _order_link(self) -> Grid:
        """order_link: quantity ≤ most × order, where most is the least of the two capacities and all that is wanted."""
        family = self._family("order_link")
        most = self.layout.most
        links = (
            family.add((None, weighted([(1, quantity), (-bound, order)]), 0))
            for order, quantities, bounds in zip(self.order, self.quantity.tolist(), most.tolist(), strict=True)
            for quantity, bound in zip(quantities, bounds, strict=True)
        )
        return np.fromiter(links, dtype=object, count=most.size).reshape(most.shape)

    def _offer_capacity(self) -> None:
        """offer_capacity: Σ quantity over vehicles ≤ the offer's capacity."""
        self._limit("offer_capacity", self.layout.offer_of, self.layout.offer_capacity)

    def _carrier_capacity(self) -> None:
        """carrier_capacity: Σ quantity over products ≤ the carrier's capacity × count."""
        self._limit("carrier_capacity", self.layout.carrier_of, self.layout.load_limit)

    def _limit(self, name: str, group: Any, limit: Floats) -> None:
        family = self._family(name)
        orders = members(group, len(limit))
        for row, scenario in np.argwhere(summed(self.layout.most, group, len(limit)) > limit).tolist():
            family.add((None, total(self.quantity[orders[row], scenario]), float(limit[row, scenario])))

    def _balance(self) -> None:
        """balance: (stock − backlog) carried in + Σ quantity + unmet − (stock − backlog) carried out = demand."""
        family = self._family("balance")
        layout = self.layout
        net = (layout.demand - layout.initial_stock).tolist()
        for need, orders in enumerate(members(layout.need_of, len(net))):
            for scenario in self._scenarios:
                here = (need, scenario)
                before = (need - 1, scenario)
                terms = [(1, quantity) for quantity in self.quantity[orders, scenario]]
                terms += [(1, self.unmet[here]), (-1, self.stock[here]), (1, self.backlog[here])]
                if need % layout.periods:
                    terms += [(1, self.stock[before]), (-1, self.backlog[before])]
                family.add(weighted(terms) == net[need][scenario])

    def _by_scenario(self, name: str, *parts: tuple[Floats, Grid], exact: bool = True) -> list[Any]:
        """A variable for each scenario that equals Σ rate × variable, so that the long sum is written only once.

        If it need not be `exact`, it is only held at or above the sum, which lets the solver ease a huge rate.
        """
        sums = self._variables(name, np.full(len(self._scenarios), np.inf))
        family = self._family(f"{name}_definition")
        for scenario in self._scenarios:
            terms: list[tuple[float, Any]] = [(-1, sums[scenario])]
            for rates, variables in parts:
                column = variables if variables.ndim == 1 else variables[:, scenario]
                terms += zip(rates[:, scenario].tolist(), column.tolist(), strict=True)
            family.add((0 if exact else None, weighted(terms), 0))
        return list(sums)

    def _scenario_emissions(self) -> list[Any]:
        """emitted = unit emissions × quantity + order and trip emissions × order + holding emissions × stock."""
        layout = self.layout
        return self._by_scenario(
            "emitted",
            (layout.unit_emissions, self.quantity),
            (layout.order_emissions, self.order),
            (layout.holding_emissions, self.stock),
        )

    def _scenario_costs(self) -> list[Any]:
        """Scenario cost = delivered price × quantity + order cost × order + holding + shortage + the carbon bill."""
        layout = self.layout
        spent = self._by_scenario(
            "spent",
            (layout.unit_cost, self.quantity),
            (layout.order_cost, self.order),
            (layout.holding_cost, self.stock),
            (layout.shortage_cost, self.backlog),
            exact=layout.rewards_waste,
        )
        self.model.carbon = pyo.Block(self._scenarios)
        costs = []
        for scenario, block in self.model.carbon.items():
            costs.append(spent[scenario] + add_carbon(block, layout.scheme, {NETWORK: self.emitted[scenario]}))
            if layout.rewards_waste and NETWORK in block.bought:
                self._needed_credits(block, scenario)
        return costs

    def _needed_credits(self, block: Any, scenario: int) -> None:
        """needed_credits: bought ≤ max(0, emitted − cap). Only a spread weight above 0.5 would buy more."""
        layout = self.layout
        bought = block.bought[NETWORK]
        arrivals = summed(layout.most, layout.need_of, len(layout.demand))
        most_stock = layout.running_total(layout.initial_stock + arrivals + layout.demand)
        ordered = layout.unit_emissions * layout.most + layout.order_emissions
        ceiling = float(ordered[:, scenario].sum() + (layout.holding_emissions * most_stock)[:, scenario].sum())
        block.buys = pyo.Var(domain=pyo.Binary)
        block.needed_credits = pyo.ConstraintList()
        block.needed_credits.add(bought <= ceiling * block.buys)
        block.needed_credits.add(bought <= self.emitted[scenario] - layout.scheme.accounts[NETWORK].cap * block.buys)

    def _mean(self, amounts: list[Any]) -> Any:
        return sum(chance * amount for chance, amount in zip(self.layout.probability.tolist(), amounts, strict=True))

    def _mean_and_spread(self, name: str, amounts: list[Any]) -> Any:
        """spread: below ≥ mean − amount and below ≥ 0. The mean absolute deviation is twice the mean of `below`."""
        mean = self._mean(amounts)
        weight = self.layout.settings.robust.spread_weight
        if not weight or len(amounts) == 1:
            return mean
        below = self._variables(f"{name}_below", np.full(len(amounts), np.inf))
        family = self._family(f"{name}_spread")
        for shortfall, amount in zip(below, amounts, strict=True):
            family.add(shortfall + amount - mean >= 0)
        return mean + 2 * weight * self._mean(list(below))

    def _robust_cost(self, costs: list[Any]) -> None:
        """cost ≥ mean scenario cost + spread_weight × its mean absolute deviation + unmet_weight × mean unmet."""
        unmet = self._mean([total(self.unmet[:, scenario]) for scenario in self._scenarios])
        penalty = (self.layout.settings.robust.unmet_weight or 0.0) * unmet
        self.model.robust_cost = pyo.Constraint(expr=self.model.cost >= self._mean_and_spread("cost", costs) + penalty)

    def add_second_objective(self) -> None:
        """second = mean emissions, or the mean and spread of Σ distance × emission_factor × trip."""
        if self.layout.settings.goals.second == "emissions":
            second = self._mean(self.emitted)
        else:
            self._trip_link()
            by_scenario = self._by_scenario("vehicle_emissions", (self.layout.trip_emissions, self.trip))
            second = self._mean_and_spread("second", by_scenario)
        self.model.second = pyo.Var(bounds=(0, None))
        self.model.second_objective = pyo.Constraint(expr=self.model.second == second)

    def _trip_link(self) -> None:
        """trip_link: Σ quantity over products ≤ the most that the carrier could bring × trip."""
        layout = self.layout
        family = self._family("trip_link")
        carriers = len(layout.load_limit)
        most = np.minimum(layout.load_limit, summed(layout.most, layout.carrier_of, carriers))
        self.trip = self._variables("trip", np.sign(most), pyo.Binary)
        orders = members(layout.carrier_of, carriers)
        for carrier, scenario in np.argwhere(most > 0).tolist():
            load = [(1, quantity) for quantity in self.quantity[orders[carrier], scenario]]
            trip = self.trip[carrier, scenario]
            bound = float(most[carrier, scenario])
            family.add((None, weighted([*load, (-bound, trip)]), 0))
            if layout.rewards_waste:
                family.add((0, weighted([*load, (-_TOKEN_SHARE * bound, trip)]), None))


def assign(variables: Grid, values: Flags) -> None:
    for variable, value in zip(variables.ravel(), values.ravel().tolist(), strict=True):
        variable.set_value(float(value), skip_validation=True)
