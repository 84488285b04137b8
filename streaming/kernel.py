"""How per-sample work is compiled.

Python calls kernels; kernels call routines, whose code is cached with theirs. The cache is keyed on
the kernel's own file: after editing a routine or a constant that a kernel in another file uses,
delete the `*.nbi` files under `__pycache__`.

Every new user waits for the compiler once, so each decorator leaves out what it can: the wrapper
through which Python calls, and the reference counting that only allocation needs.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., object])

# No fastmath: NaN marks missing signal. The numpy error model drops the check on each division.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_LEAN = _OPTIONS | {"_nrt": False}


def kernel(function: _Function) -> _Function:
    """Called from Python, and cached on disk."""
    return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))


def lean_kernel(function: _Function) -> _Function:
    """A kernel that neither allocates nor returns an array, and so passes arrays for free."""
    return cast(_Function, numba.njit(cache=True, **_LEAN)(function))


def routine(function: _Function) -> _Function:
    """Compiled as part of a kernel, and plain Python elsewhere. It can't allocate."""
    return cast(_Function, register_jitable(**_LEAN)(function))


def inner_routine(function: _Function) -> _Function:
    """A routine of an inner loop: inlined, and free to reorder sums for vector instructions.

    The order is fixed when it is compiled, so it never depends on the block size.
    """
    compile_ = register_jitable(forceinline=True, fastmath={"reassoc", "contract"}, **_LEAN)
    return cast(_Function, compile_(function))
