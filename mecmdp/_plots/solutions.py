"""A solved MDP: its policy beside its values."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mecmdp._checks import Floats
from mecmdp._mdp.distance import DistanceMDP
from mecmdp._mdp.hexagon import HexMDP
from mecmdp._mdp.hexgrid import hex_grid
from mecmdp._mdp.solution import Solution
from mecmdp._plots.style import BLUE, GREY, ORANGE, SKY, panels, styled

_VALUE = "discounted cost"


@styled
def plot_solution(solution: Solution) -> Figure:
    # Fixed margins take half the time of an automatic layout, and sliders redraw this figure.
    margins = {"left": 0.07, "right": 0.95, "bottom": 0.14, "top": 0.91, "wspace": 0.25}
    figure, axes = panels(1, 2, (4.2, 3.5), layout="none", gridspec_kw=margins)
    draw = {DistanceMDP: _on_a_line, HexMDP: _on_the_hexagon}.get(type(solution.model), _as_tables)
    draw(solution, *axes)
    axes[0].set_title("Policy")
    axes[1].set_title("Values")
    return figure


def cells(ax: Axes, xy: Floats, **look: Any) -> PolyCollection:
    """Hexagonal cells one unit apart, on bare axes."""
    angle = np.arange(6) * np.pi / 3
    corners = np.column_stack([np.cos(angle), np.sin(angle)]) / np.sqrt(3)
    look.setdefault("edgecolors", "white")
    tiles = PolyCollection(list(xy[:, None] + corners), **look)
    ax.add_collection(tiles)
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    return tiles


def _on_a_line(solution: Solution, policy: Axes, values: Axes) -> None:
    d, actions = np.arange(len(solution.actions)), solution.actions
    stays = actions == d
    policy.plot(d, d, color=GREY, linewidth=0.5)
    policy.plot(d[stays], d[stays], "o", color=BLUE, markersize=6, label="stay")
    policy.plot(d[~stays], actions[~stays], "v", color=ORANGE, markersize=7, label="migrate")
    policy.set(xlabel="distance before the decision", ylabel="distance after it")
    policy.legend(loc="upper left")
    values.plot(d, solution.values, "o-", color=BLUE)
    values.set(xlabel="distance before the decision", ylabel=_VALUE)
    for axis in (policy.xaxis, policy.yaxis, values.xaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))


def _on_the_hexagon(solution: Solution, policy: Axes, values: Axes) -> None:
    xy, actions = hex_grid(solution.model.max_distance).xy, solution.actions
    stays = actions == np.arange(len(actions))
    cells(policy, xy, facecolors=np.where(stays, SKY, ORANGE), linewidths=0.4)
    (targets,) = policy.plot(*xy[np.unique(actions[~stays])].T, "k.", label="target")
    keys = [Patch(color=SKY, label="stay"), Patch(color=ORANGE, label="migrate"), targets]
    policy.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=3)
    tiles = cells(values, xy, array=solution.values, linewidths=0.4)
    values.figure.colorbar(tiles, ax=values, label=_VALUE)
    caption = "each cell is an offset of the user from the service"
    values.text(0.5, -0.07, caption, ha="center", transform=values.transAxes, color=GREY)


def _as_tables(solution: Solution, policy: Axes, values: Axes) -> None:
    tables = ((policy, solution.actions, "service's new place"), (values, solution.values, _VALUE))
    for ax, table, label in tables:
        bar = ax.figure.colorbar(ax.imshow(table, origin="lower"), ax=ax, label=label)
        ax.set(xlabel="service's place", ylabel="user's place")
        ax.grid(False)
        for axis in (ax.xaxis, ax.yaxis, *([bar.ax.yaxis] if ax is policy else [])):
            axis.set_major_locator(MaxNLocator(integer=True))
