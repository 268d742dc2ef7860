"""Load, costs and distances over a run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mecmdp._checks import Floats, Ints
from mecmdp._plots.style import BLUE, legend_above, line, panels, stamp, styled


@styled
def load(times: pd.DatetimeIndex | None, active: Ints, r: Floats, synthetic: bool) -> Figure:
    figure, (crowd, pace) = panels(2, 1, (7.5, 2), sharex=True)
    shown = _busy_span(active)
    time, label = _time_axis(times, shown)
    look = {"color": BLUE, "marker": "o" if len(time) < 20 else None}
    crowd.plot(time, active[shown], **look)
    crowd.set(ylabel="active users", ylim=(0, None))
    crowd.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    pace.plot(time, r[shown], **look)
    pace.set(ylabel="estimate of r", ylim=(0, 0.175), xlabel=label)
    return stamp(figure, synthetic)


@styled
def costs(
    times: pd.DatetimeIndex | None, runs: Sequence[tuple[str, pd.DataFrame]], synthetic: bool
) -> Figure:
    """Each policy's cost in each slot, under its running mean. Empty slots are gaps."""
    figure, ax = panels(size=(7.5, 3.4))
    spans = [_busy_span(slots["users"].to_numpy()) for _, slots in runs]
    shown = slice(min(span.start for span in spans), max(span.stop for span in spans))
    time, unit = _time_axis(times, shown)
    for other, (policy, slots) in enumerate(runs):
        cost = slots["cost"].where(slots["users"] > 0).reindex(range(shown.start, shown.stop))
        look = line(policy, other, marker=bool(cost.count() < 20))
        look["label"] += f": {cost.mean() if cost.count() else 0:.3f}"
        smooth = cost.rolling(max(cost.count() // 48, 1), center=True, min_periods=1).mean()
        ax.plot(time, cost, color=look["color"], linewidth=0.4, alpha=0.3)
        ax.plot(time, smooth.where(cost.notna()), linewidth=1.5, zorder=3, **look)
    ax.set(xlabel=unit, ylabel="cost per active user")
    ax.set_title("thin: each slot; thick: running mean; legend: mean of the run", size=8)
    legend_above(figure, [ax])
    return stamp(figure, synthetic)


@styled
def distances(runs: Sequence[tuple[str, pd.Series]], synthetic: bool) -> Figure:
    figure, ax = panels(size=(6, 3.2))
    for other, (policy, distance) in enumerate(runs):
        counts = np.bincount(distance, minlength=1)
        ax.plot(100 * counts / max(len(distance), 1), **line(policy, other))
    ax.set(xlabel="distance from user to service", ylabel="share of user-slots (%)", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(figure, [ax])
    return stamp(figure, synthetic)


@styled
def occupancy(times: pd.DatetimeIndex | None, hosted: Ints, synthetic: bool) -> Figure:
    figure, ax = panels(size=(7.5, 3.8))
    shown = _busy_span(hosted.sum(axis=1))
    time, label = _time_axis(times, shown)
    half = (time[1] - time[0]) / 2 if len(time) > 1 else 0.5
    extent = (time[0] - half, time[-1] + half, -0.5, hosted.shape[1] - 0.5)
    look = {"cmap": "Blues", "vmin": 0, "aspect": "auto", "interpolation": "nearest"}
    image = ax.imshow(hosted[shown].T, origin="lower", extent=extent, **look)
    figure.colorbar(image, ax=ax, label="services hosted", ticks=MaxNLocator(integer=True))
    ax.set(xlabel=label, ylabel="server, in the order of the stations")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(False)
    return stamp(figure, synthetic)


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
