"""Base stations: where they are, and how far apart the model takes them to be."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from mecmdp import _checks, _matrices, _plots
from mecmdp._checks import Floats, Ints
from mecmdp._city import geo
from mecmdp._city.locator import Locator
from mecmdp._mdp.hexgrid import hex_grid
from mecmdp._stored import ReadOnly, State

MAX_STATIONS = 20_000  # the table of distances then takes 1.6 GB
_MAX_DISTANCE = 32_767  # the simulator holds distances in 16 bits
_MAX_RINGS = 81  # the largest hexagon within the limit on stations

Servers: TypeAlias = int | Sequence[int] | Ints | pd.Series | None


class Network(ReadOnly):
    """Base stations, with their positions and the distances that the costs go by.

    The arguments become attributes, the arrays read-only. `len()` counts the stations.

    Args:
        xy: Each station's metres east and north; at most 20,000 stations.
        distance: A symmetric table of whole numbers, 0 on its diagonal: hops, or rounded lengths.
        center: The (latitude, longitude) of xy = (0, 0). With it the network takes traces in
            degrees, and without it traces in metres.
        synthetic: Whether plots and summaries must say that the network is made up.
        aim: What "nearest" means for new services and for the policies "always" and "never":
            "metres", or "distance", which suits a backhaul graph. The default is "metres",
            unless all the stations are in one place.

    Examples:
        >>> from scipy.sparse.csgraph import shortest_path
        >>> links = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
        >>> hops = shortest_path(np.array(links), unweighted=True)
        >>> mm.Network([(0, 0), (900, 0), (400, 0)], hops, aim="distance").distance[0]
        array([0, 1, 2], dtype=int32)
    """

    aim = "metres"

    def __init__(
        self,
        xy: ArrayLike,
        distance: ArrayLike,
        *,
        center: tuple[float, float] | None = None,
        synthetic: bool = False,
        aim: str | None = None,
    ) -> None:
        self.xy: Floats = xy  # type: ignore[assignment]
        self.distance: Ints = _matrices.in_order("distance", distance, _matrices.places_of(xy))
        self.center = None if center is None else geo.check_center(center)
        self.synthetic = synthetic
        _checks.choice("aim", aim, (None, "metres", "distance"))
        self.aim = aim or ("metres" if np.ptp(self.xy, axis=0).any() else "distance")

    @classmethod
    def hexagonal(
        cls, center: tuple[float, float] = (37.762, -122.43), rings: int = 10, spacing: float = 500
    ) -> Network:
        """Lay out a hexagon of base stations. The defaults are the paper's, over San Francisco.

        Args:
            center: The (latitude, longitude) of the middle station.
            rings: The rings around it, which hold 6, 12, 18, ... stations.
            spacing: The metres between neighbours.

        Returns:
            A network numbered ring by ring, whose distances are hops.

        Examples:
            >>> len(mm.Network.hexagonal())
            331
        """
        grid = hex_grid(_checks.integer("rings", rings, 0, _MAX_RINGS))
        spacing = _checks.number("spacing", spacing, 0, ends="()")
        return cls(grid.xy * spacing, grid.distance(), center=center)

    @classmethod
    def from_towers(
        cls, towers: pd.DataFrame, unit: float = 1000, min_spacing: float | None = None
    ) -> Network:
        """Put a base station at each tower, in order.

        Args:
            towers: A table with the columns lat and lon, or x and y in metres.
            unit: The metres in one unit of distance. Distances are rounded up.
            min_spacing: Leave a tower out if it is within so many metres of one already kept.

        Returns:
            A network that takes traces in the same kind of position as `towers`.

        Examples:
            >>> towers = pd.DataFrame({"x": [0, 800, 2500], "y": 0})
            >>> mm.Network.from_towers(towers).distance[0]
            array([0, 1, 3], dtype=int32)
        """
        unit = _checks.number("unit", unit, 0, ends="()")
        degrees = not (_has(towers, "x", "y") and not _has(towers, "lat", "lon"))
        positions = _positions("towers", towers, degrees)
        if min_spacing is not None:
            spacing = _checks.number("min_spacing", min_spacing, 0)
            positions = positions[geo.thin(positions, spacing, degrees=degrees)]
        _check_count("towers", len(positions))
        center = geo.middle(*positions.T) if degrees else None
        xy = geo.project(positions[:, 0], positions[:, 1], center) if center else positions
        synthetic = bool(towers.attrs.get("synthetic"))
        return cls(xy, _rounded_up(xy, unit), center=center, synthetic=synthetic)

    def project(self, table: pd.DataFrame) -> Floats:
        """Put a table's positions on this network's plane.

        Args:
            table: A trace or towers: in degrees if the network has a `center`, else in metres.

        Returns:
            The metres east and north of each row, comparable with `xy`.

        Examples:
            >>> network = mm.Network.hexagonal(center=(48, 11))
            >>> print(network.project(pd.DataFrame({"lat": [48.01], "lon": [11]}))[0, 1].round())
            1112.0
        """
        return on_plane(self, positions_for(self, "table", table))

    def nearest(self, table: pd.DataFrame) -> pd.Series:
        """Find the base station of each row, for instance to put edge servers at your own sites.

        A row that is far from every base station gives a warning.

        Args:
            table: Positions, as for `project`. Other columns do not matter.

        Returns:
            A Series named station, with the table's index. `simulate` and `sweep` take it as one
            set of `servers`.

        Examples:
            >>> sites = pd.DataFrame({"lat": [48, 48.009], "lon": 11}, ["depot", "school"])
            >>> mm.Network.hexagonal(center=(48, 11)).nearest(sites).to_dict()
            {'depot': 0, 'school': 7}
        """
        xy, locator = self.project(table), Locator(self.xy, self.distance)
        metres = locator.metres(xy)
        if count := np.count_nonzero(metres > max(1000, 2 * locator.spacing())):
            farthest = table.index.tolist()[metres.argmax()]
            _checks.warn(
                f"{count:,} row(s) lie far from every base station; {farthest!r} "
                f"is {metres.max() / 1000:,.1f} km from the nearest. Check the positions, or make "
                "the network cover them"
            )
        return pd.Series(locator.nearest(xy), table.index, name="station")

    def plot(
        self,
        trace: pd.DataFrame | None = None,
        servers: Servers = None,
        ax: _plots.Axes | None = None,
    ) -> _plots.Figure:
        """Draw the base stations. The axes are in kilometres, so divide `xy` by 1000 to add to it.

        Args:
            trace: Fixes, whose density is drawn underneath.
            servers: The edge servers to mark, given as to `simulate`. By default none are.
            ax: Axes to draw on, in place of a new figure.

        Returns:
            A matplotlib figure.

        Examples:
            >>> figure = mm.Network.hexagonal().plot(servers=100)
        """
        fixes = None if trace is None else on_plane(self, positions_for(self, "trace", trace))
        marked = None if servers is None else server_stations(self, servers)
        synthetic = self.synthetic or (trace is not None and bool(trace.attrs.get("synthetic")))
        return _plots.maps.stations(self.xy, fixes, marked, ax, synthetic)

    def __setattr__(self, name: str, value: Any) -> None:
        """The kernels trust these two tables, so they are checked whenever they are set."""
        if name == "xy":
            value, stations = _checks.floats("xy", value), len(vars(self).get("xy", ()))
            if value.shape[1:] != (2,) or not len(value) or stations not in (0, len(value)):
                raise ValueError(f"xy must have shape (stations, 2), not {value.shape}")
            _check_count("xy", len(value))
        elif name == "distance":
            value = _checks.indices("distance", value, 0, _MAX_DISTANCE, (len(self),) * 2)
            if value.diagonal().any() or (value != value.T).any():
                raise ValueError("distance must be symmetric, and 0 on its diagonal")
        super().__setattr__(name, value)

    def _upgraded(self, state: State, found: int) -> State:
        return {"aim": "metres"} | state

    def __len__(self) -> int:
        return len(self.xy)

    def __repr__(self) -> str:
        width, height = np.ptp(self.xy, axis=0) / 1000
        kind = "synthetic stations" if self.synthetic else "stations"
        place = f" around ({self.center[0]:.3f}, {self.center[1]:.3f})" if self.center else ""
        return (
            f"Network of {len(self):,} {kind}, {width:.1f} km by {height:.1f} km{place}, "
            f"distances up to {self.distance.max()}"
        )


def positions_for(network: Network, name: str, table: Any) -> Floats:
    """A table's (lat, lon) or (x, y), whichever the network takes."""
    degrees = network.center is not None
    if _has(table, "x", "y") == degrees != _has(table, "lat", "lon"):
        its, ours = ("metres (x, y)", "degrees") if degrees else ("degrees (lat, lon)", "metres")
        raise ValueError(
            f"{name} is in {its}, but the network is in {ours}. Make the network from such "
            f"towers, or as Network(xy, distance) {'without' if degrees else 'with'} a center"
        )
    return _positions(name, table, degrees)


def on_plane(network: Network, positions: Floats) -> Floats:
    if network.center is None:
        return positions
    return geo.project(positions[:, 0], positions[:, 1], network.center)


def server_tables(network: Network, servers: Ints) -> tuple[Ints, Ints]:
    """The distances [station, server], compact enough for the cache; and each station's server."""
    server_at = np.full(len(network), -1, np.int32)
    server_at[servers] = np.arange(len(servers))
    distance = network.distance.take(servers, axis=1)
    return distance.astype(np.uint8 if distance.max() < 256 else np.uint16), server_at


def same_stations(a: Network, b: Network) -> bool:
    """To a millimetre, since another processor rounds a projection differently."""
    return a is b or (len(a) == len(b) and np.abs(a.xy - b.xy).max() <= 1e-3)


def server_stations(network: Network, servers: Any) -> Ints:
    """The stations with a server, ascending: those listed, or so many spread evenly by index."""
    n = len(network)
    if np.ndim(servers) == 0:
        k = min(100, n) if servers is None else _checks.integer("servers", servers, 1)
        if k > n:
            raise _checks.InfeasibleError(f"servers must be at most the {n} stations, not {k}")
        return _checks.frozen(((2 * np.arange(1, k + 1) * n + k) // (2 * k) - 1).astype(np.int32))
    stations = _checks.indices("servers", servers, 0, n - 1)
    if isinstance(servers, pd.Series) and (repeated := servers[servers.duplicated()].tolist()):
        sites = " and ".join(map(repr, servers.index[servers == repeated[0]].tolist()))
        raise ValueError(
            f"servers: the sites {sites} share the base station {repeated[0]}, which can have only "
            "one edge server. Use a finer network, or keep one and add up their capacities"
        )
    if stations.ndim != 1 or not 0 < len(stations) == len(np.unique(stations)):
        raise ValueError("servers must be a count, or a list of stations without repeats")
    return _checks.frozen(np.sort(stations))


def _check_count(name: str, stations: int) -> None:
    if stations > MAX_STATIONS:
        raise ValueError(
            f"{name}: {stations:,} stations exceed the limit of {MAX_STATIONS:,}; "
            "thin them with from_towers' min_spacing, or keep a smaller area"
        )


def _has(table: Any, *columns: str) -> bool:
    return isinstance(table, pd.DataFrame) and set(columns) <= set(table)


def _positions(name: str, table: Any, degrees: bool) -> Floats:
    columns = ("lat", "lon") if degrees else ("x", "y")
    readers = "read_trace or read_towers"
    if not _has(table, *columns) or table.empty:
        raise ValueError(
            f"{name} must be a DataFrame with rows of lat and lon, or x and y, as from {readers}"
        )
    found = np.array([_checks.floats(f"{name}.{column}", table[column]) for column in columns])
    if degrees and (np.abs(found).max(axis=1) > (90, 180)).any():
        raise ValueError(f"{name} has lat beyond 90 or lon beyond 180; pass it through {readers}")
    return found.T


def _rounded_up(xy: Floats, unit: float) -> Ints:
    """Euclidean distances in whole units. Rounding noise does not push one to the next unit."""
    distance = np.empty((len(xy), len(xy)), np.int32)
    for start in range(0, len(xy), 512):  # in blocks, to spare a table of floats
        block = np.ceil(cdist(xy[start : start + 512], xy) / unit - 1e-8)
        if block.max() > _MAX_DISTANCE:
            raise ValueError(f"unit={unit:g} gives distances above {_MAX_DISTANCE:,}; raise it")
        distance[start : start + 512] = block
    return distance
