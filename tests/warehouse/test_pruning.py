import lzma
import random
import shutil
from datetime import datetime

import duckdb
import polars as pl
import pytest
from warehouse.networks import many_customers, stored_count

from greenlane.flows import InputError, analyse, load_run, plan, report, sql, sweep
from greenlane.flows.engine import Engine
from greenlane.flows.planning import plan_steps
from greenlane.tasks.locate import find_request
from greenlane.warehouse import connection as opening
from greenlane.warehouse.snapshots import store_snapshot

from support import ROOT, greenlane, greenlane_json, tiny

TAX = {"carbon.policy": "tax"}


def run_ids():
    return sql("SELECT run_id FROM runs ORDER BY created_at")["run_id"].to_list()


def wanting(quantity):
    return tiny(demand=f"customer,quantity\nX,{quantity}\nY,10")


@pytest.mark.slow
def test_without_yes_it_only_says_what_it_would_remove(warehouse):
    runs = [plan(wanting(quantity), direct=True).run_id for quantity in (1, 2, 3)]
    before = warehouse.read_bytes()
    said = greenlane("prune", "--keep", 1).stdout
    assert "To remove: 2 runs" in said and "2 versions of the inputs" in said and "Add --yes" in said
    assert [run in said for run in runs] == [True, True, False]
    assert warehouse.read_bytes() == before


@pytest.mark.parametrize(
    "rule",
    [[], ["--keep", 1, "--before", "2026-01-01"], ["--before", "01/02/2026"], ["--keep", 1]],
    ids=["no rule", "two rules", "unclear date", "no warehouse"],
)
def test_an_unclear_rule_or_a_missing_warehouse_is_refused(rule, warehouse):
    greenlane("prune", *rule, "--yes", expect=2)
    assert not warehouse.exists()


@pytest.mark.slow
def test_before_removes_the_earlier_runs():
    plan(wanting(1), direct=True)
    between = datetime.now().isoformat()
    later = plan(wanting(2), direct=True)
    greenlane("prune", "--before", "2001-01-01", "--yes")
    assert len(run_ids()) == 2
    greenlane("prune", "--before", between, "--yes")
    assert run_ids() == [later.run_id]
    assert sql("SELECT quantity FROM input_demand ORDER BY 1")["quantity"].to_list() == [2, 10]


@pytest.mark.slow
def test_a_kept_replan_is_solved_again_from_the_pruned_plan_that_it_started_from():
    """With X wanting nothing B is best, at 140. Keeping A costs 150, which beats paying 50 to open B."""
    first = plan(tiny(), direct=True)
    second = plan(wanting(11), previous=first, direct=True)
    third = plan(wanting(0), {"replan.open_cost": 50}, previous=second, direct=True)
    greenlane("prune", "--keep", 1, "--yes")
    assert run_ids() == sql("SELECT DISTINCT run_id FROM flows")["run_id"].to_list() == [third.run_id]
    with pytest.raises(InputError, match="no run"):
        load_run(second.run_id)
    again = plan(third, direct=True)
    assert again.objective == third.objective == 150
    greenlane("prune", "--keep", 1, "--yes")
    assert plan(again, direct=True).objective == 150 and report(again).exists()
    plan(tiny(), direct=True)
    greenlane("prune", "--keep", 1, "--yes")
    assert stored_count("retired_runs") == 0


@pytest.mark.slow
def test_shared_rows_outlive_their_first_owner_and_no_longer():
    runs = [plan(many_customers(first_quantity=quantity), direct=True) for quantity in (1, 2, 3)]
    flows = sql(f"FROM flows WHERE run_id = '{runs[-1].run_id}' ORDER BY ALL")
    greenlane("prune", "--keep", 1, "--yes")
    assert sql("FROM flows ORDER BY ALL").equals(flows)
    assert [stored_count(table) for table in ("result_flows", "input_demand")] == [60, 60]
    assert sql("SELECT count(*), sum(quantity) FROM input_demand").row(0) == (60, 62)
    assert plan(runs[-1], direct=True).objective == 10 + 2 * 62
    assert plan(many_customers(first_quantity=1), direct=True).objective == 130
    assert stored_count("input_demand") == 61


@pytest.mark.slow
def test_everything_goes_and_the_space_comes_back_but_not_the_users_own_table(warehouse):
    chance = random.Random(0)
    tables = many_customers()
    remarks = pl.Series([chance.randbytes(60_000).hex() for _ in range(60)])
    plan(tables | {"demand": tables["demand"].with_columns(remark=remarks)}, direct=True)
    analyse("frontier", tiny(), points=2, direct=True)
    sweep(tiny(), {"carbon.price": [0, 1]}, settings=TAX, direct=True)
    with duckdb.connect(warehouse) as connection:
        connection.execute("CREATE TABLE mine AS SELECT 7 AS seven")
    warehouse.chmod(0o664)
    comments = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal ORDER BY ALL"
    described = sql(comments)
    size = warehouse.stat().st_size
    greenlane("prune", "--keep", 0, "--yes")
    tables = sql("SELECT table_name FROM duckdb_tables() WHERE estimated_size > 0")["table_name"]
    assert set(tables) == {"format", "deposits", "mine"}
    assert warehouse.stat().st_size < size - 3_600_000 and warehouse.stat().st_mode & 0o777 == 0o664
    assert sql(comments).equals(described)
    assert sorted(file.name for file in warehouse.parent.iterdir()) == ["greenlane.duckdb", "greenlane.duckdb.pending"]


@pytest.mark.slow
def test_current_plans_and_a_released_ledger_are_spared(warehouse):
    warehouse.write_bytes(lzma.decompress((ROOT / "tests" / "released" / "format-9.duckdb.xz").read_bytes()))
    adopted = sql("SELECT run_id FROM ledger_plans").item()
    nightly = [
        plan_steps(Engine(), find_request(wanting(quantity), warehouse), {}, warehouse, schedule="nightly").run_id
        for quantity in (1, 2)
    ]
    newest = plan(tiny(), direct=True).run_id
    said = greenlane("prune", "--keep", 1, "--yes").stdout
    assert f"current plans: {nightly[1]}" in said and f"ledger: {adopted}" in said
    assert run_ids() == [adopted, nightly[1], newest]
    assert greenlane_json("ledger", "verify")["ok"]
    assert plan(adopted, direct=True).objective == pytest.approx(179)


@pytest.mark.slow
def test_an_analysis_goes_whole_and_a_sweep_case_by_case():
    analyse("frontier", tiny(), points=2, direct=True)
    cases = sweep(tiny(), {"carbon.price": [1, 2, 3]}, settings=TAX, workers=1, direct=True)
    greenlane("prune", "--keep", 4, "--yes")
    assert sql("FROM frontier").is_empty() and sql("SELECT kind FROM sweeps").item() == "sweep"
    greenlane("prune", "--keep", 2, "--yes")
    assert sql("SELECT number FROM sweep_results ORDER BY 1")["number"].to_list() == [2, 3]
    assert report(cases["sweep_id"][0]).exists()


@pytest.mark.slow
def test_a_newer_sweep_keeps_the_old_runs_that_it_reused():
    old = sweep(tiny(), {"carbon.price": [1, 2]}, settings=TAX, direct=True)
    between = datetime.now().isoformat()
    sweep(tiny(), {"carbon.price": [2]}, settings=TAX, direct=True)
    greenlane("prune", "--before", between, "--yes")
    assert run_ids() == [old["run_id"][1]]


@pytest.mark.slow
def test_the_inputs_of_a_solve_that_is_under_way_stay(warehouse):
    old = plan(wanting(1), direct=True)
    plan(wanting(2), direct=True)
    store_snapshot(warehouse, find_request(wanting(1), warehouse).source.snapshot)
    greenlane("prune", "--keep", 1, "--yes")
    assert old.run_id not in run_ids()
    assert old.instance_hash in sql("FROM input_demand")["instance_hash"]


def test_a_writer_that_opened_the_replaced_file_opens_the_new_one(warehouse, monkeypatch, one_run):
    connect = opening._connect
    replacements = [shutil.copy(warehouse, "pruned.duckdb")]

    def connect_as_the_file_is_replaced(path, read_only):
        connection = connect(path, read_only=read_only)
        if replacements:
            shutil.move(replacements.pop(), warehouse)
        return connection

    monkeypatch.setattr(opening, "_connect", connect_as_the_file_is_replaced)
    with opening.writing(warehouse) as connection:
        connection.execute("CREATE TABLE mine AS SELECT 7")
    assert sql("FROM mine").item() == 7
