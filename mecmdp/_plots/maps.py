"""Stations and fixes on the local plane, with no map tiles."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from mecmdp._checks import Ints
from mecmdp._city import geo
from mecmdp._city.network import Network, coordinates
from mecmdp._plots.style import BLUE, legend_above, panels, stamp, styled


@styled
def plot_network(
    network: Network, trace: pd.DataFrame | None = None, servers: Ints | None = None
) -> Figure:
    figure, ax = panels(size=(6, 5.4))
    draw_map(ax, network, trace, servers)
    legend_above(figure, [ax])
    return stamp(figure, network.synthetic or (trace is not None and "synthetic" in trace.attrs))


def draw_map(ax: Axes, network: Network, trace: pd.DataFrame | None, servers: Ints | None) -> None:
    km = network.xy / 1000
    reach = 0.56 * np.ptp(km, axis=0).max() + 0.3
    east, north = (km.min(axis=0) + km.max(axis=0)) / 2
    window = [(east - reach, east + reach), (north - reach, north + reach)]
    if trace is not None:
        if network.center is None:
            raise ValueError("network has no center, so fixes cannot be placed on it")
        fixes = geo.project(*coordinates("trace", trace, "read_trace"), network.center) / 1000
        bins = int(np.clip(np.sqrt(len(fixes)), 70, 220))
        counts, x, y = np.histogram2d(fixes[:, 0], fixes[:, 1], bins, window)
        norm = LogNorm(0.3, max(counts.max(), 10))
        density = ax.pcolormesh(x, y, counts.T, norm=norm, cmap="Oranges", rasterized=True)
        label = f"fixes per {2000 * reach / bins:,.0f} m square"
        ax.figure.colorbar(density, ax=ax, label=label, shrink=0.75)
        if outside := len(fixes) - int(counts.sum()):
            ax.text(
                0.01,
                0.01,
                f"{outside:,} fixes lie outside",
                transform=ax.transAxes,
                size=8,
                bbox={"color": "white", "pad": 1},
            )
    look: Any = {"marker": "^", "s": min(14, 4000 / len(km)), "linewidths": 0.5, "rasterized": True}
    ax.scatter(km[:, 0], km[:, 1], facecolors="none", edgecolors=BLUE, label="station", **look)
    if servers is not None:
        ax.scatter(km[servers, 0], km[servers, 1], color=BLUE, label="station with server", **look)
    ax.set(xlim=window[0], ylim=window[1], xlabel="east (km)", ylabel="north (km)", aspect="equal")
    ax.grid(False)
