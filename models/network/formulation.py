"""The whole network model: one design, and operations for each scenario."""

from typing import Any

import polars as pl
import pyomo.core as pyo

from greenlane.models.carbon.block import emitted
from greenlane.models.carbon.scheme import Scheme
from greenlane.models.inputs.lanes import LANE
from greenlane.models.network.design import add_design
from greenlane.models.network.layout import Layout
from greenlane.models.network.operations import Operations
from greenlane.models.network.prepare import lanes_in_use
from greenlane.schemas.instance import Frames

# Flows below this are the solver's rounding, not shipments.
_TRACE = 1e-9


class Formulation:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.scheme = layout, Scheme(layout.instance)
        probabilities = dict(layout.instance["scenarios"].iter_rows())
        self.model = model = pyo.ConcreteModel()
        model.design = pyo.Block()
        add_design(model.design, layout)
        model.scenario = pyo.Block(list(probabilities))
        for name, block in model.scenario.items():
            bill = Operations(block, model.design, layout, layout.demand(name)).settle(self.scheme)
            block.cost = pyo.Expression(expr=block.operating_cost + bill)
        expected = sum(probabilities[name] * block.cost for name, block in model.scenario.items())
        model.cost = pyo.Objective(expr=model.design.cost + expected)

    @property
    def optional(self) -> list[Any]:
        return [block.linking for block in self.model.scenario.values()]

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
        used = set(layout.switched.join(lanes_in_use(results), on=LANE, how="semi")["lane"])
        for lane, variable in design.lane_open.items():
            variable.set_value(int(lane in used), skip_validation=True)

    def decisions(self) -> Frames:
        """The solved model as the frames facilities, open_lanes, flows and carbon_accounts."""
        layout, design = self.layout, self.model.design
        flows = []
        accounts: dict[tuple[str, str], float] = {}
        for name, block in self.model.scenario.items():
            arcs = layout.arcs.select(pl.lit(name).alias("scenario"), *LANE, "product", quantity=_values(block.flow))
            flows.append(arcs.filter(pl.col("quantity") > _TRACE))
            accounts |= emitted(block, name)
        shipped, lanes = pl.concat(flows), layout.switched.filter(_values(design.lane_open) > 0.5)
        idle = lanes.filter(pl.col("fixed_cost") == 0).join(shipped, on=LANE, how="anti")
        lanes = lanes.join(idle, on=LANE, how="anti", maintain_order="left")
        chosen = layout.options.filter(_values(design.chosen) > 0.5)
        return {
            "facilities": self._without_idle(chosen, shipped, lanes).select("site", "option"),
            "open_lanes": lanes.select(LANE),
            "flows": shipped,
            "carbon_accounts": self.scheme.claim(accounts),
        }

    def _without_idle(self, chosen: pl.DataFrame, shipped: pl.DataFrame, lanes: pl.DataFrame) -> pl.DataFrame:
        """The solver is indifferent to an unused site that is free to open; a planner wants it shown closed."""
        limits, facilities = self.layout.settings.limits, self.layout.facilities
        counted = [role for role in self.layout.bypassing if limits.count(role)[0]]
        held = facilities.filter(
            (pl.col("status") == "open") | (pl.col("close_cost") > 0) | pl.col("role").is_in(counted)
        )
        needed = pl.concat([held["site"], shipped["origin"], lanes["origin"], lanes["destination"]]).unique()
        charged = pl.any_horizontal(pl.col("fixed_cost", "fixed_emissions", "change_cost") > 0)
        return chosen.filter(charged | pl.col("site").is_in(needed.implode()))


def _values(variables: Any) -> pl.Series:
    return pl.Series([variable.value or 0.0 for variable in variables.values()], dtype=pl.Float64)
