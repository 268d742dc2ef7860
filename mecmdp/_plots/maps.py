"""Maps, in kilometres: the base stations, and one user's path among them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from mecmdp._checks import Floats, Ints
from mecmdp._plots.style import BLUE, GREY, RED, drawing, figure_of, legend

Window = list[tuple[float, float]]  # the limits east and north


def stations(
    xy: Floats, fixes: Floats | None, servers: Ints | None, ax: Any, synthetic: bool
) -> Figure:
    km = xy / 1000
    with drawing(ax, (6, 5.4), synthetic=synthetic) as (axes,):
        window = _frame(axes, km)
        if fixes is not None:
            _draw_density(axes, fixes / 1000, window)
        # Markers shrink with the axes, and as the stations grow in number.
        inches = min(axes.bbox.size) / axes.figure.dpi
        look: Any = {"linewidths": 0, "rasterized": len(km) > 1000}
        size = min(24, 350 * inches**2 / len(km))
        axes.scatter(km[:, 0], km[:, 1], s=size / 3, c="black", label="base station", **look)
        if servers is not None:
            axes.scatter(
                km[servers, 0],
                km[servers, 1],
                s=size,
                c=BLUE,
                marker="s",
                label="with edge server",
                **look,
            )
        if ax is None or servers is not None:
            legend(axes, above=ax is None)
    return figure_of(axes)


def user(result: Any, column: int, window: slice, title: str, ax: Any) -> Figure:
    km = result.scenario.network.xy / 1000
    cells, hosts = result.scenario.cells[window, column], result.hosts[window, column]
    before = np.r_[-1, result.hosts[:-1, column]][window]
    active = cells >= 0
    path = np.where(active[:, None], km[cells], np.nan)  # broken between sessions
    starts = np.flatnonzero(active & ~np.r_[False, active[:-1]])
    moves = np.flatnonzero(active & (before >= 0) & (hosts != before))
    used = np.union1d(hosts[active], before[moves])

    with drawing(ax, (5.6, 5.4), synthetic=result.scenario.synthetic) as (axes,):
        _frame(axes, km[np.union1d(cells[active], used)])
        axes.plot(*path.T, ".-", color=BLUE, linewidth=1, label="user's path")
        axes.plot(*path[starts].T, "*", color=BLUE, markersize=10, label="start", zorder=4)
        square: Any = {"marker": "s", "linestyle": "none", "markersize": 7, "zorder": 1.5}
        axes.plot(
            *km[result.servers].T, color="0.7", fillstyle="none", label="edge server", **square
        )
        axes.plot(*km[used].T, color=RED, label="hosted the service", **square)
        arrow = {"arrowstyle": "-|>", "color": "black", "connectionstyle": "arc3,rad=0.15"}
        for t in moves:
            axes.annotate("", km[hosts[t]], km[before[t]], arrowprops=arrow)
        axes.plot([], [], ">-", color="black", linewidth=1, label=f"migration ({len(moves)})")
        links = list(np.stack([path[moves], km[hosts[moves]]], axis=1))
        dotted: Any = {"colors": GREY, "linestyles": ":", "linewidths": 1}
        axes.add_collection(LineCollection(links, label="user at that time", **dotted), False)
        axes.set_title(title, parse_math=False)
        legend(axes, above=ax is None)
    return figure_of(axes)


def _frame(ax: Axes, km: Floats) -> Window:
    """Show a square around these points."""
    reach = 0.56 * np.ptp(km, axis=0).max() + 0.3
    east, north = (km.min(axis=0) + km.max(axis=0)) / 2
    window = [(east - reach, east + reach), (north - reach, north + reach)]
    ax.set(xlim=window[0], ylim=window[1], xlabel="east (km)", ylabel="north (km)", aspect=1)
    ax.grid(False)
    return window


def _draw_density(ax: Axes, km: Floats, window: Window) -> None:
    bins = int(np.clip(np.sqrt(len(km)), 70, 220))
    counts, x, y = np.histogram2d(km[:, 0], km[:, 1], bins, window)
    norm = LogNorm(0.3, 10 * max(counts.max(), 10))  # short of the darkest, so that markers show
    density = ax.pcolormesh(x, y, counts.T, norm=norm, cmap="Oranges", rasterized=True)
    label = f"fixes per {1000 * (x[1] - x[0]):,.0f} m square"
    ax.figure.colorbar(density, ax=ax, label=label, shrink=0.75)
    if outside := len(km) - int(counts.sum()):
        look: Any = {"size": "small", "bbox": {"color": "white", "pad": 1}}
        ax.text(
            0.02, 0.02, f"{outside:,} fixes lie outside this map", transform=ax.transAxes, **look
        )
