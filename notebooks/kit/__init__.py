"""The notebooks' helpers for drawing and bookkeeping, on mecmdp's public names only.

Importing the kit sets the look of the plots.
"""

from kit import compat  # noqa: F401
from kit.data import COSTS, LAYOUTS, POLICIES, Taxis
from kit.guards import require, without
from kit.output import Output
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
    "interval",
    "looks",
    "plus_minus",
    "require",
    "rounding",
    "without",
    "worded",
]
