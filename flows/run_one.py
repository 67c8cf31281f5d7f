"""The process in which `serve` carries out a flow run: Prefect's engine, made to end when `serve` does."""

import os
import runpy
import signal
import threading
import time

from filelock import FileLock

# The variable that names a file which `serve` keeps locked for as long as it lives.
LIFELINE = "GREENLANE_SERVE_LOCK"
_SECONDS_TO_REPORT = 5


def _end_with_serve(lifeline: str) -> None:
    with FileLock(lifeline).acquire(poll_interval=0.5):
        pass
    # On this signal Prefect reports the run as crashed, if its server is still there.
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_SECONDS_TO_REPORT)
    os._exit(1)


if __name__ == "__main__":
    if lifeline := os.environ.pop(LIFELINE, None):
        # Ctrl-C is for `serve`, which then stops this run in good order.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=_end_with_serve, args=(lifeline,), daemon=True).start()
    runpy.run_module("prefect.engine", run_name="__main__")
