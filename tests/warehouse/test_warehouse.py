import hashlib
import json
import shutil

import duckdb
import pytest
from polars.testing import assert_frame_equal

from greenlane.flows import InputError, load_run, plan, sql
from greenlane.schemas.tables import TABLES
from greenlane.warehouse import migrate
from greenlane.warehouse.connection import writing

from support import ROOT, tiny, write

CONTRACT = {
    "runs": "created_at instance instance_hash sweep_id model policy method status objective bound gap emissions "
    "seconds settings reason",
    "costs": "component amount",
    "facilities": "site role is_open option throughput",
    "flows": "scenario origin destination mode product quantity cost emissions",
    "service": "scenario customer product demand served cost_to_serve emissions_to_serve",
    "routes": "scenario route vehicle depot stop customer load",
    "orders": "scenario period product",
    "stock": "scenario period product",
    "carbon_accounts": "scenario account emitted cap bought sold",
    "blocks": "kind site origin destination transparency",
    "sweep_results": "sweep_id setting value status objective emissions",
}


def test_the_views_keep_their_contract_and_explain_every_column(warehouse):
    with writing(warehouse):
        pass
    columns = sql(
        "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE schema_name = 'main' AND NOT internal"
    )
    promised = {view: ["run_id", *names.split()] for view, names in CONTRACT.items()}
    promised |= {f"input_{name}": ["instance_hash", *table.by_name] for name, table in TABLES.items()}
    for view, names in promised.items():
        assert set(names) <= set(columns.filter(table_name=view)["column_name"]), view
    assert columns.filter(columns["comment"].is_null()).rows() == []


@pytest.mark.slow
def test_a_further_warehouse_is_as_empty_and_complete_as_the_first(monkeypatch):
    monkeypatch.setattr("greenlane.warehouse.connection._empty_warehouses", {})
    runs = {name: plan(tiny(), warehouse=name, direct=True) for name in ("first.duckdb", "second.duckdb")}
    for name, run in runs.items():
        assert sql("SELECT run_id FROM runs", warehouse=name).item() == run.run_id
    columns = "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() WHERE NOT internal ORDER BY ALL"
    assert_frame_equal(*(sql(columns, warehouse=name) for name in runs))


def test_a_run_is_all_in_sql():
    run = plan(tiny(), {"carbon": {"policy": "tax", "price": 1}}, direct=True)
    stored = sql("FROM runs").row(0, named=True)
    assert (stored["run_id"], stored["policy"], stored["objective"], stored["emissions"]) == (
        run.run_id,
        "tax",
        200,
        20,
    )
    assert json.loads(stored["settings"])["carbon"]["price"] == 1
    assert dict(sql("SELECT component, amount FROM costs").rows()) == {"fixed": 120, "transport": 60, "carbon": 20}
    assert sql("SELECT scenario, origin, mode, quantity FROM flows").rows() == [(None, "B", None, 10)] * 2
    assert sql("SELECT sum(quantity) FROM runs JOIN input_demand USING (instance_hash)").item() == 20
    loaded = load_run(run.run_id[:5])
    assert loaded == run
    for name, table in run.tables.items():
        assert_frame_equal(loaded.tables[name].select(table.columns), table)
        assert all(column.is_null().all() for column in loaded.tables[name].drop(table.columns))


@pytest.mark.slow
def test_inputs_are_stored_once_for_each_content():
    for tables in (tiny(), tiny(), tiny(demand="customer,quantity\nX,1\nY,2")):
        plan(tables, direct=True)
    assert sql("SELECT count(*), count(DISTINCT instance_hash) FROM runs").row(0) == (3, 2)
    assert sql("SELECT count(*) FROM input_lanes").item() == 8
    assert sql("SELECT count(*) FROM greenlane_store.input_lanes").item() == 4


@pytest.mark.slow
def test_a_run_can_be_solved_again_from_the_warehouse_alone(tmp_path):
    sites = "site,role,fixed_cost,region\nA,depot,100,north\nB,depot,120,\nX,customer,,\nY,customer,,"
    folder = write(tmp_path / "mine", tiny(sites=sites), '[carbon]\npolicy = "tax"\nprice = 1')
    first = plan(folder, {"scale.demand.quantity": 2}, direct=True)
    shutil.rmtree(folder)
    again = plan(first.run_id, direct=True)
    assert (again.objective, again.instance, again.instance_hash) == (280, "mine", first.instance_hash)
    assert again.settings == first.settings
    assert plan(first.run_id, {"carbon.price": 0}, direct=True).objective == 220
    assert sql("SELECT extra->>'region' FROM input_sites WHERE site = 'A'").item() == "north"


def test_a_newer_format_is_refused_and_left_alone(warehouse, one_run):
    with duckdb.connect(warehouse) as connection:
        connection.execute("INSERT INTO greenlane_store.format VALUES (999, now())")
    before = warehouse.read_bytes()
    for action in (lambda: plan(tiny(), direct=True), lambda: sql("FROM runs")):
        with pytest.raises(InputError, match="newer Greenlane"):
            action()
    assert warehouse.read_bytes() == before


def test_an_older_format_is_upgraded_whole_or_not_at_all(tmp_path, monkeypatch, one_run):
    script = tmp_path / "next.sql"
    later = migrate.migrations() | {900: script}
    for module in ("migrate", "connection"):
        monkeypatch.setattr(f"greenlane.warehouse.{module}.migrations", lambda: later)
    script.write_text("CREATE VIEW added AS FROM runs; SELECT missing_column")
    with pytest.raises(duckdb.Error):
        sql("FROM runs")
    script.write_text("CREATE VIEW added AS FROM runs")
    assert sql("SELECT objective FROM added").item() == 160


def test_no_migration_is_edited():
    """Warehouses exist that have run these. A change goes into a new file, whose line is added to the list."""
    listed = (ROOT / "tests" / "warehouse" / "migrations.sha256").read_text().split()
    digests = {
        script.name: hashlib.sha256(script.read_text(encoding="utf-8").encode()).hexdigest()
        for script in migrate.migrations().values()
    }
    assert digests == dict(zip(listed[1::2], listed[::2], strict=True))


def test_somebody_elses_file_is_never_written(warehouse, tmp_path):
    with duckdb.connect(warehouse) as connection:
        connection.execute("CREATE TABLE payroll AS SELECT 1")
    (tmp_path / "notes.txt").write_text("not a database")
    for path, words in ((warehouse, "not a Greenlane warehouse"), (tmp_path / "notes.txt", "cannot be opened")):
        before = path.read_bytes()
        with pytest.raises(InputError, match=words):
            plan(tiny(), warehouse=path, direct=True)
        assert path.read_bytes() == before


@pytest.mark.parametrize(
    "query",
    ["DELETE FROM greenlane_store.runs", "DROP VIEW runs", "COPY runs TO 'out.csv'", "SELEC 1", "FROM nowhere", ""],
    ids=["delete", "drop", "copy", "misspelt", "unknown view", "empty"],
)
def test_sql_only_reads(query, tmp_path, one_run):
    with pytest.raises(InputError):
        sql(query)
    assert sql("FROM runs").height == 1 and not (tmp_path / "out.csv").exists()
