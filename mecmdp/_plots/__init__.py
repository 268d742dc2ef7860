"""Plots. Each module is imported on first use, so that matplotlib is too."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure

    from mecmdp._plots.replay import Replay as Replay


def __getattr__(name: str) -> Any:
    if name not in ("maps", "replay", "runs", "solutions"):
        raise AttributeError(name)
    return import_module(f"{__name__}.{name}")
