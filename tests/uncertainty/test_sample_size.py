"""Samples are refused for the memory that they need, and for nothing else."""

import polars as pl

from support import prepared, problems, tiny

SPREAD = "customer,quantity,sd\nX,10,2\nY,10,0"


def test_millions_of_flows_are_accepted_where_the_method_fits(monkeypatch):
    monkeypatch.setattr("greenlane.models.network.memory.machine_memory", lambda: 4e9)
    depots = [f"D{number}" for number in range(600)]
    tables = tiny(demand=SPREAD) | {
        "sites": pl.DataFrame({"site": [*depots, "X", "Y"], "role": ["depot"] * 600 + ["customer"] * 2}),
        "lanes": pl.DataFrame({"origin": depots * 2, "destination": ["X"] * 600 + ["Y"] * 600, "unit_cost": 1.0}),
    }
    # 1,200 lanes in 5,000 samples are 6 million flows, of which only `milp` builds every one.
    samples = {"uncertainty.samples": 5000}
    assert prepared(tables, samples | {"solver.method": "large"})["scenarios"].height == 5000
    (problem,) = problems(tables, samples | {"solver.method": "milp"})
    assert "would need at least 20.4 GB" in problem.message
    assert "'large'" in problem.remedy


def test_sampled_demand_that_would_not_fit_is_refused_before_it_is_drawn(monkeypatch):
    monkeypatch.setattr("greenlane.models.network.preparation.uncertain.machine_memory", lambda: 1e7)
    (problem,) = problems(tiny(demand=SPREAD), {"uncertainty.samples": 100_000})
    assert problem.column == "uncertainty.samples"
    assert "would need at least 0.0224 GB, and this machine has 0.01 GB" in problem.message
