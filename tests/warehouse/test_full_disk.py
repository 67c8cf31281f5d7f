import errno
import os
import resource
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from greenlane.flows import GreenlaneError, plan, sql
from greenlane.tasks import persist
from greenlane.warehouse import deposits, spool

from support import tiny


@pytest.fixture(autouse=True)
def _own_temporary_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("temporary")))


@contextmanager
def files_limited_to(size):
    """The system refuses this process, DuckDB included, any write past `size` bytes of a file."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def fill(monkeypatch, full_folders):
    """Deposits into the listed folders fail half-way, for as long as they are listed."""
    pack = deposits.pack

    def pack_until_full(rows, file):
        if "runs" in rows and Path(file.name).parent in full_folders:
            file.write(b"half")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        pack(rows, file)

    monkeypatch.setattr(deposits, "pack", pack_until_full)


def leftovers(warehouse):
    return [file for folder in (spool.folder(warehouse), deposits.spare_folder(warehouse)) for file in folder.glob("*")]


def test_a_result_waits_on_another_disk_until_there_is_room(warehouse, monkeypatch):
    settle_or_warn = spool.settle_or_warn

    def settle_on_a_full_disk(path):
        with files_limited_to(100):
            settle_or_warn(path)

    with monkeypatch.context() as patch:
        fill(patch, [spool.folder(warehouse)])
        patch.setattr(persist.spool, "settle_or_warn", settle_on_a_full_disk)
        with pytest.raises(GreenlaneError, match=r"no room to write .*greenlane\.duckdb.* safe in") as caught:
            plan(tiny(), direct=True)
    assert str(deposits.spare_folder(warehouse)) in str(caught.value)
    assert {file.suffix for file in leftovers(warehouse)} == {".zip"}
    with files_limited_to(100):
        assert sql("FROM runs").is_empty()
    assert sql("SELECT objective FROM runs").item() == 160
    assert leftovers(warehouse) == []


@pytest.mark.slow
def test_with_every_disk_full_a_result_waits_in_memory(warehouse, monkeypatch):
    full = [spool.folder(warehouse), deposits.spare_folder(warehouse)]
    fill(monkeypatch, full)
    warnings = []

    def make_room(message, *values):
        warnings.append(message % values)
        full.clear()

    monkeypatch.setattr(spool.log, "warning", make_room)
    run = plan(tiny(), direct=True)
    assert "No space left on device" in warnings[0] and "Free some space" in warnings[0]
    assert sql("SELECT run_id FROM runs").item() == run.run_id


def test_if_no_room_is_made_the_error_is_clear_and_nothing_stays(warehouse, monkeypatch):
    fill(monkeypatch, [spool.folder(warehouse), deposits.spare_folder(warehouse)])
    monkeypatch.setattr(spool, "ROOM_PATIENCE", 0)
    with pytest.raises(GreenlaneError, match=r"No space left on device.*Free some space"):
        plan(tiny(), direct=True)
    assert ".part" not in {file.suffix for file in leftovers(warehouse)}


def test_a_warehouse_that_does_not_fit_is_refused_before_solving(warehouse):
    plan(tiny(), warehouse="first/warm.duckdb", direct=True)
    with files_limited_to(20_000), pytest.raises(GreenlaneError, match="no room to write"):
        plan(tiny(), direct=True)
    assert [file.name for file in warehouse.parent.iterdir()] == ["first"]


def test_the_half_deposit_of_a_killed_process_is_cleared_away(warehouse):
    spool.folder(warehouse).mkdir()
    for name in ("abandoned.part", "being-written.part"):
        (spool.folder(warehouse) / name).write_bytes(b"half")
    os.utime(spool.folder(warehouse) / "abandoned.part", (0, 0))
    plan(tiny(), direct=True)
    assert [file.name for file in leftovers(warehouse)] == ["being-written.part"]
