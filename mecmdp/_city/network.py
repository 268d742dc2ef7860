"""Base stations: where they are, and how far apart the model takes them to be."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from mecmdp import _checks
from mecmdp._checks import Floats, Ints
from mecmdp._city import geo
from mecmdp._mdp.hexgrid import hex_grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_STATIONS = 20_000  # the table of distances then takes 1.6 GB
_MAX_DISTANCE = 32_767  # the simulator holds distances in 16 bits
_MAX_RINGS = 81  # the largest hexagon within that


class Network:
    """Stations at `xy`, in metres east and north of `center`, and their integer `distance` table.

    Only a network with a `center` (latitude, longitude) can take a trace.
    """

    def __init__(
        self,
        xy: ArrayLike,
        distance: ArrayLike,
        *,
        center: tuple[float, float] | None = None,
        synthetic: bool = False,
    ) -> None:
        self.xy: Floats = _checks.floats("xy", xy)
        if self.xy.ndim != 2 or self.xy.shape[1] != 2 or not len(self.xy):
            raise ValueError(f"xy must have shape (stations, 2), not {self.xy.shape}")
        self.distance: Ints = _checks.indices("distance", distance, 0, _MAX_DISTANCE)
        if self.distance.shape != (len(self),) * 2:
            raise ValueError(
                f"distance must have shape {(len(self),) * 2}, not {self.distance.shape}"
            )
        if self.distance.diagonal().any() or (self.distance != self.distance.T).any():
            raise ValueError("distance must be symmetric, and 0 on its diagonal")
        self.center = None if center is None else geo.check_center(center)
        self.synthetic = synthetic

    @classmethod
    def hexagonal(
        cls, center: tuple[float, float] = (37.762, -122.43), rings: int = 10, spacing: float = 500
    ) -> "Network":
        """A hexagon of stations `spacing` metres apart, whose distances are hops."""
        grid = hex_grid(_checks.integer("rings", rings, 0, _MAX_RINGS))
        spacing = _checks.number("spacing", spacing, 0, ends="()")
        return cls(grid.xy * spacing, grid.distance(), center=center)

    @classmethod
    def from_towers(
        cls, towers: pd.DataFrame, unit: float = 1000, min_spacing: float | None = None
    ) -> "Network":
        """Stations at the towers, in order, whose distances are metres / `unit`, rounded up.

        With `min_spacing`, a tower is left out if it is within so many metres of one already kept.
        """
        unit = _checks.number("unit", unit, 0, ends="()")
        lat, lon = coordinates("towers", towers, "read_towers")
        if min_spacing is not None:
            kept = geo.thin(lat, lon, _checks.number("min_spacing", min_spacing, 0))
            lat, lon = lat[kept], lon[kept]
        if len(lat) > MAX_STATIONS:
            raise ValueError(
                f"towers: {len(lat):,} stations exceed the limit of {MAX_STATIONS:,}; "
                "thin them with min_spacing, or keep a smaller area"
            )
        center = geo.middle(lat, lon)
        xy = geo.project(lat, lon, center)
        synthetic = bool(towers.attrs.get("synthetic"))
        return cls(xy, rounded_up(xy, unit), center=center, synthetic=synthetic)

    def plot(self, trace: pd.DataFrame | None = None) -> "Figure":
        """Draw the stations, over the density of a trace's fixes if one is given."""
        from mecmdp._plots.maps import plot_network

        return plot_network(self, trace)

    def __len__(self) -> int:
        return len(self.xy)

    def __repr__(self) -> str:
        width, height = np.ptp(self.xy, axis=0) / 1000
        place = f" around ({self.center[0]:.3f}, {self.center[1]:.3f})" if self.center else ""
        return (
            f"Network of {len(self):,} {'synthetic ' * self.synthetic}stations, "
            f"{width:.1f} km by {height:.1f} km{place}, distances up to {self.distance.max()}"
        )


def rounded_up(xy: Floats, unit: float) -> Ints:
    """Euclidean distances in whole units. Rounding noise does not push one to the next unit."""
    distance = np.empty((len(xy), len(xy)), np.int32)
    for start in range(0, len(xy), 512):  # in blocks, to spare a table of floats
        block = np.ceil(cdist(xy[start : start + 512], xy) / unit - 1e-8)
        if block.max() > _MAX_DISTANCE:
            raise ValueError(f"unit={unit:g} gives distances above {_MAX_DISTANCE:,}; raise it")
        distance[start : start + 512] = block
    return distance


def coordinates(name: str, table: Any, reader: str) -> tuple[Floats, Floats]:
    """The checked columns `lat` and `lon` of a table."""
    if not isinstance(table, pd.DataFrame) or not {"lat", "lon"} <= set(table) or table.empty:
        raise ValueError(f"{name} must be a DataFrame with rows of lat and lon, as from {reader}")
    lat, lon = (_checks.floats(f"{name}.{column}", table[column]) for column in ("lat", "lon"))
    if np.abs(lat).max() > 90 or np.abs(lon).max() > 180:
        raise ValueError(f"{name} has lat beyond 90 or lon beyond 180; pass it through {reader}")
    return lat, lon


def server_tables(network: Network, servers: Ints) -> tuple[Ints, Ints]:
    """The distances [station, server], compact enough for the cache; and each station's server."""
    server_at = np.full(len(network), -1, np.int32)
    server_at[servers] = np.arange(len(servers))
    return network.distance.take(servers, axis=1).astype(np.int16), server_at


def server_stations(network: Network, servers: Any) -> Ints:
    """The stations with a server, ascending: those listed, or so many spread evenly by index."""
    n = len(network)
    if np.ndim(servers) == 0:
        k = min(100, n) if servers is None else _checks.integer("servers", servers, 1)
        if k > n:
            raise _checks.InfeasibleError(f"servers must be at most the {n} stations, not {k}")
        return _checks.frozen(((2 * np.arange(1, k + 1) * n + k) // (2 * k) - 1).astype(np.int32))
    stations = _checks.indices("servers", servers, 0, n - 1)
    if stations.ndim != 1 or not 0 < len(stations) == len(np.unique(stations)):
        raise ValueError("servers must be a count, or a list of stations without repeats")
    return _checks.frozen(np.sort(stations))
