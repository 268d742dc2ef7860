"""Plots of a solved MDP: its policy, and its values if there is a second panel."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mecmdp._checks import Floats, Ints
from mecmdp._plots.style import BLUE, GREY, RED, drawing, figure_of, whole_ticks

_SIZE, _SHAPE = (8.4, 3.5), (1, 2)
_VALUE = "discounted cost"
_PALE = "#cfe6f5"


def on_a_line(actions: Ints, values: Floats, ax: Any) -> Figure:
    d = np.arange(len(actions))
    stays = actions == d
    with drawing(ax, _SIZE, _SHAPE) as (left, *others):
        left.plot(d, d, color=GREY, linewidth=0.5)
        left.plot(d[stays], d[stays], "o", color=BLUE, markersize=5, label="stay")
        left.plot(d[~stays], actions[~stays], "v", color=RED, markersize=6, label="migrate")
        left.set(title="Policy", xlabel="distance d", ylabel="distance after the action")
        left.legend(loc="upper left", fontsize="small", handletextpad=0.1)
        _use_whole_ticks(left.xaxis, left.yaxis)
        for right in others:
            right.plot(d, values, "o-", color=BLUE)
            right.set(title="Values", xlabel="distance d", ylabel=_VALUE)
            _use_whole_ticks(right.xaxis)
    return figure_of(left)


def on_a_hexagon(xy: Floats, actions: Ints, values: Floats, ax: Any) -> Figure:
    stays = actions == np.arange(len(actions))
    with drawing(ax, _SIZE, _SHAPE) as (left, *others):
        _cells(left, xy, facecolors=np.where(stays, _PALE, RED))
        (targets,) = left.plot(*xy[np.unique(actions[~stays])].T, "k.", label="target")
        keys = [Patch(color=_PALE, label="stay"), Patch(color=RED, label="migrate"), targets]
        tight: Any = {"handlelength": 0.8, "handletextpad": 0.3, "columnspacing": 0.6}
        place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.04), "ncols": 3}
        left.legend(handles=keys, fontsize="small", **place, **tight)
        left.set_title("Policy, by offset")
        for right in others:
            right.figure.colorbar(_cells(right, xy, array=values), ax=right, label=_VALUE)
            right.set_title("Values")
    return figure_of(left)


def as_tables(actions: Ints, values: Floats, ax: Any) -> Figure:
    panels = (("Policy", actions, "new location"), ("Values", values, _VALUE))
    with drawing(ax, _SIZE, _SHAPE) as axes:
        for each, (title, table, label) in zip(axes, panels, strict=False):
            image = each.imshow(table, origin="lower", aspect="auto")
            bar = each.figure.colorbar(image, ax=each, label=label)
            each.set(title=title, xlabel="service's location", ylabel="user's location")
            each.grid(False)
            _use_whole_ticks(each.xaxis, each.yaxis, *([bar.ax.yaxis] if table is actions else []))
    return figure_of(axes[0])


def _use_whole_ticks(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_locator(whole_ticks())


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
