"""Child processes that end when their parent does, even if it is killed."""

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import IO, Any


def spawn(
    module: str, *arguments: str, env: Mapping[str, str] | None = None, **streams: IO[Any] | int
) -> "subprocess.Popen[bytes]":
    """Run a module that watches its standard input, which closes when this process ends.

    Unlike multiprocessing, this never imports the user's script again. The child has its own session, so Ctrl-C
    reaches only the parent, which then stops it in good order.
    """
    # -P keeps the working folder off the path, where a user's files could shadow a library.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=streams.get("stdout"),
        stderr=streams.get("stderr"),
        env={**os.environ, **(env or {})},
        start_new_session=True,
    )
