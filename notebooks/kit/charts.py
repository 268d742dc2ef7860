"""The figures of the experiments, drawn from their tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mecmdp as mm
from mecmdp._city.network import server_stations
from mecmdp._paper.data import Data
from mecmdp._paper.experiments import PANELS, at_defaults, mean_costs
from mecmdp._paper.random_walk import SHOWN
from mecmdp._plots.days import draw_cost
from mecmdp._plots.maps import draw_map
from mecmdp._plots.style import GREY, PINK, SKY, legend_above, line, panels, styled

_SOLVERS = {
    "proposed": line("proposed"),
    "policy-iteration": {"color": GREY, "marker": "P", "label": "policy iteration"},
    "value-iteration": {"color": SKY, "marker": "X", "ls": "--", "label": "value iteration"},
    "symmetric": {"color": PINK, "marker": "*", "ls": ":", "label": "one twelfth (ours)"},
}
_AXES = {
    "r_t": "transmission supply $R_t$",
    "r_p": "processing supply $R_p$",
    "servers": "stations with a server",
    "capacity": "services per server",
}
_TIES = "With constant cost and $R_t = R_p$, ties decide most of the myopic policy's choices."


@styled
def figure_6(costs: pd.DataFrame, seconds: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 3, (3.5, 2.7), sharex="col")
    for (gamma, shown), (above, below) in zip(SHOWN.items(), axes.T, strict=True):
        cost, clock = (t.loc[gamma].groupby("size").mean() for t in (costs, seconds))
        for name, look in _SOLVERS.items():
            above.semilogy(clock[name], **look)
        for name in cost:
            below.plot(cost[name], **line(name))
        above.set(title=f"γ = {gamma}", ylabel="computation time (s)", xlim=(0, shown))
        below.set(xlabel=r"size of the migration, $-\beta_l$", ylabel="mean discounted cost")
        below.set_ylim(0.9 * cost.min(axis=None), 1.7 * cost["never"].loc[:shown].max())
    for ax in axes[0, 1:]:
        ax.sharey(axes[0, 0])
    axes[0, 0].set_ylim(seconds.min(axis=None) / 1.5, 3 * seconds.mean().max())
    legend_above(figure, axes.flat)
    return figure


@styled
def figure_7(data: Data) -> Figure:
    figure, axes = panels(1, 2, (5.2, 4.9))
    for ax, letter, (layout, network) in zip(axes, "ab", data.networks.items(), strict=True):
        draw_map(ax, network, data.fixes(), server_stations(network, 100))
        ax.set_title(f"({letter}) {layout}: {len(network)} stations")
    legend_above(figure, axes)
    return figure


@styled
def figure_8(days: Mapping[str, mm.Scenario], slots: pd.DataFrame) -> Figure:
    rows = slots.groupby(["layout", "cost_model"], sort=False)
    figure, axes = panels(len(rows), 3, (3.8, 2.6), width_ratios=[1.6, 1, 1], squeeze=False)
    for ((layout, cost), table), (clock, *others) in zip(rows, axes, strict=True):
        day = days[layout]
        instant = at_defaults(table).droplevel([0, 1]).reindex(range(len(day.cells)))
        for policy in instant:
            draw_cost(clock, day, instant[policy], policy, "")
            clock.plot(
                1,
                instant[policy].mean(),
                transform=clock.get_yaxis_transform(),
                clip_on=False,
                **line(policy),
            )
        clock.set_title(f"{layout}, {cost} cost", loc="left")
        for ax, (setting, means) in zip(
            others, mean_costs(table).groupby("setting", sort=False), strict=True
        ):
            policy_lines(ax, means.set_axis(means.index.get_level_values("value")))
            ax.set(xlabel=_AXES[setting], ylabel="mean cost over the day")
    legend_above(figure, axes.flat)
    _footnote(
        figure,
        f"Left: each slot (thin), the half-hour mean (thick) and the day's mean (marker). {_TIES}",
    )
    return figure


@styled
def reduction_figure(table: pd.DataFrame) -> Figure:
    """One of Figs. A.3 to A.6, from the reductions of one layout and one cost."""
    figure, axes = panels(3, 2, (4.2, 2.5), sharey=True)
    for ax, (panel, points) in zip(axes.flat, table.groupby("panel"), strict=True):
        setting, grid = PANELS[panel]
        for side, (baseline, rows) in enumerate(points.groupby("baseline", sort=False), -1):
            x = rows["value"] + 0.012 * side * np.ptp(grid[setting])  # so that the bars stay apart
            look = line(baseline) | {"label": f"against {baseline}"}
            ax.errorbar(x, 100 * rows["mean"], 100 * rows["std"], elinewidth=0.8, capsize=2, **look)
        held = [
            f"${name.capitalize()}$ = {value}" for name, value in grid.items() if name != setting
        ]
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set(xlabel=_AXES[setting], ylabel="cost reduction (%)")
        ax.set_title(" ".join([f"({panel})", *held]), loc="left")
    layout, cost = table[["layout", "cost_model"]].iloc[0]
    legend_above(figure, axes.flat)
    note = f"{layout.capitalize()} layout, {cost} cost. Mean and standard deviation over the slots."
    _footnote(figure, f"{note}\n{_TIES}" if cost == "constant" else note)
    return figure


@styled
def ladder_figure(ladder: pd.DataFrame) -> Figure:
    """Each policy's cost on the way from the released code to the text."""
    figure, axes = panels(1, 2, (4.8, 3.4), sharey=True)
    for ax, (settings, table) in zip(axes, ladder.groupby("settings"), strict=True):
        for policy in table:
            ax.plot(table[policy], table.index.get_level_values("step"), **line(policy))
        ax.set(title=f"{settings} settings", xlabel="mean cost over the day")
    axes[0].invert_yaxis()
    legend_above(figure, axes)
    return figure


@styled
def week_figure(costs: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 2, (4.6, 2.9))
    groups = costs.groupby(["layout", "cost_model"], sort=False)
    for ax, ((layout, cost), table) in zip(axes.flat, groups, strict=True):
        policy_lines(ax, table.droplevel(["layout", "cost_model"]))
        ax.set(title=f"{layout}, {cost} cost", xlabel="day", ylabel="mean cost")
    legend_above(figure, axes.flat)
    _footnote(figure, _TIES)
    return figure


def policy_lines(ax: Axes, table: pd.DataFrame) -> None:
    for other, policy in enumerate(table):
        ax.plot(table[policy], **line(policy, other))


def _footnote(figure: Figure, text: str) -> None:
    figure.supxlabel(text, size=8, color=GREY)
