"""Labels, tables and panels that several notebooks share."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kit.older import from_compat
from kit.style import footnote, legend_above, line, looks

AXES = {
    "r_t": "transmission resource availability $R_t$",
    "r_p": "processing resource availability $R_p$",
    "servers": "number of edge servers",
    "capacity": "capacity of each edge server",
}
TIES = "With constant cost and $R_t = R_p$, ties decide most of the myopic policy's choices."
INSTANTANEOUS = (
    "Left: each slot but the first (thin), the half-hour mean (thick), the day's average (marker)."
)


def case_title(layout: object, cost: object) -> str:
    """Such as "H+N: hexagonal base stations, non-constant cost", with the letters of Fig. 8."""
    stations = "real" if layout == "towers" else str(layout)
    return f"{stations[0].upper()}+{str(cost)[0].upper()}: {stations} base stations, {cost} cost"


def tables_8(by_slot: pd.DataFrame, means: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The numbers of `figure_8`, with a column for each policy. Panels are as in Fig. A.3."""

    def wide(table: pd.DataFrame, *by: str) -> pd.DataFrame:
        table = table.rename(columns={"scenario": "layout", "cost": "cost_model"})
        index = ["layout", "cost_model", *by]
        return table.pivot_table("mean_cost", index, "policy", sort=False).reset_index()

    where = ("panel", "setting", "value")
    points = pd.concat(
        wide(table.assign(panel=panel, setting=name, value=table[name]), *where)
        for panel, (name, table) in zip("ef", means.items(), strict=True)
    )
    slots = wide(by_slot[by_slot["users"] > 0], "slot")
    return {"table": points, "slots": slots}


def figure_8(by_slot: pd.DataFrame, means: Mapping[str, pd.DataFrame]) -> Figure:
    """Rows like those of Fig. 8, from a sweep by slot and one over each setting in `means`."""
    import seaborn as sns  # slow to import, and only this needs it

    rows = by_slot.groupby(["scenario", "cost"], sort=False)
    size = (11.4, 2.6 * len(rows))
    figure, axes = plt.subplots(len(rows), 3, figsize=size, width_ratios=[1.6, 1, 1], squeeze=False)
    look = looks(by_slot["policy"])
    for ((layout, cost), table), (clock, *others) in zip(rows, axes, strict=True):
        for policy, slots in table.groupby("policy", sort=False):
            hours, each = slots["slot"] / 60, slots["mean_cost"].where(slots["users"] > 0)
            color, dashes = look["palette"][policy], look["dashes"][policy] or (None, None)
            drawn = each.where(slots["slot"] > 0)
            clock.plot(hours, drawn, color=color, linewidth=0.4, alpha=0.3)
            smooth = drawn.rolling(30, center=True, min_periods=1).mean()
            clock.plot(hours, smooth, color=color, dashes=dashes, zorder=3)
            edge = {"transform": clock.get_yaxis_transform(), "clip_on": False}
            clock.plot(1, each.mean(), color=color, marker=look["markers"][policy], **edge)
        clock.set(xlabel="hours from the day's start", ylabel="instantaneous cost per user")
        clock.set_title(case_title(layout, cost), loc="left")
        for ax, (setting, sweep) in zip(others, means.items(), strict=True):
            part = sweep[(sweep["scenario"] == layout) & (sweep["cost"] == cost)]
            sns.lineplot(part, x=setting, y="mean_cost", errorbar=None, ax=ax, **look)
            ax.set(xlabel=AXES[setting], ylabel="average cost over the day")
    legend_above(figure, axes.flat)
    footnote(figure, f"{INSTANTANEOUS}\n{TIES}")
    return figure


def paired_lines(ax: Axes, comparison: pd.DataFrame, x: str) -> None:
    """Draw a table from `mm.compare`: a line for each policy, in a band of its intervals."""
    for policy, rows in comparison.groupby("policy", sort=False):
        look = line(str(policy))
        ax.plot(rows[x], rows["percent"], **look)
        ax.fill_between(rows[x], rows["low"], rows["high"], color=look["color"], alpha=0.2, lw=0)


__getattr__ = from_compat("figure_6", "reduction_figure")
