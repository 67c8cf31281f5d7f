"""Numba compilation, cached on disk and transparent to the type checker."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_njit: Any = numba.njit
# Numba does not document these and has nothing public in their place, so a test and a version bound guard them.
_UNDOCUMENTED = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: Function) -> Function:
    """A kernel that Python calls. Where no folder will take its cache, each process compiles it afresh."""
    # Numba raises RuntimeError if it can write neither beside the source nor in the user's home.
    with suppress(RuntimeError):
        return _kernel(function, cache=True)
    with suppress(RuntimeError, OSError):
        numba.config.CACHE_DIR = str(_temporary_cache())
        return _kernel(function, cache=True)
    return _kernel(function, cache=False)


def inner(function: Function) -> Function:
    """A step that only kernels call and that allocates nothing, so it skips reference counting."""
    return cast(Function, _njit(error_model="numpy", forceinline=True, **_UNDOCUMENTED)(function))


def _kernel(function: Function, *, cache: bool) -> Function:
    return cast(Function, _njit(cache=cache, nogil=True, error_model="numpy")(function))


def _temporary_cache() -> Path:
    """The cache holds code that will be run, so it must be this user's own."""
    # Windows gives each user a temporary folder, and reports 0 as the owner of every file.
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir(), f"greenlane-numba-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != user:
        raise PermissionError(f"{folder} belongs to another user")
    return folder
