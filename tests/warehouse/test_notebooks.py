"""The API as it is used in a notebook."""

from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from jupyter_client.manager import start_new_kernel

from greenlane.flows import GreenlaneError, InputError, check, compare, export, plan, report, sql, sweep
from greenlane.warehouse import connection as opening

from support import tiny, write

TAX = {"carbon.policy": "tax"}


@contextmanager
def notebook():
    """Gives a function that runs a cell in a real kernel, and returns the cell's value in each of its forms."""
    manager, client = start_new_kernel(startup_timeout=180)

    def run(cell):
        messages = []
        reply = client.execute_interactive(cell, output_hook=messages.append, timeout=300)["content"]
        assert reply["status"] == "ok", "\n".join(reply["traceback"])
        values = [message["content"]["data"] for message in messages if message["msg_type"] == "execute_result"]
        return values[0] if values else None

    try:
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel()


def test_a_session_in_a_kernel_without_ipywidgets(tmp_path, prefect_api, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    write(tmp_path / "tiny", tiny())
    with notebook() as run:
        if find_spec("ipywidgets"):
            run("import sys; sys.modules['ipywidgets'] = None")
        run("from greenlane.flows import *")
        shown = run("plan('tiny')")["text/html"]
        assert "<td>Total cost</td><td>160</td>" in shown and "<td>A</td><td>depot</td><td>20</td>" in shown
        cases = "sweep('tiny', {'carbon.price': [0, 1]}, settings={'carbon.policy': 'tax'}, workers=1)"
        assert run(f"{cases}['objective'].to_list()")["text/plain"] == "[160.0, 200.0]"
        run("import duckdb; mine = duckdb.connect('greenlane.duckdb')")
        assert run("sql('SELECT count(*) FROM runs').item()")["text/plain"] == "3"


def test_the_callers_own_connection_is_shared_and_left_as_it_was(warehouse, one_run):
    with duckdb.connect(warehouse) as mine:
        setting = "SELECT current_setting('autoinstall_known_extensions')"
        before = mine.execute(setting).fetchall()
        plan(tiny(), direct=True)
        assert sql("FROM runs").height == 2
        for query in ("DELETE FROM greenlane_store.runs", "COMMIT; DROP VIEW runs; SELECT 1", "SELECT error('no')"):
            with pytest.raises(InputError):
                sql(query)
        assert mine.execute("SELECT count(*) FROM runs").fetchall() == [(2,)]
        assert mine.execute(setting).fetchall() == before


def test_a_connection_that_cannot_be_shared_is_named_without_waiting(warehouse, monkeypatch, caplog, one_run):
    monkeypatch.setattr(opening.random, "uniform", lambda *span: pytest.fail("it waited"))
    with duckdb.connect(warehouse, read_only=True):
        plan(tiny(), direct=True)
        assert sql("FROM runs").height == 1
    assert "its own connection" in caplog.text and "Another program" not in caplog.text
    with duckdb.connect() as mine, pytest.raises(GreenlaneError, match="its own connection"):
        mine.execute(f"ATTACH '{warehouse}'")
        sql("FROM runs")
    assert sql("FROM runs").height == 2


def in_pandas():
    """`tiny`, with the blanks, indexes and types that pandas users have."""
    sites = {"role": pd.Categorical(["depot"] * 2 + ["customer"] * 2), "fixed_cost": [100, 120, np.nan, np.nan]}
    return {
        "sites": pd.DataFrame(sites, index=pd.Index(list("ABXY"), name="site")),
        "lanes": pd.DataFrame(tiny()["lanes"].to_dict(as_series=False)).assign(
            unit_cost=pd.Series([1, "5", 4.0, 2], dtype=object), capacity=pd.array([None] * 4, dtype="Int64")
        ),
        "demand": pd.DataFrame({"customer": ["X", "Y"], "quantity": [10, 10]}, index=[7, 3]),
    }


@pytest.mark.slow
def test_pandas_arrow_and_lazy_tables_are_the_same_instance_as_polars_frames(tmp_path):
    folder = write(tmp_path / "tiny", tiny())
    arrow = {name: duckdb.connect().read_csv(folder / f"{name}.csv") for name in tiny()}
    lazy = {name: frame.lazy() for name, frame in tiny().items()}
    runs = [plan(tables, direct=True) for tables in (tiny(), in_pandas(), arrow, lazy)]
    assert {(run.objective, run.instance_hash) for run in runs} == {(160, runs[0].instance_hash)}
    cases = pd.DataFrame({"carbon.price": [0, 1], "scale.demand.quantity": [2, np.nan]})
    assert sweep(in_pandas(), cases=cases, settings=TAX, direct=True)["objective"].to_list() == [220, 200]


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        (pd.DataFrame({"customer": ["X", "Y"], "quantity": [10, "many"]}), "many"),
        (pd.DataFrame([["X", 1, 2]], columns=["customer", "quantity", "quantity"]), "more than one column"),
        (pd.DataFrame([["X", 1]], columns=[["a", "a"], ["customer", "quantity"]]), "several rows of column names"),
        ([("X", 10)], "a list is not a table"),
    ],
    ids=["text for a number", "repeated column", "two rows of names", "a list"],
)
def test_a_faulty_table_is_refused_by_name(demand, words):
    with pytest.raises(InputError, match=f"demand.*{words}"):
        check(tiny() | {"demand": demand})


def test_a_narrow_float_keeps_its_digits():
    plan(tiny() | {"demand": pd.DataFrame({"customer": ["X"], "quantity": np.float32([0.1])})}, direct=True)
    assert sql("SELECT quantity FROM input_demand").item() == 0.1


def test_one_table_is_not_an_instance():
    with pytest.raises(InputError, match="DataFrame is not an instance"):
        check(tiny()["sites"])


@pytest.mark.slow
def test_comparisons_reports_and_exports_take_runs(tmp_path):
    first = plan(tiny(), direct=True)
    second = plan(first, TAX | {"carbon.price": 1}, direct=True)
    sites = compare(first, second.run_id).filter(kind="site")
    assert sorted(sites.select("item", "change").rows()) == [("A", "closed"), ("B", "opened")]
    page = report(first, second, output="both.html").read_text(encoding="utf-8")
    assert first.run_id in page and second.run_id in page
    assert pl.read_parquet(export(first, format="parquet") / "costs.parquet")["amount"].sum() == 160
    assert "ROWS" in export(second, output=tmp_path / "model.mps", settings={"carbon.price": 2}).read_text()
    with pytest.raises(InputError, match="Did you mean 'xlsx'"):
        export(first, format="xls")


def test_a_run_shows_its_reason_and_keeps_names_as_text():
    run = plan(tiny(), {"carbon.policy": "cap", "carbon.cap": 1}, direct=True)
    shown = replace(run, instance="<script>")._repr_html_()
    assert "infeasible" in shown and "Reason" in shown and "Total cost" not in shown
    assert "&lt;script&gt;" in shown and "<script>" not in shown
