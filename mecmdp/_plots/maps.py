"""Stations and fixes on the local plane, with no map tiles."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from mecmdp._checks import Floats, Ints
from mecmdp._plots.style import BLUE, legend_above, panels, stamp, styled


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
