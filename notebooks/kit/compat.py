"""Helpers that only students' copies of older notebooks call.

Those copies look for them in other modules, which older.py leads here.
"""

import dis
import sys
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from kit import study, verdicts
from kit.diagrams import CENTRED, TINTS, arrow, canvas
from kit.style import BLUE, GREY, RED, looks
from kit.verdicts import KINDS

_CLAIMS_MOVED = {
    "05_random_walk": ["12_random_walk_claims"],
    "09_taxi_day": ["13_taxi_day_claims", "15_taxi_figures"],
    "10_cost_reductions": ["15_taxi_figures"],
    "14_other_days": ["13_taxi_day_claims"],
}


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


def figure_6(costs: pd.DataFrame, seconds: pd.DataFrame) -> Figure:
    """From the columns gamma, size, and policy and cost, or method and seconds."""
    gammas = costs["gamma"].unique()
    figure, axes = plt.subplots(2, len(gammas), figsize=(10.5, 6), sharex="col", squeeze=False)
    for gamma, (above, below) in zip(gammas, axes.T, strict=True):
        clock, cost = (table[table["gamma"] == gamma] for table in (seconds, costs))
        line = {"x": "size", "errorbar": None}
        sns.lineplot(clock, y="seconds", ax=above, **line, **looks(clock["method"], "method"))
        sns.lineplot(cost, y="cost", ax=below, **line, **looks(cost["policy"]))
        above.set(title=f"γ = {gamma}", ylabel="computation time (s)", yscale="log")
        above.set_ylim(seconds["seconds"].min() / 1.5, 2 * seconds["seconds"].max())
        means = cost.groupby(["policy", "size"])["cost"].mean()
        below.set(xlabel=r"size of the migration, $-\beta_l$", ylabel="mean discounted cost")
        below.set_ylim(0.9 * means.min(), 1.7 * means["never"].max())
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.legend(*axes[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    for ax in axes.flat:
        ax.get_legend().remove()
    return figure


def window(
    trace: pd.DataFrame, start: Any, slots: int | None, slot_seconds: float, tz: str
) -> tuple[Any, ...]:
    """`study.time_window`; without the number of slots for a caller that unpacks two values.

    Two releases made the same call, and expected answers of different lengths. Only the caller's
    next instruction tells them apart.
    """
    first, length, rows = study.time_window(trace, start, slots, slot_seconds, tz)
    caller = sys._getframe(1)
    after = next(i for i in dis.get_instructions(caller.f_code) if i.offset > caller.f_lasti)
    return (
        (first, rows)
        if (after.opname, after.arg) == ("UNPACK_SEQUENCE", 2)
        else (first, length, rows)
    )


def collect(names: list[str]) -> pd.DataFrame:
    """The verdicts of these notebooks, or of those that have since taken over their claims."""
    today = [new for name in names for new in _CLAIMS_MOVED.get(name, [name])]
    rows = [row | {"notebook": name} for name in dict.fromkeys(today) for row in verdicts.of(name)]
    claims = pd.DataFrame(rows)
    return claims.assign(kind=claims["verdict"].str.split(":").str[0])


def tally(claims: pd.DataFrame) -> pd.DataFrame:
    counts = claims["kind"].value_counts().reindex(list(KINDS), fill_value=0)
    return pd.DataFrame(
        {"Verdict": list(KINDS), "Claims": counts.tolist(), "Meaning": KINDS.values()}
    )


def linked(claims: pd.DataFrame) -> pd.DataFrame:
    links = claims["notebook"].map(lambda name: f"[{name[:2]}](../notebooks/{name}.ipynb)")
    shown = claims[["claim", "paper", "ours", "verdict"]].assign(notebook=links)
    return shown.rename(columns=str.capitalize)
