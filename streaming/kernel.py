"""The one way that per-sample work is compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile with numba, cached on disk, keeping the function's type for mypy.

    The cache is keyed on the kernel's own file. After editing a kernel or a constant that a kernel
    in another file uses, delete the `*.nbi` files under `__pycache__`.
    """
    # No fastmath: NaN marks missing signal. The numpy error model drops the check on each division.
    return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
