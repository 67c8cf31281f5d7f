"""The whole network model: one design, and operations for each scenario."""

from typing import Any

import numpy as np
import polars as pl
import pyomo.core as pyo

from greenlane.models.carbon.block import emitted
from greenlane.models.carbon.scheme import Scheme
from greenlane.models.inputs.sites import without_idle
from greenlane.models.network.design import add_design, size_steps
from greenlane.models.network.layout import Layout
from greenlane.models.network.operations import Operations
from greenlane.models.network.prepare import lanes_in_use
from greenlane.models.network.two_stage import Baseline, cvar, shortfall
from greenlane.models.solver.arrays import Floats
from greenlane.models.traceability.chain import Chain
from greenlane.schemas.instance import UNNAMED, Frames
from greenlane.schemas.network import ARC, LANE

# Quantities below this are the solver's rounding. They count as 0, in the flows and in the emissions alike.
TRACE = 1e-7

Emissions = dict[tuple[str, str], float]  # by scenario and account


class Formulation:
    """With `any_demand`, one block with open demand stands for all scenarios, and risk is left to the method."""

    def __init__(self, layout: Layout, any_demand: bool = False) -> None:
        self.layout, self.scheme = layout, Scheme(layout.instance)
        uncertainty = layout.settings.uncertainty
        probabilities = {UNNAMED: 1.0} if any_demand else dict(layout.instance["scenarios"].iter_rows())
        self.model = model = pyo.ConcreteModel()
        model.design = pyo.Block()
        add_design(model.design, layout)
        self.chain = None if layout.settings.traceability.case == "none" else Chain(model.design, layout)
        if any_demand:
            size_steps(model.design, layout)
        first_stage, self.baseline = model.design.cost, None
        if uncertainty.is_committed:
            model.baseline = pyo.Block()
            self.baseline = Baseline(model.baseline, model.design, layout)
            first_stage = first_stage + model.baseline.operating_cost

        model.scenario = pyo.Block(list(probabilities))
        self.operations: dict[str, Operations] = {}
        for name, block in model.scenario.items():
            demand = layout.peak_demand() if any_demand else layout.demand(name)
            self.operations[name] = operations = Operations(block, model.design, layout, demand, any_demand)
            penalty = shortfall(operations, self.baseline) if self.baseline else 0
            block.cost = pyo.Expression(expr=block.operating_cost + operations.settle(self.scheme) + penalty)
        costs = {name: block.cost for name, block in model.scenario.items()}
        second_stage = sum(probabilities[name] * cost for name, cost in costs.items())
        if (weight := uncertainty.risk_weight) and not any_demand:
            model.risk = pyo.Block()
            worst = cvar(model.risk, costs, probabilities, uncertainty.cvar_level)
            second_stage = (1 - weight) * second_stage + weight * worst
        model.cost = pyo.Objective(expr=first_stage + second_stage)

    @property
    def optional(self) -> list[Any]:
        return [part.block.linking for part in (self.baseline, *self.operations.values()) if part]

    def suggest(self, results: Frames) -> None:
        """Give the binaries the values of an earlier plan."""
        if "facilities" not in results:
            return
        design, layout = self.model.design, self.layout
        chosen = dict(results["facilities"].filter("is_open").select("site", "option").iter_rows())
        for site, variable in design.open.items():
            variable.set_value(int(site in chosen), skip_validation=True)
        for option, (site, name) in enumerate(layout.options.select("site", "option").iter_rows()):
            design.chosen[option].value = int(chosen.get(site) == name)
        opened = layout.facilities.filter(pl.col("site").is_in(list(chosen)))["role"].to_list()
        for role, variable in design.count.items():
            variable.set_value(opened.count(role), skip_validation=True)
        used = set(layout.switched.join(lanes_in_use(results), on=LANE, how="semi")["lane"])
        for lane, variable in design.lane_open.items():
            variable.set_value(int(lane in used), skip_validation=True)
        if self.chain:
            self.chain.suggest(results)

    def decisions(self, solved: tuple[Floats, Emissions] | None = None) -> dict[str, pl.DataFrame]:
        """The solved model as the frames facilities, open_lanes, flows, carbon_accounts and any commitments.

        `solved` gives the flows, a row for each scenario, and the emissions, if they are not in the model's blocks.
        """
        layout, design = self.layout, self.model.design
        quantities, accounts = solved or self._scenarios()
        flows = self._shipments(layout.instance["scenarios"]["scenario"], quantities)
        promised = {}
        if self.baseline:
            baseline = _values(self.baseline.block.flow).to_numpy()
            promised["commitments"] = self._shipments(pl.Series([UNNAMED]), baseline[None])
        shipped = pl.concat([flows, *promised.values()])
        lanes = layout.switched.filter(_values(design.lane_open) > 0.5)
        idle = lanes.filter(pl.col("fixed_cost") == 0).join(shipped, on=LANE, how="anti")
        lanes = lanes.join(idle, on=LANE, how="anti", maintain_order="left")
        chosen = layout.options.filter(_values(design.chosen) > 0.5)
        busy = [
            shipped["origin"],
            lanes["origin"],
            lanes["destination"],
            *([self.chain.sites_held()] if self.chain else []),
        ]
        chain = self.chain.decisions() if self.chain else {}
        return {
            **chain,
            "facilities": without_idle(layout.instance, chosen, pl.concat(busy).unique()),
            "open_lanes": lanes.select(LANE),
            "flows": flows,
            **promised,
            "carbon_accounts": self.scheme.claim(accounts),
        }

    def _scenarios(self) -> tuple[Floats, Emissions]:
        blocks = self.model.scenario.items()
        for block in self.model.scenario.values():
            for variable in (*block.flow.values(), *block.throughput.values()):
                if variable.value and variable.value <= TRACE:
                    variable.set_value(0.0, skip_validation=True)
        accounts = {key: amount for name, block in blocks for key, amount in emitted(block, name).items()}
        return np.array([_values(block.flow).to_numpy() for block in self.model.scenario.values()]), accounts

    def _shipments(self, scenarios: pl.Series, quantities: Floats) -> pl.DataFrame:
        scenario, arc = np.nonzero(quantities > TRACE)
        used = self.layout.arcs.select(*ARC)[arc]
        return used.with_columns(scenario=scenarios.gather(scenario), quantity=pl.Series(quantities[scenario, arc]))


def _values(variables: Any) -> pl.Series:
    return pl.Series([variable.value or 0.0 for variable in variables.values()], dtype=pl.Float64)
