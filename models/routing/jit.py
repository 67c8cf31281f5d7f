"""Numba compilation, cached on disk and transparent to the type checker."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_njit: Any = numba.njit


def compiled(function: Function) -> Function:
    """A kernel that Python calls."""
    return cast(Function, _njit(cache=True, error_model="numpy")(function))


def inner(function: Function) -> Function:
    """A step that only kernels call and that allocates nothing, so it skips reference counting."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(Function, _njit(error_model="numpy", **options)(function))
