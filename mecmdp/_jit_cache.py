"""Keep compiled kernels on disk. Whatever is wrong there, the kernel is just compiled again.

Numba's own cache raises on a damaged file, watches only a kernel's own file, and can pair its index
with older code. It also lies inside the package, which pip then cannot remove. Here each entry is
one file in the user's cache folder. Its name stands for all that it was compiled from.
"""

import hashlib
import os
import pickle
import re
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_FROM_IMPORT = re.compile(r"(?m)^from ([\w.]+) import (\([^)]*\)|[\w, ]+)")
_OPTIONS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "DEBUGINFO_DEFAULT")  # Numba's, from the user
_KEPT_SECONDS = 90 * 86_400  # older entries go whenever a new one is saved


class DiskCache(NullCache):
    """Stands in for the cache of one of Numba's dispatchers."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._folder: Path | None = None
        with suppress(Exception):  # there is no home, or no source
            # Read now, since the files may have been edited by the time of the first call.
            self._sources = _digest_of_sources(function.__module__)
            home = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("mecmdp")
            self._folder = Path(home, "kernels").absolute()

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            path = self._path(signature, context.codegen())
            stored = path.read_bytes()
            if stored[:32] == _checksum(path, stored[32:]):
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if compiled.library.has_dynamic_globals:  # addresses that hold only in this process
                return
            path, code = self._path(signature, compiled.codegen), dumps(compiled._reduce())
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f"{uuid.uuid4().hex}.kernel")
            try:
                draft.write_bytes(_checksum(path, code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
            for other in path.parent.glob("*.kernel"):
                if other.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    other.unlink()

    def _path(self, signature: Any, codegen: Any) -> Path:
        if self._folder is None:
            raise FileNotFoundError("there is no folder for the cache")
        tools = sys.version, numba.__version__, [getattr(numba.config, name) for name in _OPTIONS]
        key = repr((self._name, self._sources, str(signature), codegen.magic_tuple(), tools))
        return self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


@cache
def _digest_of_sources(module_name: str) -> str:
    """Changes with this module's file, and with each of ours that it imports from, directly or not.

    A kernel's machine code holds the helpers and the constants that it takes from those.
    """
    package = Path(str(sys.modules[module_name.partition(".")[0]].__file__)).parent
    source, names = _source(sys.modules[module_name]), set()
    for origin, listed in _FROM_IMPORT.findall(source.decode()):
        for name in re.findall(r"\w+", listed):
            names.add(f"{origin}.{name}" if f"{origin}.{name}" in sys.modules else origin)
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in sorted(names)}
    ours = [name for name, file in files.items() if file and Path(file).is_relative_to(package)]
    return hashlib.sha256(source + "".join(map(_digest_of_sources, ours)).encode()).hexdigest()


def _source(module: Any) -> bytes:
    if Path(module.__file__).is_file():
        return Path(module.__file__).read_bytes()
    return module.__spec__.loader.get_data(module.__file__)  # from a zip
