"""Let a module answer for the helpers that have moved to compat.py, without importing that."""

import importlib
from collections.abc import Callable
from typing import Any


def from_compat(*names: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which finds these names in compat.py when they are asked for."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"this module of the kit has no attribute {name!r}")
        return getattr(importlib.import_module("kit.compat"), name)

    return find
