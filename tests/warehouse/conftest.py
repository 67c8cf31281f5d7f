import shutil

import pytest

from greenlane.flows import plan

from support import tiny


@pytest.fixture(scope="session")
def _warehouse_with_one_run(tmp_path_factory):
    path = tmp_path_factory.mktemp("one-run") / "greenlane.duckdb"
    plan(tiny(), warehouse=path, direct=True)
    return path


@pytest.fixture
def one_run(_warehouse_with_one_run, warehouse):
    """The test's warehouse starts with one plan of `tiny`."""
    shutil.copy(_warehouse_with_one_run, warehouse)
