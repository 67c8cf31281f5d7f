"""The sourcing model in Pyomo."""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.carbon.accounts import NETWORK
from greenlane.models.carbon.block import add_carbon
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.matrix import total, weighted
from greenlane.models.sourcing.index import SourcingIndex, members, summed
from greenlane.models.sourcing.tables import ORDER
from greenlane.schemas.instance import Frames

# Pyomo variables or constraints, shaped as the index's arrays.
Grid = NDArray[np.object_]

# The least share of a full load that counts as carrying something, where an empty trip could narrow the spread.
_TOKEN_SHARE = 1e-5


class Formulation:
    """`model.cost` is the robust cost, which is minimised. `add_second_objective` adds `model.second`."""

    # The model has no lazy cuts.
    lazy = ()

    def __init__(self, index: SourcingIndex) -> None:
        self.index = index
        self.model = pyo.ConcreteModel()
        self._scenarios = range(len(index.scenarios))
        may_lose = index.settings.robust.unmet_weight is not None
        ones = np.ones(len(index.most))
        self.order = self._variables("order", ones, pyo.Binary, lower=int(index.is_kept))
        self.quantity = self._variables("quantity", index.most)
        self.stock = self._variables("stock", np.full(index.demand.shape, np.inf))
        self.backlog = self._variables("backlog", index.running_total(index.demand))
        self.unmet = self._variables("unmet", index.demand * may_lose)
        # Only the second objective needs trips.
        self.trip: Grid = np.empty((0, len(index.scenarios)), dtype=object)

        self.links = self._order_link()
        self._offer_capacity()
        self._carrier_capacity()
        self._balance()

        self.emitted = self._scenario_emissions()
        self.model.cost = pyo.Var()
        self.scenario_costs = self._scenario_costs()
        self._robust_cost()
        self.model.objective = pyo.Objective(expr=self.model.cost)

    def suggest(self, results: Frames) -> None:
        """Give the orders the values that they have in a run's result tables."""
        possible = self.index.orders
        earlier = results.get("orders", possible.clear())
        earlier = earlier.select(ORDER).unique().with_columns(placed=True)
        orders = possible.join(earlier, on=ORDER, how="left", maintain_order="left")
        placed = orders["placed"].fill_null(False).to_numpy()
        assign(self.order, placed | self.index.is_kept)

    def _variables(self, name: str, upper: Floats, domain: pyo.Set = pyo.Reals, lower: float = 0) -> Grid:
        """A variable for each of these upper bounds, in their shape."""
        component = pyo.Var(range(upper.size), domain=domain, bounds=(lower, None))
        self.model.add_component(name, component)
        variables = np.fromiter(component.values(), dtype=object, count=upper.size)
        for variable, bound in zip(variables, upper.ravel().tolist(), strict=True):
            variable.setub(bound)
        return variables.reshape(upper.shape)

    def _family(self, name: str) -> pyo.ConstraintList:
        family = pyo.ConstraintList()
        self.model.add_component(name, family)
        return family

    def _order_link(self) -> Grid:
        """order_link: quantity ≤ most × order, where most is the least of the two capacities and all that is wanted."""
        most = self.index.most
        rows = []
        for order, quantities, bounds in zip(self.order, self.quantity.tolist(), most.tolist(), strict=True):
            for quantity, bound in zip(quantities, bounds, strict=True):
                excess = weighted([(1, quantity), (-bound, order)])
                rows.append((None, excess, 0))
        # These are most of the model's rows, and Pyomo takes them faster all at once than one by one.
        self.model.order_link = pyo.Constraint(pyo.RangeSet(len(rows)), rule=lambda _, number: rows[number - 1])
        links = np.fromiter(self.model.order_link.values(), dtype=object, count=most.size)
        return links.reshape(most.shape)

    def _offer_capacity(self) -> None:
        """offer_capacity: Σ quantity over vehicles ≤ the offer's capacity."""
        self._capacity("offer_capacity", self.index.offer_of, self.index.offer_capacity)

    def _carrier_capacity(self) -> None:
        """carrier_capacity: Σ quantity over products ≤ the carrier's capacity × count."""
        self._capacity("carrier_capacity", self.index.carrier_of, self.index.load_limit)

    def _capacity(self, name: str, group_of: Ints, capacity: Floats) -> None:
        """A row for each group of orders and scenario in which the orders could pass the capacity."""
        family = self._family(name)
        orders = members(group_of, len(capacity))
        most = summed(self.index.most, group_of, len(capacity))
        for group, scenario in np.argwhere(most > capacity).tolist():
            load = total(self.quantity[orders[group], scenario])
            family.add((None, load, float(capacity[group, scenario])))

    def _balance(self) -> None:
        """balance: (stock − backlog) carried in + Σ quantity + unmet − (stock − backlog) carried out = demand."""
        family = self._family("balance")
        index = self.index
        net_demand = (index.demand - index.initial_stock).tolist()
        for need, orders in enumerate(members(index.need_of, len(net_demand))):
            for scenario in self._scenarios:
                here = (need, scenario)
                terms = [(1, quantity) for quantity in self.quantity[orders, scenario]]
                terms.append((1, self.unmet[here]))
                terms.append((-1, self.stock[here]))
                terms.append((1, self.backlog[here]))
                if not index.is_first_period(need):
                    before = (need - 1, scenario)
                    terms.append((1, self.stock[before]))
                    terms.append((-1, self.backlog[before]))
                family.add(weighted(terms) == net_demand[need][scenario])

    def _by_scenario(self, name: str, *parts: tuple[Floats, Grid], exact: bool = True) -> list[VarData]:
        """A variable for each scenario that equals Σ rate × variable, so that the long sum is written only once.

        If it need not be `exact`, it is only held at or above the sum, which lets the solver ease a huge rate.
        """
        sums = self._variables(name, np.full(len(self._scenarios), np.inf))
        family = self._family(f"{name}_definition")
        lower = 0 if exact else None
        for scenario in self._scenarios:
            terms: list[tuple[float, VarData]] = [(-1, sums[scenario])]
            for rates, variables in parts:
                # Orders are the same in every scenario.
                own = variables if variables.ndim == 1 else variables[:, scenario]
                terms += zip(rates[:, scenario].tolist(), own.tolist(), strict=True)
            family.add((lower, weighted(terms), 0))
        return list(sums)

    def _scenario_emissions(self) -> list[VarData]:
        """emitted = unit emissions × quantity + order and trip emissions × order + holding emissions × stock."""
        index = self.index
        return self._by_scenario(
            "emitted",
            (index.unit_emissions, self.quantity),
            (index.order_emissions, self.order),
            (index.holding_emissions, self.stock),
        )

    def _scenario_costs(self) -> list[NumericValue]:
        """Scenario cost = delivered price × quantity + order cost × order + holding + shortage + the carbon bill."""
        index = self.index
        spent = self._by_scenario(
            "spent",
            (index.unit_cost, self.quantity),
            (index.order_cost, self.order),
            (index.holding_cost, self.stock),
            (index.shortage_cost, self.backlog),
            exact=index.rewards_waste,
        )
        self.model.carbon = pyo.Block(self._scenarios)
        costs = []
        for scenario, block in self.model.carbon.items():
            bill = add_carbon(block, index.scheme, {NETWORK: self.emitted[scenario]})
            costs.append(spent[scenario] + bill)
            if index.rewards_waste and NETWORK in block.bought:
                self._needed_credits(block, scenario)
        return costs

    def _needed_credits(self, block: BlockData, scenario: int) -> None:
        """needed_credits: bought ≤ max(0, emitted − cap). Only a spread weight above 0.5 would buy more."""
        bought = block.bought[NETWORK]
        cap = self.index.scheme.accounts[NETWORK].cap
        block.buys = pyo.Var(domain=pyo.Binary)
        block.needed_credits = pyo.ConstraintList()
        block.needed_credits.add(bought <= self._most_emitted(scenario) * block.buys)
        block.needed_credits.add(bought <= self.emitted[scenario] - cap * block.buys)

    def _most_emitted(self, scenario: int) -> float:
        """The emissions if every order were placed in full, and nothing ever left the stock."""
        index = self.index
        arrivals = summed(index.most, index.need_of, len(index.demand))
        most_stock = index.running_total(index.initial_stock + arrivals + index.demand)
        by_orders = index.unit_emissions * index.most + index.order_emissions
        by_stock = index.holding_emissions * most_stock
        return float(by_orders[:, scenario].sum() + by_stock[:, scenario].sum())

    def _mean(self, amounts: Sequence[NumericValue]) -> NumericValue:
        terms = zip(self.index.probability.tolist(), amounts, strict=True)
        return sum(probability * amount for probability, amount in terms)

    def _mean_and_spread(self, name: str, amounts: Sequence[NumericValue]) -> NumericValue:
        """spread: below ≥ mean − amount and below ≥ 0. The mean absolute deviation is twice the mean of `below`."""
        mean = self._mean(amounts)
        weight = self.index.settings.robust.spread_weight
        if not weight or len(amounts) == 1:
            return mean
        below = self._variables(f"{name}_below", np.full(len(amounts), np.inf))
        family = self._family(f"{name}_spread")
        for shortfall, amount in zip(below, amounts, strict=True):
            family.add(shortfall + amount - mean >= 0)
        return mean + 2 * weight * self._mean(list(below))

    def _robust_cost(self) -> None:
        """cost ≥ mean scenario cost + spread_weight × its mean absolute deviation + unmet_weight × mean unmet."""
        unmet = [total(self.unmet[:, scenario]) for scenario in self._scenarios]
        unmet_weight = self.index.settings.robust.unmet_weight or 0.0
        penalty = unmet_weight * self._mean(unmet)
        cost = self._mean_and_spread("cost", self.scenario_costs) + penalty
        self.model.robust_cost = pyo.Constraint(expr=self.model.cost >= cost)

    def add_second_objective(self) -> None:
        """second = mean emissions, or the mean and spread of Σ distance × emission_factor × trip."""
        if self.index.settings.goals.second == "emissions":
            second = self._mean(self.emitted)
        else:
            self._trip_link()
            by_scenario = self._by_scenario("vehicle_emissions", (self.index.trip_emissions, self.trip))
            second = self._mean_and_spread("second", by_scenario)
        self.model.second = pyo.Var(bounds=(0, None))
        self.model.second_objective = pyo.Constraint(expr=self.model.second == second)

    def _trip_link(self) -> None:
        """trip_link: Σ quantity over products ≤ the most that the carrier could bring × trip."""
        index = self.index
        family = self._family("trip_link")
        most = np.minimum(index.load_limit, index.loads(index.most))
        self.trip = self._variables("trip", np.sign(most), pyo.Binary)
        orders = members(index.carrier_of, len(most))
        for carrier, scenario in np.argwhere(most > 0).tolist():
            quantities = self.quantity[orders[carrier], scenario]
            load = [(1, quantity) for quantity in quantities]
            trip = self.trip[carrier, scenario]
            full_load = float(most[carrier, scenario])
            beyond_full = weighted([*load, (-full_load, trip)])
            family.add((None, beyond_full, 0))
            if index.rewards_waste:
                beyond_token = weighted([*load, (-_TOKEN_SHARE * full_load, trip)])
                family.add((0, beyond_token, None))


def assign(variables: Grid, values: Flags) -> None:
    """Give binaries these values, as the start of the next solve."""
    for variable, value in zip(variables.ravel(), values.ravel().tolist(), strict=True):
        variable.set_value(float(value), skip_validation=True)
