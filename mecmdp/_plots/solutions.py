"""A solved MDP: its policy beside its values."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mecmdp._checks import Floats, Ints
from mecmdp._plots.style import BLUE, GREY, ORANGE, SKY, panels, styled

_VALUE = "discounted cost"


@styled
def on_a_line(actions: Ints, values: Floats) -> Figure:
    figure, left, right = _two_panels()
    d = np.arange(len(actions))
    stays = actions == d
    left.plot(d, d, color=GREY, linewidth=0.5)
    left.plot(d[stays], d[stays], "o", color=BLUE, markersize=6, label="stay")
    left.plot(d[~stays], actions[~stays], "v", color=ORANGE, markersize=7, label="migrate")
    left.set(xlabel="distance before the decision", ylabel="distance after it")
    left.legend(loc="upper left")
    right.plot(d, values, "o-", color=BLUE)
    right.set(xlabel="distance before the decision", ylabel=_VALUE)
    for axis in (left.xaxis, left.yaxis, right.xaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


@styled
def on_a_hexagon(xy: Floats, actions: Ints, values: Floats) -> Figure:
    figure, left, right = _two_panels()
    stays = actions == np.arange(len(actions))
    _cells(left, xy, facecolors=np.where(stays, SKY, ORANGE))
    (targets,) = left.plot(*xy[np.unique(actions[~stays])].T, "k.", label="target")
    keys = [Patch(color=SKY, label="stay"), Patch(color=ORANGE, label="migrate"), targets]
    left.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=3)
    figure.colorbar(_cells(right, xy, array=values), ax=right, label=_VALUE)
    caption = "each cell is an offset of the user from the service"
    right.text(0.5, -0.07, caption, ha="center", transform=right.transAxes, color=GREY)
    return figure


@styled
def as_tables(actions: Ints, values: Floats) -> Figure:
    figure, left, right = _two_panels()
    for ax, table, label in ((left, actions, "service's new place"), (right, values, _VALUE)):
        bar = figure.colorbar(ax.imshow(table, origin="lower"), ax=ax, label=label)
        ax.set(xlabel="service's place", ylabel="user's place")
        ax.grid(False)
        for axis in (ax.xaxis, ax.yaxis, *([bar.ax.yaxis] if ax is left else [])):
            axis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _two_panels() -> tuple[Figure, Axes, Axes]:
    # Fixed margins take half the time of an automatic layout, and sliders redraw this figure.
    margins = {"left": 0.07, "right": 0.95, "bottom": 0.14, "top": 0.91, "wspace": 0.25}
    figure, (left, right) = panels(1, 2, (4.2, 3.5), layout="none", gridspec_kw=margins)
    left.set_title("Policy")
    right.set_title("Values")
    return figure, left, right


def _cells(ax: Axes, xy: Floats, **look: Any) -> PolyCollection:
    """Hexagonal cells one unit apart, on bare axes."""
    angle = np.arange(6) * np.pi / 3
    corners = np.column_stack([np.cos(angle), np.sin(angle)]) / np.sqrt(3)
    tiles = PolyCollection(list(xy[:, None] + corners), edgecolors="white", linewidths=0.4, **look)
    ax.add_collection(tiles)
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    return tiles
