"""Compile functions with Numba. Set NUMBA_DISABLE_JIT=1 to step through them in a debugger."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from mecmdp._jit_cache import DiskCache

# Numba compiles a helper again for each type of integer that it is given, and for a literal 0.
int64 = cast(Callable[[Any], int], np.int64)

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Inlined, and with no counting of references to arrays. With plain `njit` in place of these
# flags a simulation takes much longer; docs/benchmarks.md has the measurement.
_HELPER_OPTIONS: Any = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}


def kernel(function: _Function) -> _Function:
    """A compiled function that Python calls. Its machine code is cached on disk."""
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache = DiskCache(function)
    return compiled


def helper(function: _Function) -> _Function:
    """A compiled function that only kernels and helpers call. It may make or return no array."""
    return cast(_Function, numba.njit(**_HELPER_OPTIONS)(function))


def by_type(helpers: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """One helper that stands for several, chosen by the NamedTuple class of its first argument.

    The choice is made at compile time, so only the helper that is needed is compiled.
    """

    def choose(first: Any, *others: Any) -> Any:
        return helpers[type(first)](first, *others)

    @overload(choose, jit_options=_HELPER_OPTIONS, strict=False)
    def compiled(first: Any, *others: Any) -> Any:
        return cast(Any, helpers[first.instance_class]).py_func

    choose.__module__ = next(iter(helpers.values())).__module__
    return choose
