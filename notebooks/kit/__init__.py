"""The notebooks' helpers for drawing and bookkeeping, on mecmdp's public names only.

Importing the kit sets the look of the plots.
"""

import importlib.util
from typing import Any

from kit.data import COSTS, LAYOUTS, POLICIES, Taxis
from kit.guards import require, without
from kit.output import Output, folded
from kit.stats import below, beyond_limit, interval, plus_minus, rounding, worded
from kit.style import looks

__all__ = [
    "COSTS",
    "LAYOUTS",
    "POLICIES",
    "Output",
    "Taxis",
    "below",
    "beyond_limit",
    "folded",
    "interval",
    "looks",
    "plus_minus",
    "require",
    "rounding",
    "without",
    "worded",
]


def __getattr__(name: str) -> Any:
    """Import a module such as `kit.charts` on first use."""
    if not importlib.util.find_spec(f"kit.{name}"):
        raise AttributeError(f"module 'kit' has no attribute {name!r}")
    return importlib.import_module(f"kit.{name}")
