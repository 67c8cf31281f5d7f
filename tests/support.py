"""Helpers that the tests share."""

import csv
import io
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import polars as pl
import psutil
import pytest
from typer.testing import CliRunner

from greenlane.cli.app import app
from greenlane.flows import InputError, check
from greenlane.models import catalogue
from greenlane.tasks.locate import find_request
from greenlane.tasks.solve import solve_here
from greenlane.tasks.summarise import summarise

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "tests" / "cases"
PUBLIC = Path(os.environ.get("GREENLANE_PUBLIC", ROOT.parent / "shared" / "public"))
COMMAND = [sys.executable, "-P", "-m", "greenlane.cli"]
EXACT = {"solver.gap": 1e-9}


def frame(text):
    """A table from indented CSV text, with every cell as text, as if read from a file."""
    lines = "\n".join(line.strip() for line in text.strip().splitlines())
    return pl.read_csv(io.StringIO(lines), infer_schema=False)


def tiny(**tables):
    """Two depots and two customers, small enough to solve by hand. Keywords replace tables; None removes one.

    Only A open: 100 + 10×1 + 10×5 = 160, emitting 10×3 + 10×3 = 60.
    Only B open: 120 + 10×4 + 10×2 = 180, emitting 10×1 + 10×1 = 20.
    Both open:   220 + 10×1 + 10×2 = 250, emitting 40.
    """
    texts = {
        "sites": "site,role,fixed_cost\nA,depot,100\nB,depot,120\nX,customer,\nY,customer,",
        "lanes": "origin,destination,unit_cost,unit_emissions\nA,X,1,3\nA,Y,5,3\nB,X,4,1\nB,Y,2,1",
        "demand": "customer,quantity\nX,10\nY,10",
    } | tables
    return {name: frame(text) for name, text in texts.items() if text is not None}


def write(folder, tables, study=""):
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv")
    if study:
        (folder / "study.toml").write_text(study)
    return folder


def prepared(instance, settings=None):
    return find_request(instance, Path("unused.duckdb"), settings).instance(settings or {})


def solved(instance, settings=None):
    """Prepare, solve and audit in this process, without a warehouse. Returns the `Run`."""
    plan_request = find_request(instance, Path("unused.duckdb"), settings)
    ready = plan_request.instance(EXACT | (settings or {}))
    return summarise(plan_request.draft(ready), ready, solve_here(ready, None, 1, lambda progress: None))


def audit_of(instance, settings=None, **corruptions):
    """The audit of a solved plan, after applying each function to the decision table that it is named for."""
    ready = prepared(instance, EXACT | (settings or {}))
    decisions = dict(solve_here(ready, None, 1, lambda progress: None).plan.decisions)
    for name, corrupt in corruptions.items():
        decisions[name] = corrupt(decisions[name])
    return catalogue.audit(ready, decisions)


def problems(instance, settings=None):
    with pytest.raises(InputError) as caught:
        check(instance, settings)
    return caught.value.problems


def opened(run):
    return set(run.tables["facilities"].filter("is_open")["site"])


def metrics(run):
    return dict(run.tables["metrics"].rows())


def case_path(name):
    return CASES / name if (CASES / name).is_dir() else name


def expected_rows(group, cases=None):
    """The rows of expected.csv as pytest parameters."""
    with (CASES / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["group"] == group and (not cases or row["case"] in cases)]
    for row in rows:
        row["overrides"] = dict(pair.split("=") for pair in row["settings"].split())
    return [pytest.param(row, id=f"{row['case']} {row['settings']}".strip()) for row in rows]


def assert_meets(row, settings=None):
    run = solved(case_path(row["case"]), {"solver.gap": 1e-7} | row["overrides"] | (settings or {}))
    assert run.status == row["status"], run.reason
    if run.has_plan:
        assert run.objective == pytest.approx(float(row["objective"]), rel=1e-6)
    return run


def greenlane(*arguments, expect=0, apart=False, **options):
    """Run the real command: in this process, whose solver is warm, or in its own if `apart` or given `options`."""
    words = list(map(str, arguments))
    if apart or options:
        done = subprocess.run([*COMMAND, *words], capture_output=True, text=True, timeout=600, **options)
    else:
        here = CliRunner().invoke(app, words, catch_exceptions=False)
        done = subprocess.CompletedProcess(words, here.exit_code, here.stdout, here.stderr)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def greenlane_json(*arguments, **options):
    return json.loads(greenlane(*arguments, "--json", **options).stdout)


def have_ended(processes):
    """An orphan may linger as a zombie where nothing reaps it."""

    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=180):
    """Poll until `condition` gives something true, and return that. The limit only stops a hang."""
    deadline = time.monotonic() + seconds
    pause = 0.02
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
        # Many conditions cost a query, so a long wait asks less often.
        pause = min(2 * pause, 0.25)
    return value


def mended(tables, settings, mend):
    """The tables and settings with the rows of one mend applied, as a planner would."""
    tables = dict(tables)
    settings = dict(settings)
    for family, item, name, value in mend.select("family", "item", "name", "new_value").iter_rows():
        if item is None:
            settings[name] = value
            continue
        label, _, option = item.removesuffix(")").partition(" (")
        if family == "lane_capacity":
            table = "lanes"
            cell = pl.concat_str("origin", "destination", separator=" → ") == label
        elif option:
            table = "options"
            cell = (pl.col("site") == label) & (pl.col("option") == option)
        else:
            table = "sites"
            cell = pl.col("site") == label
        tables[table] = tables[table].with_columns(pl.when(cell).then(pl.lit(value)).otherwise(name).alias(name))
    return tables, settings


def seeds(count, fast=1):
    """The seeds of a random test, named. Those after the first `fast` are marked slow."""
    return [
        pytest.param(seed, id=f"seed {seed}", marks=pytest.mark.slow if seed >= fast else ()) for seed in range(count)
    ]
