import gc
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from importlib.metadata import version

import httpx
import psutil
import pytest
from filelock import FileLock

# Before Prefect is imported: tests must neither read nor write the developer's own Prefect settings.
_HOME = tempfile.TemporaryDirectory(prefix="prefect-home-")
for _name in [name for name in os.environ if name.startswith(("PREFECT_", "GREENLANE_WAREHOUSE", "GREENLANE_POOL"))]:
    del os.environ[_name]
os.environ |= {"PREFECT_HOME": _HOME.name, "DO_NOT_TRACK": "1"}
_START = "from greenlane.flows.local_server import LocalServer; server = LocalServer.start"

# Two workers share two cores, and the tables are tiny: further threads would only wait for each other.
os.environ.setdefault("POLARS_MAX_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
_MARKS_OF_FIXTURES = {"_used_home": "server", "browser": "browser"}
# The folders of tests in which every new warehouse is built by its migrations, unless a test asks for a copy.
_BUILD_THEIR_WAREHOUSES = {"warehouse", "released"}

pytest.register_assert_rewrite("support")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark each test that uses a server's or a browser's fixture."""
    for item in items:
        for fixture in _MARKS_OF_FIXTURES.keys() & set(item.fixturenames):
            item.add_marker(_MARKS_OF_FIXTURES[fixture])


def pytest_collection_finish():
    """Spare every garbage collection a walk through all that the tests have imported."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Each test works in its own folder, and so has its own default warehouse."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GREENLANE_KEYS", str(tmp_path / "keys"))


@pytest.fixture
def warehouse(tmp_path):
    return tmp_path / "greenlane.duckdb"


@pytest.fixture(scope="session")
def _empty_warehouse(tmp_path_factory):
    """The path at which the first test to need it builds an empty warehouse."""
    return tmp_path_factory.mktemp("empty") / "greenlane.duckdb"


@pytest.fixture
def copied_warehouses(_empty_warehouse, tmp_path, monkeypatch):
    """A new warehouse in the test's folder starts as a copy of an empty one, which saves half a second."""
    from greenlane.warehouse import connection

    build = connection._create

    def copy_or_build(path):
        if path.parent != tmp_path or path.exists():
            build(path)
            return
        if not _empty_warehouse.exists():
            build(_empty_warehouse)
        shutil.copy(_empty_warehouse, path)

    monkeypatch.setattr(connection, "_create", copy_or_build)


@pytest.fixture(autouse=True)
def _copy_warehouses_by_default(request):
    if request.path.parent.name not in _BUILD_THEIR_WAREHOUSES:
        request.getfixturevalue("copied_warehouses")


@pytest.fixture(scope="session")
def _used_home(pytestconfig, tmp_path_factory):
    """A Prefect home in which Greenlane's database is built. That is slow, so it is kept in pytest's cache."""
    name = f"prefect-{version('prefect')}"
    has_cache = hasattr(pytestconfig, "cache")
    folder = pytestconfig.cache.mkdir(name) if has_cache else tmp_path_factory.mktemp(name)
    home = folder / "home"
    with FileLock(folder / "lock"):
        if not (folder / "built").exists():
            shutil.rmtree(home, ignore_errors=True)
            command = [sys.executable, "-P", "-c", f"{_START}(); server.stop()"]
            subprocess.run(command, env=os.environ | {"PREFECT_HOME": str(home)}, check=True)
            (folder / "built").touch()
    return home


@pytest.fixture
def own_home(_used_home, tmp_path):
    """Options that give a command a Prefect home with no runs, which no other test sees."""
    return {"env": os.environ | {"PREFECT_HOME": str(shutil.copytree(_used_home, tmp_path / "home"))}}


@pytest.fixture(scope="session")
def _prefect_server(_used_home, tmp_path_factory):
    """The address and process of a real Prefect server on loopback."""
    from support import free_port

    home = shutil.copytree(_used_home, tmp_path_factory.mktemp("server") / "home")
    port = free_port()
    code = f"{_START}(port={port}); print(); input(); server.stop()"
    env = os.environ | {"PREFECT_HOME": str(home)}
    with psutil.Popen([sys.executable, "-uPc", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env) as keeper:
        assert keeper.stdout.readline()
        (server,) = keeper.children()
        yield f"http://127.0.0.1:{port}/api", server
        server.resume()
        keeper.communicate(b"\n")


@pytest.fixture
def prefect_api(_prefect_server, monkeypatch):
    """A client for that server, which commands started by the test use too."""
    url, server = _prefect_server
    monkeypatch.setenv("PREFECT_API_URL", url)
    server.resume()
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        yield client
    # Even an idle server keeps polling its database.
    server.suspend()


@pytest.fixture
def background(tmp_path):
    """Starts a command with its output in a file, `process.log`, and ends it with the test."""
    started = []

    def start(*command, **options):
        log = tmp_path / f"process-{len(started)}.log"
        with log.open("w") as file:
            started.append(psutil.Popen(list(map(str, command)), stdout=file, stderr=file, **options))
        started[-1].log = log
        return started[-1]

    yield start
    for process in started:
        with suppress(psutil.NoSuchProcess):
            for member in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        process.wait()


@pytest.fixture
def viewer():
    """Holds a warehouse open from another process, as a SQL tool does."""

    @contextmanager
    def holding(path, read_only=True):
        code = (
            f"import duckdb, sys; held = duckdb.connect(sys.argv[1], read_only={read_only}); print(flush=True); input()"
        )
        with subprocess.Popen(
            [sys.executable, "-c", code, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        ) as process:
            assert process.stdout.readline()
            try:
                yield
            finally:
                process.communicate(b"\n")

    return holding
