"""Labels, tables and panels that several notebooks share."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kit import published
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
_REDUCTION_AXES = {  # as published, in percent
    "a": (-10, 90),
    "b": (0, 60),
    "c": (0, 70),
    "d": (0, 70),
    "e": (-10, 40),
    "f": (-10, 60),
}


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


def figure_8(
    by_slot: pd.DataFrame, means: Mapping[str, pd.DataFrame], theirs: pd.DataFrame | None = None
) -> Figure:
    """Rows like those of Fig. 8, from a sweep by slot and one over each setting in `means`.

    `theirs` has the first panel's published costs, which get the published axis.
    """
    import seaborn as sns  # slow to import, and only this needs it

    rows = by_slot.groupby(["scenario", "cost"], sort=False)
    size = (11.4, 2.6 * len(rows))
    figure, axes = plt.subplots(len(rows), 3, figsize=size, width_ratios=[1.6, 1, 1], squeeze=False)
    look = looks(by_slot["policy"])
    for ((layout, cost), table), (clock, *others) in zip(rows, axes, strict=True):
        for policy, slots in table.groupby("policy", sort=False):
            each = slots["mean_cost"].where(slots["users"] > 0).set_axis(slots["slot"] / 60)
            color, dashes = look["palette"][policy], look["dashes"][policy] or (None, None)
            clock.plot(each.iloc[1:], color=color, linewidth=0.4, alpha=0.3)
            clock.plot(_half_hours(each), color=color, dashes=dashes, zorder=3)
            edge = {"transform": clock.get_yaxis_transform(), "clip_on": False}
            clock.plot(1, each.mean(), color=color, marker=look["markers"][policy], **edge)
        clock.set(xlabel="hours from the day's start", ylabel="instantaneous cost per user")
        clock.set(xlim=(0, 24), xticks=range(0, 25, 6))
        clock.set_title(case_title(layout, cost), loc="left")
        for ax, (setting, sweep) in zip(others, means.items(), strict=True):
            part = sweep[(sweep["scenario"] == layout) & (sweep["cost"] == cost)]
            sns.lineplot(part, x=setting, y="mean_cost", errorbar=None, ax=ax, **look)
            ax.set(xlabel=AXES[setting], ylabel="average cost over the day")
    for policy, cost in () if theirs is None else theirs.items():
        hourly = _half_hours(cost.set_axis(cost.index / 60)).iloc[29::60]
        published.draw(axes[0, 0], hourly, look["palette"][policy], look["markers"][policy])
        axes[0, 0].set_ylim(0.5, 3)
    legend_above(figure, axes.flat, **({} if theirs is None else published.LEGEND))
    footnote(figure, f"{INSTANTANEOUS}\n{TIES}")
    return figure


def _half_hours(cost: pd.Series) -> pd.Series:
    """The running mean, without the first slot, in which all the services start."""
    return cost.iloc[1:].rolling(30, center=True, min_periods=1).mean()


def reduction_figure(
    table: pd.DataFrame, titles: Mapping[str, str], theirs: pd.DataFrame | None = None
) -> Figure:
    """One of Figs. A.3 to A.6, from the reductions of one layout and one cost.

    `theirs` has the published means of Fig. A.3 by panel and value, which get the published axes.
    """
    figure, axes = plt.subplots(3, 2, figsize=(8.4, 8), sharey=theirs is None)
    look = looks(table["baseline"])
    for ax, (panel, points) in zip(axes.flat, table.groupby("panel"), strict=True):
        for side, (baseline, rows) in enumerate(points.groupby("baseline", sort=False), -1):
            shift = 0.012 * side * np.ptp(rows["value"])
            color, marker = look["palette"][baseline], look["markers"][baseline]
            bars = {"color": color, "marker": marker, "elinewidth": 0.8, "capsize": 2}
            mean, deviation = 100 * rows["mean"], 100 * rows["std"]
            ax.errorbar(rows["value"] + shift, mean, deviation, label=f"against {baseline}", **bars)
            if theirs is not None:
                mean = 100 * theirs.loc[panel, baseline]
                published.draw(ax, mean.set_axis(mean.index + shift), color, marker)
                ax.set_ylim(_REDUCTION_AXES[str(panel)])
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set(xlabel=AXES[points["setting"].iloc[0]], ylabel="cost reduction (%)")
        ax.set_title(f"({panel}) {titles.get(str(panel), '')}", loc="left")
    layout, cost = table[["layout", "cost_model"]].iloc[0]
    legend_above(figure, axes.flat, **({} if theirs is None else published.LEGEND))
    note = (
        f"{case_title(layout, cost)}.\nMean and standard deviation over the slots; "
        "markers are shifted sideways to keep the bars apart."
    )
    footnote(figure, f"{note}\n{TIES}" if cost == "constant" else note)
    return figure


def paired_lines(ax: Axes, comparison: pd.DataFrame, x: str) -> None:
    """Draw a table from `mm.compare`: a line for each policy, in a band of its intervals."""
    for policy, rows in comparison.groupby("policy", sort=False):
        look = line(str(policy))
        ax.plot(rows[x], rows["percent"], **look)
        ax.fill_between(rows[x], rows["low"], rows["high"], color=look["color"], alpha=0.2, lw=0)


# Only students' copies of older notebooks call what follows.


def figure_6(costs: pd.DataFrame, seconds: pd.DataFrame) -> Figure:
    """From the columns gamma, size, and policy and cost, or method and seconds."""
    import seaborn as sns

    gammas = costs["gamma"].unique()
    figure, axes = plt.subplots(2, len(gammas), figsize=(10.5, 6), sharex="col", squeeze=False)
    for gamma, (above, below) in zip(gammas, axes.T, strict=True):
        clock, cost = (table[table["gamma"] == gamma] for table in (seconds, costs))
        shared = {"x": "size", "errorbar": None}
        sns.lineplot(clock, y="seconds", ax=above, **shared, **looks(clock["method"], "method"))
        sns.lineplot(cost, y="cost", ax=below, **shared, **looks(cost["policy"]))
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
