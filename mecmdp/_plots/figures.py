"""Each public `plot` method's figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mecmdp._checks import Floats, Ints
from mecmdp._plots.style import BLUE, GREY, ORANGE, SKY, legend_above, line, panels, stamp, styled

_VALUE = "discounted cost"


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
def costs(results: Sequence[Any]) -> Figure:
    """Each policy's cost in each slot, under its running mean. Empty slots are gaps."""
    figure, ax = panels(size=(7.5, 3.4))
    spans = [_busy_span(result.scenario.active) for result in results]
    shown = slice(min(span.start for span in spans), max(span.stop for span in spans))
    time, unit = _time_axis(results[0].scenario.times, shown)
    for other, result in enumerate(results):
        cost = result.slots.query("users > 0")["cost"].reindex(range(shown.start, shown.stop))
        look = line(result.policy, other, marker=bool(cost.count() < 20))
        look["label"] += f": {cost.mean() if cost.count() else 0:.3f}"
        smooth = cost.rolling(max(cost.count() // 48, 1), center=True, min_periods=1).mean()
        ax.plot(time, cost, color=look["color"], linewidth=0.4, alpha=0.3)
        ax.plot(time, smooth.where(cost.notna()), linewidth=1.5, zorder=3, **look)
    ax.set(xlabel=unit, ylabel="cost per active user")
    ax.set_title("thin: each slot; thick: running mean; legend: mean of the run", size=8)
    legend_above(figure, [ax])
    return stamp(figure, any(result.scenario.synthetic for result in results))


@styled
def distances(results: Sequence[Any]) -> Figure:
    figure, ax = panels(size=(6, 3.2))
    for other, result in enumerate(results):
        counts = np.bincount(result.services["distance"], minlength=1)
        ax.plot(100 * counts / max(counts.sum(), 1), **line(result.policy, other))
    ax.set(xlabel="distance from user to service", ylabel="share of user-slots (%)", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(figure, [ax])
    return stamp(figure, any(result.scenario.synthetic for result in results))


@styled
def occupancy(result: Any) -> Figure:
    figure, ax = panels(size=(7.5, 3.8))
    hosted, shown = result.occupancy, _busy_span(result.scenario.active)
    time, label = _time_axis(result.scenario.times, shown)
    half = (time[1] - time[0]) / 2 if len(time) > 1 else 0.5
    extent = (time[0] - half, time[-1] + half, -0.5, hosted.shape[1] - 0.5)
    look = {"cmap": "Blues", "vmin": 0, "aspect": "auto", "interpolation": "nearest"}
    image = ax.imshow(hosted[shown].T, origin="lower", extent=extent, **look)
    figure.colorbar(image, ax=ax, label="services hosted", ticks=MaxNLocator(integer=True))
    ax.set(xlabel=label, ylabel="server, in the order of the stations")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(False)
    return stamp(figure, result.scenario.synthetic)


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


@styled
def stations(
    xy: Floats, fixes: Floats | None, servers: Ints | None, ax: Axes | None, synthetic: bool
) -> Figure:
    """Positions are in metres. Without `ax`, the map gets a figure and a legend of its own."""
    alone = ax is None
    axes: Any = panels(size=(6, 5.4))[1] if alone else ax
    km = xy / 1000
    reach = 0.56 * np.ptp(km, axis=0).max() + 0.3
    east, north = (km.min(axis=0) + km.max(axis=0)) / 2
    window = [(east - reach, east + reach), (north - reach, north + reach)]
    if fixes is not None:
        _draw_density(axes, fixes / 1000, window)
    look: Any = {"marker": "^", "s": min(14, 4000 / len(km)), "linewidths": 0.5, "rasterized": True}
    axes.scatter(*km.T, facecolors="none", edgecolors=BLUE, label="station", **look)
    if servers is not None:
        axes.scatter(*km[servers].T, color=BLUE, label="station with server", **look)
    axes.set(xlim=window[0], ylim=window[1], xlabel="east (km)", ylabel="north (km)", aspect=1)
    axes.grid(False)
    if alone:
        legend_above(axes.figure, [axes])
    return stamp(axes.figure.figure, synthetic)


def _draw_density(ax: Axes, km: Floats, window: list[tuple[float, float]]) -> None:
    bins = int(np.clip(np.sqrt(len(km)), 70, 220))
    counts, x, y = np.histogram2d(km[:, 0], km[:, 1], bins, window)
    norm = LogNorm(0.3, max(counts.max(), 10))
    density = ax.pcolormesh(x, y, counts.T, norm=norm, cmap="Oranges", rasterized=True)
    label = f"fixes per {1000 * (x[1] - x[0]):,.0f} m square"
    ax.figure.colorbar(density, ax=ax, label=label, shrink=0.75)
    if outside := len(km) - int(counts.sum()):
        note = f"{outside:,} fixes lie beyond this frame"
        ax.text(0.01, 0.01, note, transform=ax.transAxes, size=8, bbox={"color": "white", "pad": 1})


@styled
def on_a_line(actions: Ints, values: Floats) -> Figure:
    figure, left, right = _two_panels()
    d = np.arange(len(actions))
    stays = actions == d
    left.plot(d, d, color=GREY, linewidth=0.5)
    left.plot(d[stays], d[stays], "o", color=BLUE, markersize=6, label="stay")
    left.plot(d[~stays], actions[~stays], "v", color=ORANGE, markersize=7, label="migrate")
    left.set(xlabel="distance before the decision", ylabel="distance after it")
    left.legend(loc="upper left")
    right.plot(d, values, "o-", color=BLUE)
    right.set(xlabel="distance before the decision", ylabel=_VALUE)
    for axis in (left.xaxis, left.yaxis, right.xaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


@styled
def on_a_hexagon(xy: Floats, actions: Ints, values: Floats) -> Figure:
    figure, left, right = _two_panels()
    stays = actions == np.arange(len(actions))
    _cells(left, xy, facecolors=np.where(stays, SKY, ORANGE))
    (targets,) = left.plot(*xy[np.unique(actions[~stays])].T, "k.", label="target")
    keys = [Patch(color=SKY, label="stay"), Patch(color=ORANGE, label="migrate"), targets]
    left.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=3)
    figure.colorbar(_cells(right, xy, array=values), ax=right, label=_VALUE)
    caption = "each cell is an offset of the user from the service"
    right.text(0.5, -0.07, caption, ha="center", transform=right.transAxes, color=GREY)
    return figure


@styled
def as_tables(actions: Ints, values: Floats) -> Figure:
    figure, left, right = _two_panels()
    for ax, table, label in ((left, actions, "service's new place"), (right, values, _VALUE)):
        bar = figure.colorbar(ax.imshow(table, origin="lower"), ax=ax, label=label)
        ax.set(xlabel="service's place", ylabel="user's place")
        ax.grid(False)
        for axis in (ax.xaxis, ax.yaxis, *([bar.ax.yaxis] if ax is left else [])):
            axis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _two_panels() -> tuple[Figure, Axes, Axes]:
    # Fixed margins take half the time of an automatic layout, and sliders redraw this figure.
    margins = {"left": 0.07, "right": 0.95, "bottom": 0.14, "top": 0.91, "wspace": 0.25}
    figure, (left, right) = panels(1, 2, (4.2, 3.5), layout="none", gridspec_kw=margins)
    left.set_title("Policy")
    right.set_title("Values")
    return figure, left, right


def _cells(ax: Axes, xy: Floats, **look: Any) -> PolyCollection:
    """Hexagonal cells one unit apart, on bare axes."""
    angle = np.arange(6) * np.pi / 3
    corners = np.column_stack([np.cos(angle), np.sin(angle)]) / np.sqrt(3)
    tiles = PolyCollection(list(xy[:, None] + corners), edgecolors="white", linewidths=0.4, **look)
    ax.add_collection(tiles)
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    return tiles
