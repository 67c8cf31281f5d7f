"""Backups, and the published copy."""

import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from greenlane.flows import plan, sql, sweep
from greenlane.warehouse import copies, publishing, spool
from greenlane.warehouse.connection import log_file
from greenlane.warehouse.sweeps import sweep_rows

from support import greenlane, tiny

CRASH = """
import duckdb, os, sys
connection = duckdb.connect(sys.argv[1])
connection.execute("UPDATE greenlane_store.runs SET instance = 'only in the log'")
os._exit(0)
"""


def read(path, query="SELECT count(*) FROM runs"):
    """As a dashboard does, with none of Greenlane's help."""
    with duckdb.connect(path, read_only=True) as connection:
        return connection.execute(query).fetchone()[0]


@pytest.mark.slow
def test_a_backup_holds_what_is_only_in_the_log_or_the_spool(warehouse, viewer, monkeypatch, tmp_path, one_run):
    subprocess.run([sys.executable, "-c", CRASH, warehouse], check=True)
    assert read(shutil.copy(warehouse, "naive.duckdb"), "SELECT instance FROM runs") == "frames"
    monkeypatch.setattr(spool, "PATIENCE", 0)
    backup = tmp_path / "safe" / "monday.duckdb"
    with viewer(warehouse):
        waiting = plan(tiny(demand="customer,quantity\nX,20\nY,20"), direct=True)
        assert log_file(warehouse).exists()
        assert "2 runs" in greenlane("backup", backup).stdout
    assert list(backup.parent.iterdir()) == [backup]
    assert read(backup, "SELECT list(instance ORDER BY created_at) FROM runs") == ["only in the log", "frames"]
    assert plan(waiting, warehouse=backup, direct=True).objective == 220
    assert sql("FROM runs").height == 2


def test_a_backup_replaces_nothing_and_needs_a_warehouse(warehouse):
    assert "no warehouse" in greenlane("backup", "first.duckdb", expect=2).stderr
    plan(tiny(), direct=True)
    Path("notes.txt").write_text("mine")
    for target in ("notes.txt", warehouse, "notes.txt/below"):
        greenlane("backup", target, expect=2)
    assert Path("notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_a_dashboard_on_the_published_copy_delays_nothing(warehouse, viewer, one_run):
    copy = Path(greenlane("publish").stdout.strip())
    assert read(copy) == 1 and not copy.stat().st_mode & 0o222
    with viewer(copy):
        plan(tiny(), direct=True)
        assert not spool.waiting(warehouse) and read(copy) == 2
    sweep(tiny(), {"carbon.price": [1, 2]}, settings={"carbon.policy": "tax"}, direct=True)
    assert read(copy) == 4
    greenlane("ledger", "join", "buyer")
    assert read(copy, "SELECT member FROM ledger_members") == "buyer"
    greenlane("prune", "--keep", 1, "--yes")
    assert read(copy) == 1 and list(copy.parent.iterdir()) == [copy]
    greenlane("publish", "--stop")
    plan(tiny(), direct=True)
    assert not copy.parent.exists()


@pytest.mark.slow
def test_the_commits_in_the_middle_of_a_sweep_do_not_each_make_a_copy(warehouse, monkeypatch, one_run):
    copy = publishing.start(warehouse)
    monkeypatch.setattr(publishing, "_SHARE_OF_TIME", 1e-9)
    for name in "abc":
        spool.deposit(warehouse, sweep_rows(name, "sweep", None, "frames", ""))
        assert spool.settle(warehouse, patience=0)
    assert read(copy, "SELECT count(*) FROM sweeps") == 1
    spool.settle_or_warn(warehouse)
    assert read(copy, "SELECT count(*) FROM sweeps") == 3
    made = copy.stat().st_ino
    sql("FROM runs")
    assert copy.stat().st_ino == made


@pytest.mark.slow
def test_a_copy_that_cannot_be_replaced_fails_no_run_and_catches_up(warehouse, monkeypatch, caplog):
    """As on Windows, while a dashboard has it open."""

    def refuse(draft, target):
        raise PermissionError("used by another process")

    plan(tiny(), direct=True)
    copy = publishing.start(warehouse)
    with monkeypatch.context() as patch:
        patch.setattr(publishing, "put_in_place", refuse)
        assert plan(tiny(), direct=True).status == "optimal"
    assert "out of date" in caplog.text and read(copy) == 1
    sql("FROM runs")
    assert read(copy) == 2


def test_the_half_copy_of_a_killed_process_is_cleared_away(warehouse, monkeypatch, one_run):
    half = publishing.start(warehouse).with_name(".greenlane-copy-1") / "draft.duckdb"
    half.parent.mkdir()
    half.write_bytes(b"half")
    publishing.start(warehouse)
    assert half.exists()
    monkeypatch.setattr(copies, "ABANDONED_SECONDS", 0)
    publishing.start(warehouse)
    assert not half.parent.exists()


@pytest.mark.slow
def test_making_a_copy_does_not_unlock_the_callers_own_connection(warehouse, one_run):
    with duckdb.connect(warehouse):
        publishing.start(warehouse)
        with pytest.raises(subprocess.CalledProcessError) as refused:
            subprocess.run([sys.executable, "-c", CRASH, warehouse], check=True, capture_output=True)
    assert b"lock" in refused.value.stderr
