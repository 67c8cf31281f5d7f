"""The solver's process. It carries out the calls that a `Worker` sends, and ends when its parent does."""

import gc
import os
import queue
import sys
import threading
import traceback

from greenlane.tasks.worker import Messages, receive, send


def _listen(requests: Messages) -> None:
    try:
        receive(sys.stdin.buffer, requests)
    except Exception:
        traceback.print_exc()
    os._exit(0)


def _load() -> None:
    # Importing builds a great many objects and frees few. Once frozen, no later collection walks through them either.
    gc.disable()
    from greenlane.tasks.solve import load_solver

    load_solver()
    gc.freeze()
    gc.enable()


def _serve() -> None:
    # Replies get the real standard output to themselves; whatever a library prints goes to standard error.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sending = threading.Lock()

    def reply(kind: str, content: object) -> None:
        with sending:
            send(replies, kind, content)

    def report(progress: object) -> None:
        reply("progress", progress)

    _load()
    requests: Messages = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        kind, content = requests.get()
        if kind != "call":
            break
        function, arguments = content
        try:
            reply("result", function(*arguments, report))
        except Exception as error:
            if os.environ.get("GREENLANE_DEBUG"):
                traceback.print_exc()
            reply("error", f"{type(error).__name__}: {error}")
    os._exit(0)


if __name__ == "__main__":
    _serve()
