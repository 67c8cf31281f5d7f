"""What is unchanged is stored once, and reads back exactly as it was given."""

import random
import re
from dataclasses import replace

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from warehouse.networks import many_customers, stored_count

from greenlane.flows import export, load_run, plan, sql, sweep
from greenlane.schemas.instance import Snapshot, empty_table
from greenlane.schemas.run import new_id
from greenlane.warehouse import migrate, spool
from greenlane.warehouse.connection import reading, writing
from greenlane.warehouse.runs import run_rows
from greenlane.warehouse.sharing import owner_column, shared_tables, start_sharing
from greenlane.warehouse.snapshots import load_snapshot, store_snapshot

from support import tiny

COLUMNS = """SELECT table_name, column_name, column_index, data_type, comment FROM duckdb_columns()
    WHERE schema_name = 'main' AND NOT internal ORDER BY ALL"""
VIEWS = "SELECT view_name, comment FROM duckdb_views() WHERE NOT internal ORDER BY ALL"


def demand(rows):
    """A snapshot of one table, from pairs of customer and quantity."""
    given = pl.DataFrame(rows, {"customer": pl.String, "quantity": pl.Float64}, orient="row")
    numbered = given.with_columns(row=pl.int_range(2, pl.len() + 2))
    return Snapshot({"demand": pl.concat([empty_table("demand"), numbered], how="diagonal")}, {"demand": "demand.csv"})


def edited(rows, chance):
    rows = list(rows)
    at = chance.randrange(len(rows))
    match chance.choice(["change", "insert", "delete", "repeat", "move", "blank", "shuffle"]):
        case "change":
            rows[at] = (rows[at][0], chance.random())
        case "insert":
            rows.insert(at, (f"new {chance.random()}", 1.0))
        case "delete":
            del rows[at : at + 3]
        case "repeat":
            rows[at:at] = rows[:4]
        case "move":
            rows = rows[at:] + rows[:at]
        case "blank":
            rows[at] = (rows[at][0], None)
        case "shuffle":
            chance.shuffle(rows)
    return rows


@pytest.mark.slow
def test_any_series_of_edits_reads_back_exactly(warehouse):
    chance = random.Random(0)
    rows = [(f"C{number}", float(number)) for number in range(600)]
    snapshots = []
    for _ in range(25):
        rows = edited(rows, chance)
        snapshots.append(demand(rows))
        store_snapshot(warehouse, snapshots[-1])
    in_view = sql("FROM input_demand ORDER BY source_row")
    with reading(warehouse) as connection:
        for snapshot in snapshots:
            given = snapshot.tables["demand"]
            assert_frame_equal(load_snapshot(connection, snapshot.hash).tables["demand"], given)
            seen = in_view.filter(instance_hash=snapshot.hash).select("source_row", "customer", "quantity")
            assert seen.rows() == given.select("row", "customer", "quantity").rows()
    assert stored_count("input_demand") < in_view.height / 3


@pytest.mark.slow
def test_a_changed_cell_adds_one_row_even_with_other_tables_between(warehouse):
    north = [(f"N{number}", 1.0) for number in range(300)]
    south = [(f"S{number}", 2.0) for number in range(300)]
    for change in range(3):
        for rows in (north, south):
            rows[100 * change] = (rows[100 * change][0], 7.0)
            store_snapshot(warehouse, demand(rows))
    assert stored_count("input_demand") == 2 * (300 + 2)
    assert sql("SELECT count(*) FROM input_demand").item() == 6 * 300


def test_a_change_of_sign_in_zero_keeps_the_hash(warehouse):
    for zero in (0.0, -0.0):
        snapshot = demand([(f"C{number}", float(number) or zero) for number in range(60)])
        store_snapshot(warehouse, snapshot)
        with reading(warehouse) as connection:
            assert load_snapshot(connection, snapshot.hash).hash == snapshot.hash


@pytest.mark.slow
def test_a_replan_stores_only_the_results_that_differ():
    first = plan(many_customers(), direct=True)
    second = plan(many_customers(first_quantity=5), previous=first, direct=True)
    assert stored_count("result_flows") == 60 + 1
    assert dict(sql("SELECT run_id, sum(quantity) FROM flows GROUP BY 1").rows()) == {
        first.run_id: 60,
        second.run_id: 64,
    }
    for run in (first, second):
        flows = run.tables["flows"]
        assert_frame_equal(load_run(run.run_id).tables["flows"].select(flows.columns), flows)
    assert plan(second, direct=True).objective == second.objective == 10 + 2 * 64


@pytest.mark.slow
def test_the_cases_of_a_sweep_share_rows_within_one_commit():
    cases = sweep(many_customers(), {"carbon.price": [1, 2, 3]}, settings={"carbon.policy": "tax"}, direct=True)
    assert stored_count("result_flows") == 60
    flows = pl.read_csv(export(format="csv") / "flows.csv")
    assert flows["run_id"].to_list() == [run for run in cases["run_id"] for _ in range(60)]


@pytest.mark.slow
def test_small_and_large_tables_arrive_in_one_commit(viewer, warehouse, monkeypatch, one_run):
    monkeypatch.setattr(spool, "PATIENCE", 0)
    with viewer(warehouse):
        runs = [plan(tables, direct=True) for tables in (tiny(demand="customer,quantity\nX,1"), many_customers())]
    assert [plan(run, direct=True).objective for run in runs] == [101, 130]


@pytest.mark.slow
def test_a_rejected_result_leaves_no_span_behind(warehouse):
    run = plan(many_customers(), direct=True)
    good, bad = (run_rows(replace(run, run_id=new_id())) for _ in range(2))
    bad["result_flows"] = bad["result_flows"].with_columns(no_such_column=1)
    for rows in (bad, good):
        spool.deposit(warehouse, rows)
    assert sql("SELECT count(*), count(DISTINCT run_id) FROM flows").row(0) == (120, 2)


@pytest.mark.slow
def test_sharing_changes_no_view_and_outlasts_a_migration(warehouse, tmp_path, monkeypatch):
    with writing(warehouse) as connection:
        before = [connection.execute(query).fetchall() for query in (COLUMNS, VIEWS)]
        connection.begin()
        for (table,) in connection.execute("SELECT table_name FROM duckdb_tables()").fetchall():
            if owner_column(table):
                start_sharing(connection, table)
        connection.commit()
        assert len(shared_tables(connection)) > 30
        assert [connection.execute(query).fetchall() for query in (COLUMNS, VIEWS)] == before
    for quantity in (1, 2):
        plan(many_customers(first_quantity=quantity), direct=True)
    script = tmp_path / "next.sql"
    script.write_text("""
        ALTER TABLE greenlane_store.result_flows ADD COLUMN colour VARCHAR;
        CREATE OR REPLACE VIEW flows AS SELECT * FROM greenlane_store.result_flows;
        COMMENT ON COLUMN flows.colour IS 'The lane''s colour.';
    """)
    later = migrate.migrations() | {900: script}
    for module in ("migrate", "connection"):
        monkeypatch.setattr(f"greenlane.warehouse.{module}.migrations", lambda: later)
    assert sql("SELECT count(*), count(DISTINCT run_id), count(colour) FROM flows").row(0) == (120, 2, 0)
    assert sql(COLUMNS).filter(column_name="colour")["comment"].item() == "The lane's colour."


def test_only_its_own_view_reads_a_table_that_may_share_rows(warehouse):
    """Any other view that read the stored table would miss the rows that are shared."""
    with writing(warehouse) as connection:
        views = connection.execute("SELECT view_name, sql FROM duckdb_views() WHERE NOT internal").fetchall()
    read = [(view, table) for view, text in views for table in re.findall(r'greenlane_store\."?(\w+)', text)]
    shareable = [(view, table) for view, table in read if owner_column(table)]
    assert shareable and [pair for pair in shareable if pair[0] != pair[1].removeprefix("result_")] == []
