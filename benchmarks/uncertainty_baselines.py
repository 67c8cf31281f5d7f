"""The models of Wu et al. (2025) and Kumar and Kumar (2024) as printed, for HiGHS with its default settings.

They read the tables directly and share no formulation with Greenlane, so they also check its optima.
"""

import time
from collections import defaultdict
from statistics import NormalDist

import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.solver import highs
from greenlane.models.solver.matrix import compile_model
from greenlane.models.solver.outcome import Outcome
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import Control

# An origin and a destination.
Lane = tuple[str, str]
Flows = dict[Lane, VarData]


def solve_printed(instance: Instance, seconds: float, gap: float) -> Outcome:
    """`instance` holds the input tables and the settings. The time includes building the model."""
    control = Control(time.monotonic() + seconds)
    is_chance = instance.settings.uncertainty.method == "chance"
    model = kumar(instance) if is_chance else Wu(instance).model
    matrix = compile_model(model)
    search = highs.load(matrix, ~matrix.lazy, mip_rel_gap=gap)
    return highs.run_mip(search, control)


class Graph:
    """The rows of the sites and lanes, by name."""

    def __init__(self, instance: Instance) -> None:
        self.sites = {row["site"]: row for row in instance["sites"].to_dicts()}
        self.lanes = {(row["origin"], row["destination"]): row for row in instance["lanes"].to_dicts()}
        self.leaving: dict[str, list[Lane]] = defaultdict(list)
        self.arriving: dict[str, list[Lane]] = defaultdict(list)
        for origin, destination in self.lanes:
            self.leaving[origin].append((origin, destination))
            self.arriving[destination].append((origin, destination))

    def of_role(self, role: str) -> list[str]:
        return [name for name, site in self.sites.items() if site["role"] == role]

    def sent(self, flows: Flows, site: str) -> NumericValue:
        return sum(flows[lane] for lane in self.leaving[site])

    def received(self, flows: Flows, site: str) -> NumericValue:
        return sum(flows[lane] for lane in self.arriving[site])


def kumar(instance: Instance) -> pyo.ConcreteModel:
    """Equations 30–42."""
    settings = instance.settings
    limits = settings.limits
    graph = Graph(instance)
    sites = graph.sites
    suppliers = graph.of_role("supplier")
    quantile = NormalDist().inv_cdf(settings.uncertainty.confidence)
    demand = {row["customer"]: row["quantity"] + quantile * row["sd"] for row in instance["demand"].to_dicts()}

    model = pyo.ConcreteModel()
    model.open = pyo.Var(graph.of_role("plant") + graph.of_role("depot"), domain=pyo.Binary)
    model.flow = pyo.Var(list(graph.lanes), domain=pyo.NonNegativeReals)
    model.rows = pyo.ConstraintList()
    rows = model.rows
    sent = {name: graph.sent(model.flow, name) for name in sites}
    received = {name: graph.received(model.flow, name) for name in sites}

    def capacity(name: str) -> float:
        return sites[name]["capacity"] - quantile * sites[name]["capacity_sd"]

    def total(measure: str) -> NumericValue:
        """The network's cost or emissions."""
        fixed = sum(sites[name][f"fixed_{measure}"] * model.open[name] for name in model.open)
        terms = []
        for (origin, destination), lane in graph.lanes.items():
            handling = sites[origin][f"unit_{measure}"] or 0
            terms.append((lane[f"unit_{measure}"] + handling) * model.flow[origin, destination])
        return fixed + sum(terms)

    for name in suppliers:
        rows.add(sent[name] <= capacity(name))
    for name in model.open:
        rows.add(received[name] == sent[name])
        rows.add(sent[name] <= capacity(name) * model.open[name])
    for name, quantity in demand.items():
        rows.add(received[name] >= quantity)
    for role in ("plant", "depot"):
        _, most = limits.count(role)
        rows.add(sum(model.open[name] for name in graph.of_role(role)) <= most)
    training = sum(sites[name]["training_hours"] * sent[name] for name in suppliers)
    rows.add(training <= limits.training_hours)
    complaints = sum(sites[name]["complaint_rate"] * received[name] for name in demand)
    rows.add(complaints <= limits.complaint_rate * sum(demand.values()))
    emissions = total("emissions")
    rows.add(emissions <= settings.carbon.cap)
    model.cost = pyo.Objective(expr=total("cost") + settings.carbon.price * emissions)
    return model


class Wu:
    """Model M2: Equations 2–9 and 11–39. The paper gives no M, so we take each site's largest capacity."""

    def __init__(self, instance: Instance) -> None:
        self.settings = instance.settings
        self.graph = Graph(instance)
        self.demand = {(row["scenario"], row["customer"]): row["quantity"] for row in instance["demand"].to_dicts()}
        model = pyo.ConcreteModel()
        model.rows = pyo.ConstraintList()
        model.amounts = pyo.VarList(domain=pyo.NonNegativeReals)
        model.binaries = pyo.VarList(domain=pyo.Binary)
        self.model = model

        # Each facility's options, with the binary of each under "built".
        self.options = defaultdict(list)
        for option in instance["options"].to_dicts():
            self.options[option["site"]].append(option)
        for options in self.options.values():
            for option in options:
                option["built"] = model.binaries.add()
            model.rows.add(sum(option["built"] for option in options) <= 1)
        self.customers = [name for name in self.graph.sites if name not in self.options]

        planned, cost = self._operations()
        for name in self.customers:
            model.rows.add(self.graph.received(planned, name) >= self.demand[None, name])
        for scenario, probability in instance["scenarios"].select("scenario", "probability").rows():
            cost += probability * self._scenario_cost(scenario, planned)
        fixed_cost = sum(self._installed(name, "fixed_cost") for name in self.options)
        model.cost = pyo.Objective(expr=cost + fixed_cost)

    def _installed(self, site: str, column: str) -> NumericValue:
        """A figure of the option that the site takes."""
        return sum(option[column] * option["built"] for option in self.options[site])

    def _operations(self) -> tuple[Flows, NumericValue]:
        """A set of flows within the capacities, and their cost."""
        graph = self.graph
        rows = self.model.rows
        flows = {lane: self.model.amounts.add() for lane in graph.lanes}
        cost = sum(row["unit_cost"] * flows[lane] for lane, row in graph.lanes.items())
        for name, options in self.options.items():
            sent = graph.sent(flows, name)
            rows.add(sent <= self._installed(name, "capacity"))
            if graph.arriving[name]:
                rows.add(graph.received(flows, name) == sent)

            # The unit cost depends on the size, so each flow is multiplied by each size's binaries.
            big_m = max(option["capacity"] for option in options)
            unit_costs = {option["capacity"]: option["unit_cost"] for option in options}
            for size, unit_cost in unit_costs.items():
                has_size = sum(option["built"] for option in options if option["capacity"] == size)
                for lane in graph.leaving[name]:
                    at_size = self.model.amounts.add()
                    rows.add(at_size <= big_m * has_size)
                    rows.add(at_size <= flows[lane])
                    rows.add(at_size >= flows[lane] - big_m * (1 - has_size))
                    cost += unit_cost * at_size
        return flows, cost

    def _scenario_cost(self, scenario: str, planned: Flows) -> NumericValue:
        """A scenario's own flows, its shortfalls against the `planned` ones, and its trade in carbon."""
        graph = self.graph
        rows = self.model.rows
        amounts = self.model.amounts
        flows, cost = self._operations()
        for name in self.customers:
            rows.add(graph.received(flows, name) <= self.demand[scenario, name])
            for lane in graph.arriving[name]:
                short = amounts.add()
                over = amounts.add()
                rows.add(planned[lane] - flows[lane] == short - over)
                cost += self.settings.demand.shortage_cost * short
        for name in self.options:
            site = graph.sites[name]
            bought = amounts.add()
            sold = amounts.add()
            transport = sum(graph.lanes[lane]["unit_emissions"] * flows[lane] for lane in graph.leaving[name])
            emitted = self._installed(name, "fixed_emissions") + transport
            rows.add(emitted - bought + sold <= site["quota"])
            rows.add(bought <= site["buy_limit"])
            cost += self.settings.carbon.price * (bought - sold)
        return cost
