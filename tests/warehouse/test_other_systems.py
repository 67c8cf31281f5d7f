"""What differs on Windows, emulated; and installs and names that are out of the ordinary."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

from greenlane.flows import plan, sql, sweep
from greenlane.schemas import versions
from greenlane.warehouse import spool

from support import COMMAND, ROOT, greenlane, tiny


@pytest.mark.slow
def test_redirected_csv_keeps_letters_that_the_code_page_lacks(one_run):
    command = [*COMMAND, "sql", "SELECT 'Łódź' AS city", "--format", "csv"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True)
    assert done.stdout.decode("utf-8") == "city\nŁódź\n"


def test_line_endings_leave_the_code_digest_alone_but_an_edit_does_not(tmp_path, monkeypatch):
    expected = versions.code_version()
    for folder in ("schemas", "models", "tasks"):
        for source in (ROOT / folder).rglob("*.py"):
            copy = tmp_path / source.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(source.read_text(encoding="utf-8"), encoding="utf-8", newline="\r\n")
    monkeypatch.setattr(versions, "__file__", str(tmp_path / "schemas" / "versions.py"))
    assert versions.code_version.__wrapped__() == expected
    (tmp_path / "models" / "added.py").write_text("answer = 1")
    assert versions.code_version.__wrapped__() != expected


@pytest.mark.slow
def test_a_deposit_that_another_process_has_open_is_committed_once_and_deleted_later(warehouse, monkeypatch):
    def refuse(path, *arguments, **options):
        raise PermissionError(13, "The process cannot access the file because it is being used by another process")

    plan(tiny(), direct=True)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", refuse)
        plan(tiny(), direct=True)
        (spool.folder(warehouse) / "0-damaged.zip").write_bytes(b"half")
        patch.setattr(Path, "replace", refuse)
        assert sql("FROM runs").height == 2 and spool.waiting(warehouse)
    assert sql("FROM runs").height == 2 and not spool.waiting(warehouse)


@pytest.mark.parametrize(
    "name",
    ["greenlane_store.duckdb", "Information_Schema.2.db", 'Łódź\'s "plans".duckdb'],
    ids=["the store's schema", "a system schema", "quotes"],
)
@pytest.mark.slow
def test_a_warehouse_may_have_any_name(name):
    plan(tiny(), warehouse=name, direct=True)
    for command in (["publish"], ["prune", "--keep", 1, "--yes"], ["backup", f"safe/{name}"]):
        greenlane(*command, "--warehouse", name)
    assert sql("SELECT objective FROM runs", warehouse=f"safe/{name}").item() == 160


@pytest.mark.parametrize(("solver", "package"), [("highs", "highspy"), ("scip_direct", "pyscipopt")])
@pytest.mark.slow
def test_a_case_is_reused_only_under_the_same_version_of_its_solver(solver, package, monkeypatch, request):
    pytest.importorskip(package)

    def is_reused():
        versions.solver_version.cache_clear()
        return sweep(tiny(), {"solver.name": [solver]}, direct=True)["reused"].item()

    request.addfinalizer(versions.solver_version.cache_clear)
    assert [is_reused(), is_reused()] == [False, True]
    if solver == "highs":
        monkeypatch.setattr(versions, "version", lambda name: "99.0")
    else:
        monkeypatch.setattr(type(SolverFactory(solver)), "version", lambda self: (99, 0))
    assert not is_reused()


KERNELS = """
import numpy as np
from greenlane.models.routing.jit import compiled, inner

@inner
def first(values):
    return values[0]

@compiled
def twice_the_first(values):
    return 2 * first(values)

@inner
def allocates(size):
    return np.zeros(size)[0]

@compiled
def calls_what_allocates(size):
    return allocates(size)
"""


def run_kernels(tmp_path, code, **env):
    (tmp_path / "kernels.py").write_text(KERNELS)
    clean = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    command = [sys.executable, "-c", f"from kernels import *\n{code}"]
    return subprocess.run(command, env=clean | env, capture_output=True, text=True)


@pytest.mark.parametrize("is_temporary_usable", [True, False], ids=["temporary folder", "no folder"])
@pytest.mark.slow
def test_kernels_compile_with_an_install_and_a_home_that_cannot_be_written(is_temporary_usable, tmp_path):
    """A file stands where each folder would be made, which stops even the superuser."""
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    for blocked in ["__pycache__", "home"] + [f"temporary/greenlane-numba-{os.getuid()}"] * (not is_temporary_usable):
        (tmp_path / blocked).touch()
    code = "print(twice_the_first(np.array([21])))"
    done = run_kernels(tmp_path, code, HOME=str(tmp_path / "home"), TMPDIR=str(temporary))
    assert done.stdout == "42\n", done.stderr
    assert any(temporary.rglob("*.nbi")) == is_temporary_usable


@pytest.mark.slow
def test_numba_still_honours_the_option_that_turns_reference_counting_off(tmp_path):
    """Numba refuses an option that it does not know, and without its runtime a step cannot allocate."""
    done = run_kernels(tmp_path, "print(compiled(allocates.py_func)(3))\ncalls_what_allocates(3)")
    assert done.stdout == "0.0\n" and "TypingError" in done.stderr
