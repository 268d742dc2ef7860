"""The notebooks' helpers for drawing and bookkeeping, on mecmdp's public names only.

Importing the kit sets the look of the plots.
"""

from kit.data import COSTS, LAYOUTS, POLICIES, Taxis
from kit.output import Output
from kit.stats import below, interval, plus_minus, rounding
from kit.style import looks, use_style

__all__ = [
    "COSTS",
    "LAYOUTS",
    "POLICIES",
    "Output",
    "Taxis",
    "below",
    "interval",
    "looks",
    "plus_minus",
    "rounding",
]

use_style()
