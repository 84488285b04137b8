"""A decorator for the small functions that kernels call."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., object])


def inner(function: _Function) -> _Function:
    """Compiled as part of a kernel, and plain Python elsewhere.

    A kernel would be compiled with an entry point for Python, and once more for each constant that
    it is passed. Across this package that would double the wait at the first start.
    """
    return cast(_Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))
