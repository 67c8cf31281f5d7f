"""Exports, read back with other tools, and what the two commands refuse."""

import codecs
import csv
import json
import subprocess
import sys
from pathlib import Path

import highspy
import openpyxl
import polars as pl
import pytest

from greenlane.flows import plan, sweep

from support import greenlane, tiny, write

FORMULA = "=1+1"
TAG = "</script>"


def command(*arguments, expect=0):
    """The path that it wrote, or else its message."""
    done = greenlane(*arguments, expect=expect)
    return done.stderr if expect else Path(done.stdout.strip())


@pytest.mark.slow
def test_a_run_in_every_form(mapped):
    run = plan(mapped(A=FORMULA, X=TAG), direct=True)

    book = openpyxl.load_workbook(greenlane("export", apart=True).stdout.strip())
    assert dict(zip(*book["run"].values, strict=True))["objective"] == pytest.approx(160)
    sheet = book["facilities"]
    assert (sheet["A2"].value, sheet["A2"].data_type) == (FORMULA, "s")
    assert (sheet["E1"].value, sheet["E2"].value, sheet["E2"].number_format) == ("throughput", 20, "#,##0.00")
    assert (sheet.freeze_panes, sheet.auto_filter.ref, sheet["A1"].comment.text) == ("A2", "A1:H3", "The facility.")

    with (command("export", run.run_id[:6], "--format", "csv") / "flows.csv").open(encoding="utf-8-sig") as file:
        flows = [(row["origin"], row["destination"], float(row["cost"])) for row in csv.DictReader(file)]
    assert sorted(flows) == [(f"'{FORMULA}", TAG, 10), (f"'{FORMULA}", "Y", 50)]

    costs = pl.read_parquet(command("export", "--format", "parquet", "--output", "out") / "costs.parquet")
    assert dict(costs.rows()) == pytest.approx({"fixed": 100, "transport": 60})

    features = json.loads(command("export", "--output", "plan.geojson").read_text(encoding="utf-8"))["features"]
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [4.9, 52.4]}
    assert (features[0]["properties"]["site"], features[0]["properties"]["is_open"]) == (FORMULA, True)
    lines = {line["properties"]["destination"]: line["geometry"]["coordinates"] for line in features[4:]}
    assert lines == {TAG: [[4.9, 52.4], [2.4, 48.9]], "Y": [[4.9, 52.4], [21.0, 52.2]]}


@pytest.mark.slow
def test_a_sweep_with_a_reused_run(mapped):
    for prices in ([0], [0, 1, 2]):
        sweep(mapped(), {"carbon.price": prices}, settings={"carbon.policy": "tax"}, workers=1, direct=True)
    header, *rows = openpyxl.load_workbook(command("export"))["cases"].values
    cases = [dict(zip(header, row, strict=True)) for row in rows]
    assert {case["carbon.price"]: case["objective"] for case in cases} == pytest.approx({0: 160, 1: 200, 2: 220})
    assert pl.read_csv(command("export", "--format", "csv") / "flows.csv")["run_id"].n_unique() == 3
    features = json.loads(command("export", "--format", "geojson").read_text(encoding="utf-8"))["features"]
    assert [site["properties"]["open_share"] for site in features] == pytest.approx([1 / 3, 2 / 3, None, None])


def test_a_route_is_a_closed_line(tours):
    tables = tours | {"sites": tours["sites"].rename({"x": "longitude", "y": "latitude"})}
    plan(tables, {"model": "routing", "solver.method": "milp"}, direct=True)
    features = json.loads(command("export", "--format", "geojson").read_text(encoding="utf-8"))["features"]
    busy = [line["geometry"]["coordinates"] for line in features if line["properties"].get("scenario") == "busy"]
    assert sorted(busy) == [[[0, 0], [3, 0], [0, 0]], [[0, 0], [3, 4], [0, 0]]]


@pytest.mark.parametrize("form", ["mps", "lp"])
@pytest.mark.parametrize(
    ("model", "optimum"),
    [("network", 170), ("routing", 23 + 26 - 30), ("sourcing", 85 + 15 - 30)],
    ids=["network", "routing", "sourcing"],
)
def test_an_exported_model_has_the_same_optimum(form, model, optimum, mapped, tours, purchases, tmp_path):
    # Both depots' names become the same once they are cut down to the letters that a solver reads.
    tables = {"network": mapped(A="東 =1", B="西 =1"), "routing": tours, "sourcing": purchases}[model]
    folder = write(tmp_path / "case", tables, f'model = "{model}"\n[carbon]\nprice = 1\ncap = 30')
    path = command("export", folder, "--format", form, "--set", "carbon.policy=trade")
    solver = highspy.Highs()
    solver.silent()
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(optimum)


@pytest.mark.parametrize("form", ["mps", "lp"])
def test_an_impossible_model_stays_impossible(form, tmp_path):
    folder = write(tmp_path / "case", tiny(lanes="origin,destination,unit_cost,distance\nA,X,1,1\nB,Y,1,9"))
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(command("export", folder, "--format", form, "--set", "demand.max_distance=5")))
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible


@pytest.mark.slow
def test_nothing_is_overwritten_but_a_report(tmp_path):
    plan(tiny(), direct=True)
    assert command("report") == command("report", "latest")
    for arguments in (["report"], ["export", "--format", "xlsx"], ["export", "--format", "lp"]):
        (mine := tmp_path / "mine").write_text("my notes")
        assert "exists" in command(*arguments, "--output", mine, expect=2)
        assert mine.read_text() == "my notes"


def test_a_report_that_fails_leaves_the_last_one_whole(tmp_path, monkeypatch):
    plan(tiny(), direct=True)
    (link := tmp_path / "link.html").symlink_to(command("report"))
    assert command("report", "--output", link).is_symlink()
    before = {path: path.read_bytes() for path in tmp_path.glob("*.html")}
    # Half a surrogate pair cannot be written, so this fails once the file is open.
    monkeypatch.setattr("greenlane.tasks.report.rendering.render", lambda page: "\ud800")
    command("report", expect=1)
    assert {path: path.read_bytes() for path in tmp_path.glob("*.html")} == before
    assert not list(tmp_path.glob(".greenlane-*"))


@pytest.mark.slow
def test_reports_and_exports_load_no_validation():
    """Pandera and pandas take longer to import than a large report takes to build."""
    plan(tiny(), direct=True)
    code = """if True:
        import sys
        from pathlib import Path
        from greenlane.tasks.export.choosing import write_export
        from greenlane.tasks.report.writing import write_report

        write_report(None, None, None, Path("greenlane.duckdb"))
        write_export(None, "xlsx", None, {}, Path("greenlane.duckdb"))
        print(sorted(sys.modules.keys() & {"pandera", "pandas", "pyomo", "scipy"}))
    """
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True).strip() == "[]"


def test_a_csv_tells_a_spreadsheet_that_it_is_unicode(mapped):
    plan(mapped(A="Łódź"), direct=True)
    folder = command("export", "--format", "csv")
    assert (folder / "flows.csv").read_bytes().startswith(codecs.BOM_UTF8)
    assert (folder / "costs.csv").read_bytes().startswith(b"component")


@pytest.mark.slow
def test_refusals_say_why_and_write_nothing(tmp_path, purchases):
    assert "no warehouse" in command("report", expect=2)
    good = plan(tiny(), direct=True).run_id
    bad = plan(tiny(), {"carbon.policy": "cap", "carbon.cap": 1}, direct=True).run_id
    sweep(tiny(), {"solver.seed": [0]}, workers=1, direct=True)
    goals = write(tmp_path / "goals", purchases, 'model = "sourcing"\n[goals]\nenabled = true')
    before = set(tmp_path.iterdir())
    for arguments, message in [
        (["report", "nothing"], "no run, sweep or schedule 'nothing'"),
        (["report", ""], "Give more of the id"),
        (["report", good, "sweep"], "only two runs"),
        (["report", good, bad], "has no plan"),
        (["report", good, "--output", goals / "study.toml" / "a.html"], "cannot be written"),
        (["export", good, "--format", "geojson"], "needs latitude and longitude"),
        (["export", bad, "--format", "geojson"], "no plan"),
        (["export", "--output", "plan.txt"], "Add --format"),
        (["export", "--output", "plan.csv"], "is a folder"),
        (["export", "--output", "plan.lp", "--format", "mps"], "Make them agree"),
        (["export", "--set", "carbon.price=1"], "cannot change stored results"),
        (["export", goals, "--format", "lp"], "goals.enabled=false"),
    ]:
        assert message in command(*arguments, expect=2)
    assert set(tmp_path.iterdir()) == before
