"""The process in which `serve` carries out a flow run."""

import gc
import os
import sys
import threading
from uuid import UUID

from prefect import get_client
from prefect.flow_engine import run_flow

from greenlane.flows.deployed import replan, sweep


def execute(flow_run_id: str) -> None:
    """Carry out one flow run, in a process that ends when `serve` does."""

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    with get_client(sync_client=True) as client:
        run = client.read_flow_run(UUID(flow_run_id))
    run_flow(replan if "schedule" in run.parameters else sweep, flow_run=run, return_type="state")


if __name__ == "__main__":
    execute(sys.argv[1])
    gc.freeze()  # spares the search for garbage on the way out
