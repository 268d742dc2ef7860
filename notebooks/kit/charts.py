"""The paper's figures of experiments, drawn from tidy tables."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from kit.style import footnote, legend_above, looks

AXES = {
    "r_t": "transmission supply $R_t$",
    "r_p": "processing supply $R_p$",
    "servers": "stations with a server",
    "capacity": "services per server",
}
TIES = "With constant cost and $R_t = R_p$, ties decide most of the myopic policy's choices."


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
    """From a sweep by slot, and a sweep over each of the settings that `means` names."""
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
        clock.set(xlabel="hours from the day's start", ylabel="cost per active user")
        clock.set_title(f"{layout}, {cost} cost", loc="left")
        for ax, (setting, sweep) in zip(others, means.items(), strict=True):
            part = sweep[(sweep["scenario"] == layout) & (sweep["cost"] == cost)]
            sns.lineplot(part, x=setting, y="mean_cost", errorbar=None, ax=ax, **look)
            ax.set(xlabel=AXES[setting], ylabel="mean cost over the day")
    legend_above(figure, axes.flat)
    left = (
        "Left: each slot but the first (thin), the half-hour mean (thick), the day's mean (marker)."
    )
    footnote(figure, f"{left}\n{TIES}")
    return figure


def reduction_figure(table: pd.DataFrame, titles: Mapping[str, str]) -> Figure:
    """One of Figs. A.3 to A.6, from the reductions of one layout and one cost."""
    figure, axes = plt.subplots(3, 2, figsize=(8.4, 7.5), sharey=True)
    look = looks(table["baseline"])
    for ax, (panel, points) in zip(axes.flat, table.groupby("panel"), strict=True):
        for side, (baseline, rows) in enumerate(points.groupby("baseline", sort=False), -1):
            ax.errorbar(
                rows["value"] + 0.012 * side * np.ptp(rows["value"]),
                100 * rows["mean"],
                100 * rows["std"],
                color=look["palette"][baseline],
                marker=look["markers"][baseline],
                label=f"against {baseline}",
                elinewidth=0.8,
                capsize=2,
            )
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set(xlabel=AXES[points["setting"].iloc[0]], ylabel="cost reduction (%)")
        ax.set_title(f"({panel}) {titles.get(str(panel), '')}", loc="left")
    layout, cost = table[["layout", "cost_model"]].iloc[0]
    legend_above(figure, axes.flat)
    note = (
        f"{layout.capitalize()} layout, {cost} cost. Mean and standard deviation over the slots; "
        "markers are shifted sideways to keep the bars apart."
    )
    footnote(figure, f"{note}\n{TIES}" if cost == "constant" else note)
    return figure
