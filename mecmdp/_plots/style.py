"""One look for every figure, with one colour and one line for each policy."""

from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# A decorator, which draws in the style of plots.mplstyle and leaves the caller's as it was.
styled = plt.style.context("mecmdp.plots")
with plt.style.context("mecmdp.plots"):
    _COLOURS = plt.rcParams["axes.prop_cycle"].by_key()["color"]
BLUE, RED, GREEN, ORANGE, PINK, INDIGO, SKY, GREY = _COLOURS[:8]
_LOOKS = list(zip(_COLOURS, ["-", "--", "-.", ":", "-", "--"] * 2, "os^vDPp*Xh", strict=False))
_POLICIES = ("proposed", "never", "always", "myopic", "learned", "adjusted")  # the first six looks


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.2, 3.0), **options: Any
) -> tuple[Figure, Any]:
    """A figure with a grid of axes, each `size` inches."""
    options = {"layout": "constrained", "figsize": (size[0] * columns, size[1] * rows)} | options
    figure, axes = plt.subplots(rows, columns, **options)
    if "inline" in plt.get_backend():
        plt.close(figure)  # Jupyter shows the returned figure, and would show an open one again
    return figure, axes


def line(policy: str, other: int = 0, *, marker: bool = True) -> dict[str, Any]:
    """The keywords that draw a policy. `other` tells apart those that have no look of their own."""
    number = _POLICIES.index(policy) if policy in _POLICIES else len(_POLICIES) + other % 4
    color, dashes, symbol = _LOOKS[number]
    return {
        "color": color,
        "linestyle": dashes,
        "marker": symbol if marker else None,
        # Matplotlib leaves a label out of the legend if it starts with an underscore.
        "label": " " + policy[1:] if policy.startswith("_") else policy,
    }


def legend_above(figure: Figure, axes: Iterable[Axes]) -> None:
    """One legend for all the axes. Its labels stay plain text, whatever users call a policy."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    place: Any = {"loc": "outside upper center", "ncols": min(len(entries), 6)}
    for text in figure.legend(entries.values(), entries, **place).get_texts():
        text.set_parse_math(False)


def stamp(figure: Figure, synthetic: bool) -> Figure:
    """Say so on the face of a figure that shows synthetic data."""
    if synthetic and not any(text.get_gid() == "stamp" for text in figure.texts):
        width = figure.get_figwidth()
        look: Any = {"color": "black", "alpha": 0.25, "rotation": 15, "fontsize": 4.5 * width}
        figure.text(0.5, 0.5, "synthetic data", ha="center", va="center", gid="stamp", **look)
    return figure
