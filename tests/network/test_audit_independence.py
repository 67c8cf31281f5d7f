"""The audit takes nothing on trust that it says it works out, and its tables are whole."""

import subprocess
import sys

import polars as pl
import pytest

from greenlane.flows import load_run, plan
from greenlane.models.inputs import distances
from greenlane.tasks.locate import find_request
from greenlane.tasks.solve import solve_here
from greenlane.tasks.summarise import summarise

from support import CASES, EXACT, frame, solved

# The cheap plant has room for 6 of the 10, and is the only one with a rail lane, which takes 4.
NETWORK = {
    "sites": """site,role,x,y,capacity,fixed_cost,unit_emissions
        near,plant,0,0,6,5,1
        far,plant,90,0,,5,1
        X,customer,30,40,,,""",
    "modes": "mode,cost_rate,emission_rate\ntruck,0.1,0.2\nrail,0.05,0.1",
    "lanes": "origin,destination,mode,capacity\nplant,X,truck,\nnear,X,rail,4",
    "production": "site,product,unit_cost,capacity\nplant,crate,1,9",
    "duties": "origin,unit_cost\nfar,2",
    "demand": "customer,product,quantity\nX,crate,10",
}


def run_after(tamper, warehouse):
    """The run of a solver that was given the tampered instance."""
    plan_request = find_request({name: frame(text) for name, text in NETWORK.items()}, warehouse)
    instance = tamper(plan_request.instance(EXACT))
    return summarise(plan_request.draft(instance), instance, solve_here(instance, None, 1, lambda progress: None))


def test_the_network_as_prepared_passes(warehouse):
    run = run_after(lambda instance: instance, warehouse)
    far = 0.1 * (60**2 + 40**2) ** 0.5 + 2
    assert (run.status, run.objective) == ("optimal", pytest.approx(10 + 10 + 4 * 2.5 + 2 * 5 + 4 * far))


def test_distances_halved_in_preparation_fail_the_audit(monkeypatch, warehouse):
    true_distance = distances._euclidean
    monkeypatch.setattr(distances, "_euclidean", lambda *coordinates: true_distance(*coordinates) / 2)
    run = run_after(lambda instance: instance, warehouse)
    assert (run.status, "failed its audit" in run.reason) == ("failed", True)


@pytest.mark.parametrize(
    ("table", "column", "factor", "caught"),
    [
        ("lanes", "weight_cost", 0.5, "it costs"),
        ("lanes", "weight_emissions", 0.5, "carbon: network emits"),
        ("lanes", "capacity", 1.25, "lane_capacity: near to X carries 5, over 4"),
        ("options", "room", 1.5, "capacity: near sends 9 with room for 6"),
        ("options", "fixed_cost", 0.5, "it costs"),
        ("options", "unit_emissions", 2, "carbon: network emits"),
        ("production", "unit_cost", 2, "it costs"),
        ("duties", "per_unit", 0, "it costs"),
        ("periods", "discount", 0.9, "it costs"),
    ],
)
def test_a_fault_in_a_prepared_table_fails_the_audit(table, column, factor, caught, warehouse):
    run = run_after(lambda instance: instance.with_columns(table, **{column: pl.col(column) * factor}), warehouse)
    assert run.status == "failed"
    assert caught in run.reason


@pytest.mark.slow
def test_the_audit_loads_no_preparation_and_no_solver():
    code = "import sys, greenlane.models.network.audit; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-P", "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    ours = ("greenlane.models.network.audit", "greenlane.models.checks")
    foreign = [
        name
        for name in loaded
        if name.startswith(("pyomo", "highspy", "greenlane.models.")) and not name.startswith(ours)
    ]
    assert foreign == ["greenlane.models.network"]


@pytest.mark.slow
@pytest.mark.parametrize("case", ["inventory", "outage"])
def test_the_shares_and_the_parts_sum_to_the_totals(case):
    run = solved(CASES / "planning" / case, {"solver.gap": 0.05})
    tables = {name: table.with_columns(pl.col(pl.String).fill_null("")) for name, table in run.tables.items()}
    chances = (
        dict(tables["scenario_costs"]["scenario", "probability"].rows()) if "scenario_costs" in tables else {"": 1}
    )
    discounts = dict(tables["period_costs"]["period", "discount"].rows())
    chance = pl.col("scenario").replace_strict(chances, return_dtype=pl.Float64)
    money = chance * pl.col("period").replace_strict(discounts, return_dtype=pl.Float64)

    def total(table, amount):
        return tables[table].select(amount.sum()).item()

    assert total("service", money * (pl.col("cost_to_serve") - pl.col("revenue"))) == pytest.approx(run.objective)
    assert total("period_costs", pl.col("amount")) == pytest.approx(run.objective)
    assert total("service", chance * pl.col("emissions_to_serve")) == pytest.approx(run.emissions)
    at_sites = total("facilities", pl.col("emissions"))
    assert at_sites + total("flows", chance * pl.col("emissions")) == pytest.approx(run.emissions)


def test_a_fresh_run_with_every_table_equals_the_loaded_one(warehouse):
    tables = NETWORK | {
        "periods": "period\ny1\ny2",
        "modes": "mode,cost_rate,emission_rate,vehicle_capacity\ntruck,0.1,0.2,3\nrail,0.05,0.1,",
        "expansions": "site,expansion,capacity,fixed_cost\nnear,wing,3,1",
        "inventory": "site,min_stock\nplant,1",
        "constraints": "constraint,measure,each,max\nspread,flow,origin,8",
    }
    run = plan({name: frame(text) for name, text in tables.items()}, warehouse=warehouse, direct=True)
    loaded = load_run(run.run_id, warehouse=warehouse)
    assert {"production", "expansions", "trips", "stock", "constraint_results"} <= set(run.tables)
    assert set(loaded.tables) == set(run.tables)
    for name, table in run.tables.items():
        assert (table.schema, table.rows()) == (loaded.tables[name].schema, loaded.tables[name].rows()), name


@pytest.mark.parametrize(("whole", "fee"), [("false", 5 + 10 / 2), ("true", 5)])
def test_model_and_audit_agree_on_the_fee_of_a_link_with_trips(whole, fee):
    tables = {
        "sites": frame("site,role,transparency,x,y\nD,depot,1,0,0\nX,customer,,3,4"),
        "modes": frame(f"mode,cost_rate,vehicle_capacity,trip_cost,whole_trips\nvan,1,2,10,{whole}"),
        "demand": frame("customer,quantity\nX,1"),
    }
    run = solved(
        tables, {"traceability.case": "component-link", "traceability.min_blocks": 1, "traceability.link_fee": 1}
    )
    assert dict(run.tables["costs"].rows())["link_fees"] == pytest.approx(fee)
