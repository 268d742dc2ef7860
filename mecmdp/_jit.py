"""Compile a kernel with Numba.

Numba's cache misses edits in other files, so a kernel calls only helpers of its own file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

# To Numba a plain 0 is a type of its own, for which a helper would compile a second time.
ZERO = cast(int, np.int64(0))

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable, so compile anew in each process
        return numba.njit(nogil=True, **_OPTIONS)(function)


def helper(function: _Function) -> _Function:
    """Only kernels may call it, and it may make no array. So it compiles quickly, and runs
    without counting references to the arrays that it is handed.
    """
    options: Any = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(_Function, numba.njit(**options)(function))
