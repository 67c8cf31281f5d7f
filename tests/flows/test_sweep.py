import ntpath
import os
import socket

import polars as pl
import pytest

from greenlane.flows import InputError, plan, sql, sweep
from greenlane.flows.dispatch import Dispatcher
from greenlane.schemas.cases import Grid, values_of
from greenlane.schemas.run import for_models
from greenlane.tasks.solve import solve_here
from greenlane.tasks.studies import read_study, save_study

from support import greenlane, greenlane_json, prepared, solved, tiny, write

TAX = {"carbon.policy": "tax"}
NOT_RANGES = ("0:10", "0:10:0", "a:b:c", "0:1:2:3")
ENDLESS_RANGES = ("10:0:1", "0:inf:1", "0:nan:1")


def taxed(price):
    """The tiny network's cost under a tax, by hand."""
    return min(160 + 60 * price, 180 + 20 * price)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,tax, 2.5", [0, "tax", 2.5]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("10:0:-4", [10, 6, 2]),
        ("1:2:1,9", [1, 2, 9]),
    ],
    ids=["list", "decimal range", "falling range", "range and list"],
)
def test_lists_and_ranges(text, values):
    assert values_of("key", text) == values


@pytest.mark.parametrize(
    ("over", "options", "words"),
    [
        *(pytest.param({"carbon.price": text}, {}, "range", id=text) for text in NOT_RANGES),
        *(pytest.param({"carbon.price": text}, {}, "never reaches", id=text) for text in ENDLESS_RANGES),
        pytest.param({"carbon.price": "1,,2"}, {}, "blank", id="blank value"),
        pytest.param({"carbon.price": "0:1e30:1"}, {}, "limit of 100,000", id="long range"),
        pytest.param({"carbon.price": "1:400:1", "carbon.cap": "1:400:1"}, {}, "160,000 cases", id="large grid"),
        pytest.param({"carbon.prise": [1]}, {}, "Did you mean", id="unknown setting"),
        pytest.param({"carbon.price": [1, 2, -3]}, {}, r"-3 is not allowed \(case 3\)", id="bad last case"),
        pytest.param({"carbon.price": [1]}, {"settings": {"carbon.price": 2}}, "twice", id="varied and set"),
        pytest.param({}, {}, "nothing is varied", id="nothing varied"),
        pytest.param({"carbon.price": [1]}, {"workers": 0}, "0 workers", id="no workers"),
        pytest.param({"carbon.price": [1]}, {"dask": "nowhere"}, "not a Dask address", id="bad address"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(over, options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        sweep(tiny(), over, **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_silent_dask_address_is_refused(monkeypatch):
    monkeypatch.setattr("greenlane.flows.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent, pytest.raises(InputError, match="no Dask scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        sweep(tiny(), {"carbon.price": [1]}, dask=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.slow
def test_cases_come_back_in_order_however_many_workers(workers):
    table = sweep(
        tiny(),
        {"scale.demand.quantity": [1, 2], "carbon.price": "0:1:0.25"},
        settings=TAX,
        workers=workers,
        direct=True,
    )
    assert table["objective"].to_list() == pytest.approx(
        [*map(taxed, (0, 0.25, 0.5, 0.75, 1)), 220, 250, 260, 270, 280]
    )
    stored = sql("SELECT number, objective FROM sweep_results WHERE setting = 'carbon.price' ORDER BY case_number")
    assert stored.rows() == table.select("carbon.price", "objective").rows()
    assert sql("SELECT count(*) FROM runs JOIN sweeps USING (sweep_id)").item() == 10


def test_an_infeasible_case_does_not_stop_the_rest():
    cases = pl.DataFrame({"carbon.cap": [100, 1, 30], "carbon.price": [0, 1, 2]})
    table = sweep(tiny(), cases=cases, settings={"carbon.policy": "tax-and-cap"}, direct=True)
    assert table.select("status", "objective").rows() == [("optimal", 160), ("infeasible", None), ("optimal", 220)]


@pytest.mark.slow
def test_what_is_already_solved_is_reused(monkeypatch):
    def reused(tables=None, prices=(1, 2), settings=None, **options):
        table = sweep(
            tables or tiny(), {"carbon.price": prices}, settings=TAX | (settings or {}), direct=True, **options
        )
        assert table["objective"].to_list() == [taxed(price) for price in prices]
        return table["reused"].to_list()

    plan(tiny(), TAX | {"carbon.price": 1}, direct=True)
    assert reused() == [True, False]
    assert reused(prices=(2, 3), settings={"solver.time_limit": 50}) == [True, False]
    assert sql("SELECT count(*) FROM runs").item() == 3
    assert reused(fresh=True) == [False, False]
    assert reused(settings={"limits.max_depots": 1}) == [False, False]
    assert reused(tiny(demand="customer,quantity\nY,10\nX,10")) == [False, False]
    monkeypatch.setattr("greenlane.schemas.versions.code_version", lambda: "later")
    assert reused() == [False, False]


@pytest.mark.slow
def test_a_looser_answer_is_not_reused_for_a_tighter_question():
    def run(gap):
        return sweep("demo", {"carbon.price": [90]}, settings={"solver.gap": gap}, direct=True).row(0, named=True)

    rough = run(0.5)
    assert rough["gap"] > 1e-3
    assert run(0.6)["run_id"] == rough["run_id"]
    assert not run(1e-3)["reused"]


def test_each_case_starts_from_its_neighbour():
    run = solved(tiny())
    starts = {}

    def solve(item, start):
        starts[item] = start is not None
        return run

    assert len(list(filter(None, Dispatcher([1, 2, 3], 1, solve, lambda item, run: None).results()))) == 3
    assert starts == {1: False, 2: True, 3: True}


@pytest.mark.slow
def test_a_start_is_used_but_only_as_a_hint():
    best = solved("demo", {"solver.gap": 1e-3})
    hasty = solve_here(prepared("demo", {"solver.gap": 0.5}), for_models(best.tables), 1, lambda progress: None)
    assert hasty.plan.objective <= best.objective * (1 + 1e-9)
    capped = prepared(tiny(), {"carbon.policy": "cap", "carbon.cap": 30})
    for start in (solved(tiny()), best):
        assert solve_here(capped, for_models(start.tables), 1, lambda progress: None).plan.objective == pytest.approx(
            180
        )


@pytest.mark.slow
def test_a_sweep_is_saved_and_run_by_name(tmp_path):
    write(tmp_path / "tiny", tiny())
    (tmp_path / "pairs.csv").write_text("carbon.price,carbon.cap\n1,50\n2,10\n")
    arguments = ["--over", "carbon.policy=tax,trade", "--cases", "pairs.csv", "--set", "units.money=EUR", "--direct"]
    first = greenlane_json("sweep", "tiny", *arguments, "--save", "schemes")
    assert [case["objective"] for case in first] == [200, 220, 150, 200]
    (tmp_path / "pairs.csv").unlink()
    assert [case["run_id"] for case in greenlane_json("sweep", "schemes", "--direct")] == [
        case["run_id"] for case in first
    ]
    assert sweep("schemes", {"carbon.policy": ["offset"]}, direct=True)["objective"].to_list() == [170, 200]
    printed = greenlane("sweep", "studies/schemes.toml", "--direct")
    assert "carbon.cap" in printed.stdout and "4 optimal; 4 reused" in printed.stderr


def test_a_study_on_another_drive_than_its_instance_names_it_in_full(tmp_path, monkeypatch):
    folder = write(tmp_path / "tiny", tiny())
    with monkeypatch.context() as windows:
        windows.setattr(os.path, "relpath", lambda path, start: ntpath.relpath(r"D:\tiny", r"C:\studies"))
        saved = save_study("prices", "tiny", Grid({"carbon.price": [1]}, [], TAX))
    assert read_study(saved).instance == str(folder)
