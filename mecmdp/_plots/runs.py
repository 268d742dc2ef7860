"""Plots of a scenario and of its results, over time and by distance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mecmdp._checks import Floats, Ints
from mecmdp._plots.style import BLUE, RED, drawing, figure_of, legend, lines, whole_ticks


def load(scenario: Any, r: Floats, ax: Any) -> Figure:
    with drawing(ax, (7.5, 4), (2, 1), scenario.synthetic) as axes:
        users, mobility = axes if len(axes) == 2 else (axes[0], axes[0].twinx())
        shown = _busy_span(scenario.active)
        time, label = _time_axis(scenario.times, shown)
        marker = "o" if len(time) < 20 else None
        users.plot(time, scenario.active[shown], color=BLUE, marker=marker)
        users.set(ylabel="active users", ylim=(0, None))
        users.yaxis.set_major_locator(whole_ticks())
        mobility.plot(time, r[shown], "--", color=RED, marker=marker)
        mobility.set(ylabel="estimate of r" + " (dashed)" * (len(axes) == 1), ylim=(0, 0.175))
        axes[-1].set_xlabel(label)
        if len(axes) == 1:
            mobility.grid(False)
    return figure_of(users)


def costs(results: Sequence[Any], ax: Any) -> Figure:
    """Draw each policy's cost in each slot, under its running mean. Empty slots are gaps."""
    spans = [_busy_span(result.scenario.active) for result in results]
    shown = slice(min(span.start for span in spans), max(span.stop for span in spans))
    time, label = _time_axis(results[0].scenario.times, shown)
    with drawing(ax, (7.5, 3.6), synthetic=_any_synthetic(results)) as (axes,):
        for n, look in enumerate(lines(result.policy for result in results)):
            cost = results[n].slots.query("users > 0")["cost"]
            cost = cost.reindex(range(shown.start, shown.stop))
            smooth = cost.rolling(max(cost.count() // 48, 1), center=True, min_periods=1).mean()
            look["label"] += f": {results[n].mean_cost:.3f}"
            if cost.count() >= 20:  # a few markers, at other times for each policy
                step = cost.count() // 6
                look["markevery"] = np.flatnonzero(cost.notna())[n * step // len(results) :: step]
            axes.plot(time, cost, color=look["color"], linewidth=0.4, alpha=0.25)
            axes.plot(time, smooth.where(cost.notna()), linewidth=1.2, zorder=3, **look)
        axes.set(xlabel=label, ylabel="cost per active user")
        legend(axes, above=ax is None, title="policy: mean cost")
    return figure_of(axes)


def distances(results: Sequence[Any], ax: Any) -> Figure:
    with drawing(ax, (6, 3.2), synthetic=_any_synthetic(results)) as (axes,):
        for result, look in zip(results, lines(each.policy for each in results), strict=True):
            distance = result.scenario.network.distance
            counts = np.zeros(distance.max() + 1, int)
            for cells, hosts in zip(result.scenario.cells, result.hosts, strict=True):
                np.add.at(counts, distance[cells, hosts][hosts >= 0], 1)
            counts = counts[: np.flatnonzero(counts).max(initial=0) + 1]
            axes.plot(100 * counts / max(counts.sum(), 1), **look)
        axes.set(xlabel="distance from user to service", ylabel="placements (%)", ylim=(0, None))
        axes.xaxis.set_major_locator(whole_ticks())
        legend(axes, above=ax is None)
    return figure_of(axes)


def occupancy(result: Any, ax: Any) -> Figure:
    hosted, shown = result.occupancy, _busy_span(result.scenario.active)
    time, label = _time_axis(result.scenario.times, shown)
    half = (time[1] - time[0]) / 2 if len(time) > 1 else 0.5
    extent = (time[0] - half, time[-1] + half, -0.5, hosted.shape[1] - 0.5)
    look: Any = {"cmap": "Blues", "vmin": 0, "aspect": "auto", "interpolation": "nearest"}
    with drawing(ax, (7.5, 3.8), synthetic=result.scenario.synthetic) as (axes,):
        image = axes.imshow(hosted[shown].T, origin="lower", extent=extent, **look)
        ticks = whole_ticks()
        axes.figure.colorbar(image, ax=axes, label="services hosted", ticks=ticks)
        axes.set(xlabel=label, ylabel="edge server")
        axes.yaxis.set_major_locator(whole_ticks())
        axes.grid(False)
    return figure_of(axes)


def _any_synthetic(results: Sequence[Any]) -> bool:
    return any(result.scenario.synthetic for result in results)


def _busy_span(active: Ints) -> slice:
    """From the first slot with a user to the last, so that a short trace fills its plot."""
    busy = np.flatnonzero(active)
    return slice(int(busy[0]), int(busy[-1]) + 1) if len(busy) else slice(0, len(active))


def _time_axis(times: pd.DatetimeIndex | None, shown: slice) -> tuple[Floats, str]:
    if times is None or shown.stop > len(times):
        return np.arange(shown.start, shown.stop, dtype=float), "slot"
    start = times[shown.start]
    seconds = (times[shown] - start).total_seconds().to_numpy()
    units = {"hours": 3600, "minutes": 60}
    unit = next((name for name, size in units.items() if seconds[-1] > 3 * size), "seconds")
    # A simulator's clock counts from 0, which is no date worth showing.
    since = f"{start.timestamp():,.0f} s" if start.year < 1971 else f"{start:%Y-%m-%d %H:%M %Z}"
    return seconds / units.get(unit, 1), f"{unit} from {since}"
