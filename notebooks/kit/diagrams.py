"""Hexagons of cells, as in Figs. 5 and A.2, and the parts of the other diagrams."""

from fractions import Fraction
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import RegularPolygon

import mecmdp as mm
from kit.older import from_compat
from kit.style import GREY
from kit.theorems import modified_walk

TINTS = np.array(["#fbe3b3", "#cfe6f5", "#f2f2f2", "#cdeadf"])
CENTRED: Any = {"ha": "center", "va": "center"}


def hexagon(rings: int = 3) -> Figure:
    figure, ax = plt.subplots(figsize=(4.6, 4.8))
    grid = cells(ax, rings, edge=GREY)
    for state, ring in enumerate(grid.distance[0]):
        place = state - (grid.distance[0] < ring).sum()
        x, y = grid.xy[state]
        ax.text(x, y, f"({ring},{place})", size=8, **CENTRED)
    ax.set_title(f"Offsets (ring, place in the ring), N = {rings}")
    return figure


def modified_mdp() -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(9.6, 5))
    for ax, modified in zip(axes, (False, True), strict=True):
        grid = cells(ax, 3)
        moves = modified_walk(3, 0.1) / 0.1 if modified else np.ones(grid.distance.shape)
        for state in (7, 12):  # a corner of ring 2, and a cell on one of its sides
            here = grid.xy[state]
            ax.plot(*here, "ko")
            for neighbour in np.flatnonzero(grid.distance[state] == 1):
                there = grid.xy[neighbour]
                share = Fraction(moves[state, neighbour]).limit_denominator(12)
                arrow(ax, tuple(here), tuple(here + 0.68 * (there - here)))
                ax.text(*there, "r" if share == 1 else f"{share} r", **CENTRED)
        ax.set_title(
            "(b) modified: always 2.5r outwards, 1.5r inwards" if modified else "(a) original"
        )
    return figure


modified_chain = modified_mdp  # students' copies of the notebooks use this name


def moves_on_the_hexagon(actions: Any, rings: int) -> Figure:
    """An arrow from each state in which a policy migrates to the state that it chooses."""
    figure, ax = plt.subplots(figsize=(4.6, 4.8))
    grid = cells(ax, rings)
    for state in np.flatnonzero(actions != np.arange(len(actions))):
        arrow(ax, tuple(grid.xy[state]), tuple(grid.xy[actions[state]]), linewidth=0.7)
    ax.set_title("Each cell is an offset; arrows are migrations")
    return figure


def cells(ax: Axes, rings: int, edge: str = "white") -> mm.Network:
    """Draw a hexagon of cells one unit apart, tinted by ring."""
    grid = mm.Network.hexagonal(rings=rings, spacing=1)
    for xy, ring in zip(grid.xy, grid.distance[0], strict=True):
        look = {"facecolor": TINTS[ring % 4], "edgecolor": edge, "linewidth": 0.6}
        ax.add_patch(RegularPolygon(xy, 6, radius=3**-0.5, orientation=np.pi / 6, **look))
    ax.set(aspect="equal")
    ax.autoscale_view()
    ax.set_axis_off()
    return grid


def canvas(
    size: tuple[float, float], x: tuple[float, float], y: tuple[float, float], equal: bool = True
) -> tuple[Figure, Axes]:
    figure, ax = plt.subplots(figsize=size)
    ax.set(xlim=x, ylim=y, aspect="equal" if equal else "auto")
    ax.set_axis_off()
    return figure, ax


def arrow(ax: Axes, start: Any, end: Any, bend: float = 0, **look: Any) -> None:
    look = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0} | look
    ax.annotate("", end, start, arrowprops=look | {"connectionstyle": f"arc3,rad={bend}"})


__getattr__ = from_compat("scenario", "timing", "distance_chain")
