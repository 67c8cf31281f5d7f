"""The process that is a local Prefect server."""

import gc
import os
import signal
import sys
import threading
import time


def _end_with_parent() -> None:
    sys.stdin.buffer.read()
    signal.raise_signal(signal.SIGTERM)
    time.sleep(8)
    os._exit(1)


def _serve(port: int, *, lasting: bool) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # Start-up builds a great many objects and frees few; collecting meanwhile only slows it.
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not lasting, final=True)
    gc.freeze()
    gc.enable()
    uvicorn.run(app, host="127.0.0.1", port=port, log_level="error", lifespan="on", timeout_graceful_shutdown=1)
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]), lasting=sys.argv[2] == "lasting")
