"""Compile functions with Numba. Set NUMBA_DISABLE_JIT=1 to step through them in a debugger."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

# Numba compiles a helper again for each type of integer that it is given, and for a literal 0.
int64 = cast(Callable[[Any], int], np.int64)

_FROM_IMPORT = re.compile(r"(?m)^from ([\w.]+) import (\([^)]*\)|[\w, ]+)")
_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Inlined, and with no counting of references to arrays. With plain `njit` in place of these
# flags a simulation takes much longer; docs/benchmarks.md has the measurement.
_HELPER_OPTIONS: Any = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}


def kernel(function: _Function) -> _Function:
    """A compiled function that Python calls. Its machine code is cached on disk."""
    # Numba names the cache after the function, and watches only the function's own file.
    function.__qualname__ += _digest_of_imports(function.__module__)
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except (OSError, RuntimeError):  # no folder is writable, so compile anew in each process
        return numba.njit(nogil=True, **_OPTIONS)(function)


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


@cache
def _digest_of_imports(module_name: str) -> str:
    """Changes with each of our files that this module imports from, directly or not.

    A kernel's machine code holds the helpers and the constants that it takes from those.
    """
    package = Path(str(sys.modules[module_name.partition(".")[0]].__file__)).parent
    names = set()
    for origin, listed in _FROM_IMPORT.findall(_source(module_name).decode()):
        for name in re.findall(r"\w+", listed):
            names.add(f"{origin}.{name}" if f"{origin}.{name}" in sys.modules else origin)
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in sorted(names)}
    ours = [name for name, file in files.items() if file and Path(file).is_relative_to(package)]
    sources = [_source(name) + _digest_of_imports(name).encode() for name in ours]
    return "_" + hashlib.sha256(b"".join(sources)).hexdigest()[:8]


def _source(module_name: str) -> bytes:
    """Through the module's loader, which can also read from a zip."""
    module: Any = sys.modules[module_name]
    return module.__loader__.get_data(module.__file__)
