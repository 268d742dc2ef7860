"""Scenarios and results over time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mecmdp._checks import Floats
from mecmdp._city.estimate import estimate_r
from mecmdp._city.scenario import Scenario
from mecmdp._plots.style import BLUE, legend_above, line, panels, stamp, styled
from mecmdp._sim.result import Result

COST = "cost per active user"


@styled
def plot_scenario(scenario: Scenario, t_w: int = 60) -> Figure:
    figure, (load, pace) = panels(2, 1, (7.5, 2), sharex=True)
    time, label = time_axis(scenario)
    load.plot(time, scenario.active, color=BLUE)
    load.set(ylabel="active users", ylim=(0, None))
    pace.plot(time, estimate_r(scenario, t_w), color=BLUE)
    pace.set(ylabel="estimate of r", ylim=(0, 0.175), xlabel=label)
    return stamp(figure, scenario.synthetic)


@styled
def plot_results(results: Sequence[Result]) -> Figure:
    figure, ax = panels(size=(7.5, 3.4))
    for other, result in enumerate(results):
        # Matplotlib leaves a label out of the legend if it starts with an underscore.
        label = f"{result.policy}: {result.mean_cost:.3f}".replace(
            "_", " ", result.policy[:1] == "_"
        )
        draw_cost(ax, result.scenario, result.slots["cost"], result.policy, label, other)
    ax.set_title("thin: each slot; thick: running mean; legend: mean of the run", size=8)
    legend_above(figure, [ax])
    return stamp(figure, any(result.scenario.synthetic for result in results))


def draw_cost(
    ax: Axes, scenario: Scenario, cost: ArrayLike, policy: str, label: str, other: int = 0
) -> None:
    """A policy's cost in each slot, under its running mean. Empty slots are gaps."""
    time, unit = time_axis(scenario)
    busy = pd.Series(np.asarray(cost)).where(scenario.active > 0)
    look = line(policy, other, marker=bool(busy.count() < 20))
    look["label"] = label
    smooth = busy.rolling(max(busy.count() // 48, 1), center=True, min_periods=1).mean()
    ax.plot(time, busy, color=look["color"], linewidth=0.4, alpha=0.3)
    ax.plot(time, smooth.where(busy.notna()), linewidth=1.5, zorder=3, **look)
    ax.set(xlabel=unit, ylabel=COST)


def time_axis(scenario: Scenario) -> tuple[Floats, str]:
    if scenario.times is None:
        return np.arange(len(scenario.cells), dtype=float), "slot"
    start = scenario.times[0]
    hours = ((scenario.times - start) / pd.Timedelta(hours=1)).to_numpy()
    return hours, f"hours from {start:%Y-%m-%d %H:%M %Z}"
