"""Compile a kernel with Numba.

Numba's cache misses edits in other files, so a kernel calls only kernels of its own file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so compile anew in each process
        return numba.njit(**options)(function)


def inlined(function: _Function) -> _Function:
    """A small helper of a hot loop, compiled into its caller."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))
