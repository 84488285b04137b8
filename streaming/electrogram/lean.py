"""Kernels without numba's reference counting, which they don't need as they never allocate.

That counting is paid for each array passed and each slice taken, when running and when compiling.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., object])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: _Function) -> _Function:
    """Called from Python. As `streaming.kernel.kernel`, whose note on the cache holds here too."""
    return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))


def inner(function: _Function) -> _Function:
    """Compiled as part of a kernel, once for all constant arguments; plain Python elsewhere."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))
