"""An instance is prepared once, from its files, and the warehouse alone would give the same one."""

import shutil
from dataclasses import replace

import pytest
from polars.testing import assert_frame_equal

from greenlane.flows import InputError, analyse, check, plan, sweep, sweep_runner
from greenlane.flows.engine import Engine
from greenlane.flows.replanning import replan
from greenlane.instances.bundle import bundled_instances
from greenlane.models import catalogue
from greenlane.tasks.locate import find_request, stored_request
from greenlane.tasks.persist import ingest, persist
from greenlane.tasks.request import PlanRequest

from support import CASES, opened, tiny, write

TAX = {"carbon.policy": "tax"}


@pytest.fixture
def prepared_prices(monkeypatch):
    """The carbon price of each instance that is prepared. The solver's process is sent no request to prepare."""
    prices = []
    prepare = catalogue.prepare

    def noting(instance, findings):
        prices.append(instance.settings.carbon.price)
        return prepare(instance, findings)

    def refuse_to_travel(request, protocol):
        raise AssertionError("a request was sent to another process")

    monkeypatch.setattr(catalogue, "prepare", noting)
    monkeypatch.setattr(PlanRequest, "__reduce_ex__", refuse_to_travel)
    return prices


def test_a_plan_is_prepared_once(prepared_prices):
    assert plan(tiny(), TAX | {"carbon.price": 1}, direct=True).objective == 200
    assert prepared_prices == [1]


def test_a_firing_is_prepared_once(prepared_prices, warehouse, tmp_path):
    folder = str(write(tmp_path / "source", tiny()))
    run = replan(Engine(), "nightly", folder, TAX | {"carbon.price": 1}, warehouse, ledger=True)
    assert run.objective == 200
    assert prepared_prices == [1]


def test_each_case_is_prepared_once(prepared_prices):
    table = sweep(tiny(), {"carbon.price": [0, 1, 2]}, settings=TAX, workers=1, direct=True)
    assert table["objective"].to_list() == [160, 200, 220]
    assert prepared_prices == [0, 1, 2]


def test_an_analysis_solves_the_instance_that_it_checked(prepared_prices):
    analyse("limits", tiny(), TAX | {"carbon.price": 1}, direct=True)
    assert prepared_prices == [1]


def test_cases_that_do_not_fit_in_memory_are_prepared_again(prepared_prices, monkeypatch):
    monkeypatch.setattr(sweep_runner, "_MOST_PREPARED_BYTES", 1)
    table = sweep(tiny(), {"carbon.price": [0, 1, 2]}, settings=TAX, workers=1, direct=True)
    assert table["objective"].to_list() == [160, 200, 220]
    assert prepared_prices == [0, 1, 2, 1, 2]


def test_a_prepared_instance_serves_only_the_same_question(warehouse):
    request = find_request(tiny(), warehouse)
    first = request.instance(TAX | {"carbon.price": 1})
    assert request.instance({"carbon": {"price": 1, "policy": "tax"}}) is first
    assert replace(request, kept=None).instance(TAX | {"carbon.price": 1}) is not first
    with pytest.raises(InputError, match="true is not allowed"):
        request.instance(TAX | {"carbon.price": True})


def test_a_run_is_repeated_after_its_files_are_gone(tmp_path):
    folder = write(tmp_path / "source", tiny(), study='[carbon]\npolicy = "tax"')
    first = plan(folder, {"carbon.price": 1}, direct=True)
    shutil.rmtree(folder)
    again = plan(first.run_id, direct=True)
    assert (again.objective, opened(again)) == (200, {"B"})
    assert (again.instance_hash, again.settings) == (first.instance_hash, first.settings)


@pytest.mark.parametrize(
    "name",
    [
        "demo",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("pathway", "bicycles", "recycling", "routing-seasons-10", "sourcing", "traceability")
        ),
        pytest.param(CASES / "stochastic-isg1", marks=pytest.mark.slow, id="stochastic-isg1"),
    ],
)
def test_the_warehouse_gives_the_instance_that_the_files_gave(name, warehouse):
    request = find_request(name, warehouse)
    from_files = request.instance({})
    run = request.draft(from_files)
    ingest(request, warehouse)
    persist(run, warehouse)

    stored = stored_request(run.run_id, warehouse)
    from_warehouse = stored.instance({})
    assert stored.source.snapshot.hash == run.instance_hash
    assert from_warehouse.settings.model_dump() == from_files.settings.model_dump()
    for part in ("inputs", "tables"):
        expected = getattr(from_files, part)
        found = getattr(from_warehouse, part)
        assert found.keys() == expected.keys()
        for table in expected:
            assert_frame_equal(found[table], expected[table], rel_tol=1e-12, abs_tol=0)


def test_an_idle_cap_is_noted_only_if_it_is_the_users(tmp_path):
    note = "carbon.cap has no effect under carbon.policy 'tax'."
    assert check("demo") == ()
    assert check("demo", {"carbon.cap": 5}) == (note,)
    shutil.copytree(bundled_instances()["demo"], tmp_path / "demo")
    assert check("demo") == (note,)
