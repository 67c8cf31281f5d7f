import json
import os
import subprocess
import sys
from contextlib import suppress

import polars as pl
import pytest

from greenlane.flows import plan
from greenlane.instances.generators import families
from greenlane.instances.readers import formats

from support import COMMAND, greenlane, greenlane_json, tiny, write


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path / "tiny", tiny(), '[units]\nmoney = "EUR"')


@pytest.mark.slow
def test_plan_then_look_at_it(folder):
    settings = ["--set", "carbon.policy=trade", "--set", "carbon.price=1", "--set", "carbon.cap=50"]
    printed = greenlane_json("plan", folder, "--direct", *settings)
    assert list(printed) == [
        "run_id",
        "status",
        "objective",
        "bound",
        "gap",
        "emissions",
        "method",
        "seconds",
        "settings",
    ]
    assert (printed["status"], printed["objective"], printed["settings"]["carbon"]["cap"]) == ("optimal", 150, 50)
    summary = " ".join(greenlane("show").stdout.split())
    for words in ("Total cost 150 EUR", "Emissions 20", "Gap 0.00%", "B depot 20", "carbon -30", "network 20 50 30"):
        assert words in summary
    assert printed["run_id"] in greenlane("runs").stdout
    rows = json.loads(greenlane("sql", "FROM runs", "--format", "json").stdout)
    assert (rows[0]["objective"], rows[0]["settings"]) == (150, printed["settings"])
    query = "SELECT site, is_open::INT AS n FROM facilities ORDER BY site"
    assert greenlane("sql", query, "--format", "csv").stdout == "site,n\nA,0\nB,1\n"


@pytest.mark.slow
def test_no_plan_is_exit_3_and_a_stored_run(folder, tmp_path):
    elsewhere = {"env": os.environ | {"GREENLANE_WAREHOUSE": "other/history.duckdb"}}
    impossible = ["--set", "carbon.policy=cap", "--set", "carbon.cap=1"]
    printed = greenlane_json("plan", folder, "--direct", *impossible, expect=3, **elsewhere)
    assert (printed["status"], printed["objective"]) == ("infeasible", None) and printed["reason"]
    assert "infeasible" in greenlane("runs", "--warehouse", tmp_path / "other/history.duckdb").stdout


@pytest.mark.parametrize("command", ["plan", "check"])
def test_bad_input_is_exit_2_with_one_list_and_nothing_written(command, tmp_path):
    folder = write(tmp_path / "bad", tiny(demand="customer,quantity\nX,-1\n[red]Z,1"))
    done = greenlane(command, folder, "--set", "carbon.policy=tax", expect=2)
    assert done.stdout == "" and "3 problems" in done.stderr
    assert "demand.csv, row 3, column customer: unknown site '[red]Z'" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["bad"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "dmeo"], "Did you mean 'demo'?"),
        (["plan", "demo", "--set", "carbon.price"], "KEY=VALUE"),
        (["sql", "FROM runs"], "no warehouse here yet"),
        (["import", "orlib", "file", "folder"], "orlib-cap"),
        (["init", "nothing", "folder"], "no bundled instance"),
    ],
    ids=["misspelt instance", "setting without a value", "no warehouse", "unknown format", "unknown example"],
)
def test_bad_usage(arguments, words):
    assert words in greenlane(*arguments, expect=2).stderr


@pytest.mark.slow
def test_a_query_and_the_help_load_no_library_that_they_do_not_need():
    plan(tiny(), direct=True)
    listing_imports = {"env": os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}}
    for arguments, unneeded in ((["sql", "FROM runs"], set()), (["--help"], {"duckdb", "rich"})):
        loaded = set(greenlane(*arguments, **listing_imports).stderr.split())
        assert "typer" in loaded and not loaded & {"polars", "numpy", "pyomo", "prefect", *unneeded}


def test_init_copies_and_never_overwrites(tmp_path):
    greenlane("init", "mine")
    assert "sites 80" in greenlane("check", "mine").stdout
    (tmp_path / "mine" / "demand.csv").write_text("edited")
    greenlane("init", "demo", "mine", expect=2)
    assert (tmp_path / "mine" / "demand.csv").read_text() == "edited"


def test_the_help_names_every_generator_and_format():
    for command, names in (("generate", families()), ("import", formats())):
        text = " ".join(greenlane(command, "--help").stdout.split())
        assert f"{', '.join(names[:-1])} or {names[-1]}." in text


@pytest.mark.slow
def test_a_name_cannot_repaint_the_terminal():
    name = "\x1b[2JA\x9b"
    plan({table: cells.with_columns(pl.all().replace("A", name)) for table, cells in tiny().items()}, direct=True)
    printed = (
        greenlane("show").stdout + greenlane("sql", "FROM facilities").stdout + greenlane("show", name, expect=2).stderr
    )
    assert printed.count("[2JA") == 3 and not {"\x1b", "\x9b"} & set(printed)


def test_a_table_that_is_cut_short_says_so():
    depots = "".join(f"\nD{number},depot" for number in range(41))
    lanes = "origin,destination\nD0,X\nD0,Y"
    tables = tiny(sites=f"site,role\nX,customer\nY,customer{depots}", lanes=lanes)
    plan(tables, {"carbon": {"policy": "tax", "price": 1, "scope": "site"}}, direct=True)
    assert "the SQL view carbon_accounts has them all" in " ".join(greenlane("show").stdout.split())


def test_import_then_plan(tmp_path):
    (tmp_path / "cap.txt").write_text("1 1\n15 5\n10\n30\n")
    greenlane("import", "orlib-cap", "cap.txt", "made")
    assert plan("made", direct=True).objective == 35


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_sees_live_progress():
    controller, terminal = os.openpty()
    command = [*COMMAND, "plan", "demo", "--direct", "--json", "--set", "demand.single_source=true"]
    command += ["--set", "solver.time_limit=8", "--set", "solver.gap=0"]
    shown = b""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        with suppress(OSError), os.fdopen(controller, "rb", buffering=0) as screen:  # Linux ends a terminal with EIO
            while chunk := screen.read(4096):
                shown += chunk
        assert json.load(process.stdout)["objective"] > 0
    assert b"building" in shown and b"best " in shown and b"gap " in shown
