import os
import subprocess
import sys

import pytest

from greenlane.flows import InputError, sql, sweep

from support import CASES, COMMAND, free_port, greenlane, tiny, wait_until, write

DASK = [sys.executable, "-P", "-m", "dask"]
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SETTINGS = {"uncertainty.method": "none", "solver.gap": 1e-9}
PRICES = {"carbon.price": "0:1100:100"}
# A sweep that waits just before it sends its cases out.
PAUSING = """
import sys
from pathlib import Path
from greenlane.flows.sweeping import ExecutionOptions, run_sweep
from greenlane.schemas.cases import Grid

def pause(tally):
    if (tally.phase, tally.done) == ("solving", 0):
        input("ready\\n")

grid = Grid({"carbon.price": [0, 1]}, [], {"carbon.policy": "tax"})
swept = run_sweep("tiny", grid, ExecutionOptions(Path("outage.duckdb").absolute(), dask=sys.argv[1], watch=pause))
print(*(run.objective for run in swept.runs))
"""


def solved_count():
    try:
        return sql("SELECT count(*) FROM runs").item()
    except InputError:
        return 0


def test_a_cluster_gives_the_same_objectives_though_a_worker_or_prefect_dies(prefect_api, relay, background, tmp_path):
    from distributed import Client

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    background(*DASK, "scheduler", "--port", port, *ON_LOOPBACK)
    with Client(address, timeout=120, set_as_default=False) as client:
        assert "no workers" in greenlane("sweep", "demo-prices", "--dask", address, expect=2).stderr
        worker = [*DASK, "worker", address, "--nthreads", 1, "--no-nanny", *ON_LOOPBACK]
        workers = [background(*worker, cwd=elsewhere) for _ in range(2)]
        client.wait_for_workers(2, timeout=120)

    arguments = [f"--set={key}={value}" for key, value in SETTINGS.items()]
    process = background(
        *COMMAND, "sweep", CASES / "chance-4", "--over", "carbon.price=0:1100:100", *arguments, "--dask", address
    )
    wait_until(lambda: solved_count() >= 2 or process.poll() is not None)
    workers[0].kill()
    assert solved_count() < 12
    assert process.wait() == 0, process.log.read_text()

    on_cluster = sql("SELECT objective FROM sweep_results ORDER BY case_number")["objective"].to_list()
    assert on_cluster[1] == pytest.approx(3771724.39)
    for execution in ({"workers": 1}, {"workers": 2}, {"dask": address}):
        table = sweep(CASES / "chance-4", PRICES, settings=SETTINGS, fresh=True, direct=True, **execution)
        assert table["objective"].to_list() == pytest.approx(on_cluster, rel=1e-9)
    assert list(elsewhere.iterdir()) == []
    tasks = {"task_runs": {"name": {"like_": "case 12: carbon.price=1100"}}}
    last = wait_until(lambda: prefect_api.post("/task_runs/filter", json=tasks).json())[0]
    (edge,) = last["task_inputs"]["inputs"]
    assert prefect_api.get(f"/task_runs/{edge['id']}").json()["name"] == "ingest"

    write(tmp_path / "tiny", tiny())
    command = [sys.executable, "-c", PAUSING, address]
    env = os.environ | {"PREFECT_API_URL": relay.url}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=env) as paused:
        assert paused.stdout.readline() == "ready\n"
        relay.cut()
        assert paused.communicate("\n")[0] == "160.0 200.0\n"
