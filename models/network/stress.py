"""Runs a kept design under each sample: it serves all that it must, or failing that all it can, at least cost."""

from contextlib import suppress
from itertools import takewhile

import numpy as np
import polars as pl
from scipy import sparse

from greenlane.models.inputs.demand import ONE_SCENARIO
from greenlane.models.network.decomposition.template import Template
from greenlane.models.network.futures import Futures, Trials
from greenlane.models.network.layout import Layout
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.warm import OutOfTime, WarmLp, thread_pool, unit_of
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.plan import Control

# Samples that one LP takes in turn. It is fixed, so that the number of threads cannot change a tie.
_CHUNK = 100


def try_out(instance: Instance, futures: Futures, control: Control) -> Trials:
    """`cost` leaves out what the design and its baseline cost, which is spent before the sample is known."""
    design, count = _Design(instance, futures), len(futures.demand)
    chunks = [range(first, min(first + _CHUNK, count)) for first in range(0, count, _CHUNK)]
    with thread_pool(control) as pool:
        done = [row for rows in pool.map(lambda chunk: design.run(chunk, control), chunks) for row in rows]
    table = np.array(list(takewhile(lambda row: row is not None, done))).reshape(-1, 3 + futures.wants.height)
    return Trials(table[:, 0], table[:, 1], table[:, 3:], table[:, 2] > 0)


class _Design:
    """The scenario LP with the first stage fixed, and a column for each demand's shortage beyond what is allowed."""

    def __init__(self, instance: Instance, futures: Futures) -> None:
        self.futures = futures
        peak = futures.wants.with_columns(
            scenario=pl.lit(UNNAMED), quantity=futures.demand.max(axis=0), sd=0.0, row=pl.lit(None, pl.Int64)
        )
        tables = {
            "scenarios": ONE_SCENARIO,
            "demand": peak.select(instance["forecast"].columns),
            "options": instance["options"].with_columns(room=np.inf),
        }
        layout = Layout(instance.with_tables(**tables))
        template = Template(layout)
        self.stages = stages = template.stages
        block, first = template.operations.block, _first_stage(template, futures.sites)
        self.standing_cost = float(template.evaluate(block.cost, np.zeros((1, len(stages.cost))))[0])
        self.standing_emissions = float(futures.sites["fixed_emissions"].sum())
        self.shift, self.switches = stages.by_design @ first, first[stages.gates.switch]

        throughput = template.columns(block.throughput.values())
        options = layout.options.with_row_index().join(futures.sites, on=["site", "option"], maintain_order="right")
        self.throughput, self.shortage = (
            throughput[options["index"].to_numpy()],
            template.columns(block.shortage.values()),
        )
        self.emissions = np.zeros(len(stages.cost))
        self.emissions[throughput] = layout.options["unit_emissions"].to_numpy()
        self.emissions[template.columns(block.flow.values())] = layout.arcs["unit_emissions"].to_numpy()

        deliveries = sparse.diags_array((stages.row_lower == stages.row_upper).astype(float))
        self.rows = sparse.block_array(
            [[stages.rows, -deliveries @ stages.by_demand], [None, np.ones((1, peak.height))]]
        )
        self.cost = np.r_[stages.cost, stages.cost[self.shortage]]
        self.lacking = np.r_[np.zeros(len(stages.cost)), np.ones(peak.height)]

    def run(self, samples: range, control: Control) -> list[Floats | None]:
        """For each sample: cost, emissions, whether service is kept, and what is served. None once time is up."""
        free, sides = np.full(len(self.cost), np.inf), (np.zeros(self.rows.shape[0]),) * 2
        cheapest, fullest = (
            WarmLp(cost, np.zeros(len(cost)), free, self.rows, (sides[0], sides[1]))
            for cost in (self.cost / unit_of(self.cost), self.lacking)
        )
        rows: list[Floats | None] = [None] * len(samples)
        with suppress(OutOfTime):
            for place, sample in enumerate(samples):
                rows[place] = self._run_one(sample, cheapest, fullest, control)
        return rows

    def _run_one(self, sample: int, cheapest: WarmLp, fullest: WarmLp, control: Control) -> Floats:
        demand, gates = self.futures.demand[sample], self.stages.gates
        row_lower, row_upper, upper = (part[0] for part in self.stages.bounds(demand[None]))
        np.minimum.at(upper, gates.column, gates.factor * self.switches)
        np.minimum.at(upper, self.throughput, self.futures.room[sample])

        def solve(lp: WarmLp, most_lacking: float) -> bool:
            lp.set_bounds(np.zeros(len(self.cost)), np.r_[upper, demand])
            lp.set_sides(np.r_[row_lower - self.shift, 0], np.r_[row_upper - self.shift, most_lacking])
            return lp.solve(control)

        complies = solve(cheapest, 0)
        if not (complies or (solve(fullest, np.inf) and solve(cheapest, fullest.objective * (1 + 1e-9) + 1e-7))):
            return np.concatenate([[np.nan, np.nan, 0], np.zeros(len(demand))])
        values = cheapest.values()
        own, lacking = np.split(values, [len(self.emissions)])
        figures = self.standing_cost + self.cost @ values, self.standing_emissions + self.emissions @ own, complies
        return np.concatenate([np.array(figures, dtype=float), demand - own[self.shortage] - lacking])


def _first_stage(template: Template, opened: pl.DataFrame) -> Floats:
    """Sets the Pyomo variables to the kept plan, and returns them."""
    layout, formulation = template.layout, template.formulation
    kept = layout.instance.kept or {}
    formulation.suggest({**kept, "facilities": opened.with_columns(is_open=True)})
    sole = pl.col("to_customer") & layout.settings.demand.single_source
    for lane in layout.switched.filter((pl.col("fixed_cost") == 0) & ~sole)["lane"]:
        formulation.model.design.lane_open[lane].value = 1
    if formulation.baseline:
        for arc, quantity in formulation.baseline.promises(kept["commitments"]).items():
            formulation.baseline.flow[arc].set_value(quantity, skip_validation=True)
    return np.nan_to_num(template.suggestion(None))
