"""The values that were read from the authors' figures, and how we draw them under ours."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

import mecmdp as mm
from kit.style import GREY

SHIPPED = Path(__file__).with_name("published-values")  # only in the handout's wheel
_LIGHT: dict[str, Any] = {"linestyle": "", "markersize": 10, "markeredgewidth": 0, "alpha": 0.3}
LEGEND = {"published": Line2D([], [], marker="o", color=GREY, **_LIGHT)}


def values(figure: str, *index: str) -> pd.DataFrame:
    """One of the tables in data/published/, such as "fig06", by these of its columns."""
    folder = SHIPPED if SHIPPED.is_dir() else Path(mm.__file__).parents[1] / "data" / "published"
    if not folder.is_dir():  # the library was installed as a copy
        folder = Path(__file__).parents[2] / "data" / "published"
    return pd.read_csv(folder / f"{figure}.csv", index_col=list(index))


def draw(ax: Axes, points: pd.Series, color: Any, marker: str = "o") -> None:
    ax.plot(points, color=color, marker=marker, zorder=1.8, clip_on=False, **_LIGHT)
