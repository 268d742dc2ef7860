"""Hexagons of cells, as in Figs. 5 and A.2, and the parts of the other diagrams."""

from fractions import Fraction
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle, RegularPolygon

import mecmdp as mm
from kit.style import BLUE, GREY, RED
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


# Only students' copies of older notebooks call what follows.


def scenario() -> Figure:
    figure, ax = canvas((7.5, 3.3), (-1.2, 9.2), (-1.5, 3.1))
    _box(ax, 4, 2.7, "central cloud", TINTS[2])
    ax.plot([0, 8], [1.9, 1.9], color=GREY)
    ax.plot([4, 4], [1.9, 2.7], color=GREY, zorder=0)
    ax.text(8, 2.05, "backhaul network", ha="right", color=GREY)
    for x, text in (
        (0, "edge server\nservice was here"),
        (4, "edge server"),
        (8, "edge server\nservice is here"),
    ):
        ax.plot([x, x], [0, 1.9], color=GREY, zorder=0)
        _box(ax, x, 1.1, text, TINTS[0] if x == 8 else TINTS[1])
        ax.plot(x, 0, "^", color=BLUE, markersize=20)
        ax.text(x + 0.35, 0, "base station", va="center")
    arrow(ax, (0.9, 0.7), (7.1, 0.7), 0.06, color=RED)
    ax.text(2.1, 0.72, "migration", color=RED, ha="center")
    ax.plot([0, 8], [-1, -1], "o", color="black", markersize=9, markevery=[1])
    ax.plot(0, -1, "o", color="black", markerfacecolor="white", markersize=9)
    ax.plot([8, 8], [-1, -0.2], ":", color="black")
    arrow(ax, (0.3, -1), (7.7, -1), linestyle="--")
    ax.text(4, -1.25, "the user moves", **CENTRED)
    return figure


def timing() -> Figure:
    figure, ax = canvas((8, 2.4), (-0.9, 10.4), (-1.5, 1.7), equal=False)
    arrow(ax, (-0.5, 0), (10.3, 0))
    ax.text(10.3, -0.3, "time", ha="right")
    for x, t in ((0, "t"), (5, "t+1")):
        ax.add_patch(Rectangle((x, 0), 0.9, 0.6, color=TINTS[0]))
        ax.add_patch(Rectangle((x + 0.9, 0), 4.1, 0.6, color=TINTS[1]))
        ax.text(x + 0.45, 0.3, "migrate", **CENTRED)
        ax.text(x + 2.95, 0.3, f"serve the user at $u({t})$ from $h'({t})$", **CENTRED)
        ax.plot([x, x], [-0.35, 1.5], color="black", linewidth=0.8)
        ax.plot([x + 0.9] * 2, [0, 0.85], color="black", linewidth=0.8)
        ax.text(x + 0.08, 1.35, f"observe $s({t})$ and decide", va="center")
        ax.text(x + 0.98, 0.85, f"state $s'({t})$", va="center")
        ax.text(x + 0.45, -0.25, "cost $b$", color=GREY, **CENTRED)
        ax.text(x + 2.95, -0.25, "cost $c$", color=GREY, **CENTRED)
        arrow(ax, (x, -0.75), (x + 5, -0.75), arrowstyle="<->")
        ax.text(x + 2.5, -1.05, f"slot ${t}$", **CENTRED)
    return figure


def distance_chain() -> Figure:
    figure, ax = canvas((8.5, 3.1), (-0.8, 10.8), (-2.3, 1.7))
    names = ["0", "1", "2", "…", "N−1", "N"]
    for i, name in enumerate(names):
        x = 2 * i
        ax.text(x, 0, name, **CENTRED)
        if name != "…":
            ax.add_patch(Circle((x, 0), 0.42, facecolor=TINTS[int(name != "N")], edgecolor="black"))
        if name not in ("…", "N"):
            arrow(ax, (x - 0.2, 0.4), (x + 0.2, 0.4), -2.4)
            ax.text(x, 1.15, "$1-p-q$" if i else "$1-p_0$", **CENTRED)
        if i < 5:
            arrow(ax, (x + 0.42, 0.15), (x + 1.58, 0.15), -0.3)
            ax.text(x + 1, 0.55, "$p$" if i else "$p_0$", **CENTRED)
        if 0 < i < 5:
            arrow(ax, (x - 0.42, -0.15), (x - 1.58, -0.15), -0.3)
            ax.text(x - 1, -0.55, "$q$", **CENTRED)
    arrow(ax, (9.9, -0.45), (2.1, -0.45), -0.3, color=RED, linestyle="--")
    ax.text(
        6, -1.95, "migration $a(N) = 1$; the user then moves on from state 1", color=RED, **CENTRED
    )
    return figure


def _box(ax: Axes, x: float, y: float, text: str, color: str) -> None:
    ax.text(x, y, text, bbox={"boxstyle": "round,pad=0.5", "fc": color, "ec": GREY}, **CENTRED)
