"""Compiling the functions that only kernels call. Never call one of them from Python."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

# With no wrapper for Python to call and no reference counts, a function compiles in half the time
# and passes arrays for free. It can't allocate. Its code is cached with the kernel that calls it.
_OPTIONS = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "_nrt": False,
}


def routine(function: _Function) -> _Function:
    return cast(_Function, numba.njit(**_OPTIONS)(function))


def inner_routine(function: _Function) -> _Function:
    """A routine of an inner loop: inlined, and free to reorder sums for vector instructions.

    The order is fixed when it is compiled, so it never depends on the block size.
    """
    compile_ = numba.njit(forceinline=True, fastmath={"reassoc", "contract"}, **_OPTIONS)
    return cast(_Function, compile_(function))
