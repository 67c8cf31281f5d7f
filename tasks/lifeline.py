"""Child processes that end when their parent does, even if it is killed."""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO

# The standard library defines this flag only on Windows.
_CREATE_NEW_PROCESS_GROUP = 0x200


def module_command(module: str) -> list[str]:
    """The command that runs a module with this Python."""
    # -P keeps the working folder off the path, where a user's files could shadow a library.
    return [sys.executable, "-P", "-m", module]


def spawn(
    module: str,
    *arguments: str,
    env: Mapping[str, str] | None = None,
    cwd: Path | None = None,
    stdout: IO[bytes] | int | None = None,
    stderr: IO[bytes] | int | None = None,
) -> "subprocess.Popen[bytes]":
    """Run a module that watches its standard input, which closes when this process ends.

    Unlike multiprocessing, this never imports the user's script again. The child has its own session, or on Windows
    its own process group, so Ctrl-C reaches only the parent, which then stops it in good order.
    """
    on_windows = _is_windows()
    return subprocess.Popen(
        [*module_command(module), *arguments],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        env=env,
        cwd=cwd,
        start_new_session=not on_windows,
        creationflags=_CREATE_NEW_PROCESS_GROUP if on_windows else 0,
    )


def _is_windows() -> bool:
    return os.name == "nt"
