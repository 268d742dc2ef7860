"""The paper's real data: San Francisco's taxis (CRAWDAD epfl/mobility) and the authors' towers.

It is looked for in the folder named by `MECMDP_DATA`, then in the `data/` of a handout or a
checkout, then in the user's cache folder. Missing data raises an error that is both a
`FileNotFoundError` and a `ValueError`; a copy that fails its fingerprint raises a plain
`ValueError`.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from mecmdp import _checks
from mecmdp._city.network import Network
from mecmdp._city.scenario import Scenario
from mecmdp._io.files import MissingFileError
from mecmdp._io.known_formats import mat_variable
from mecmdp._io.read import read_towers
from mecmdp.datasets import _authors, _copies, _download

__all__ = ["authors_day", "download", "loaded_days", "taxi_day", "taxi_trace", "towers"]

_ZONE = "America/Los_Angeles"
_loaded: list[int] = []


def taxi_day(layout: str = "hexagonal", offset: int = 0) -> Scenario:
    """Load the paper's day: 1,441 slots of a minute from 2008-05-31 08:00 UTC.

    Args:
        layout: The paper's "hexagonal" stations, or its real "towers".
        offset: Take the day so many days later; -1 is the day before. One day's last slot is also
            the next one's first.

    Returns:
        The scenario, with San Francisco's local times.

    Examples:
        >>> mm.datasets.taxi_day("towers").cells.shape
        (1441, 487)
    """
    network, (start, fixes) = _network(layout), _fixes_of_day(offset)
    return Scenario.from_trace(fixes, network, start, tz=_ZONE)


def taxi_trace() -> pd.DataFrame:
    """Load the taxis' GPS fixes.

    Returns:
        All the fixes of your copy, as from `read_trace`.

    Examples:
        >>> list(mm.datasets.taxi_trace())
        ['user', 'time', 'lat', 'lon']
    """
    trace = _cabs()
    first, last = (
        (trace["time"].agg(end) - _copies.PAPER_START) // _copies.DAY for end in ("min", "max")
    )
    _loaded.extend(range(first, last + 1))
    return trace.copy()


def towers() -> pd.DataFrame:
    """Load the authors' cell towers.

    Returns:
        Their lat and lon, in the authors' order.

    Examples:
        >>> len(mm.datasets.towers())
        209
    """
    return read_towers(_mat())


def authors_day(layout: str = "towers", offset: int = 0) -> Scenario:
    """Load a day as the authors' code sees it, with their rule for which taxis are active.

    A fix counts only within half the stations' spacing of a base station, measured in degrees. A
    taxi is at the station of its next such fix, if that comes less than 300 s later.

    Args:
        layout: The paper's real "towers", or its "hexagonal" stations.
        offset: Take the day so many days later, as for `taxi_day`.

    Returns:
        The scenario, on the network of `taxi_day(layout)`. With the defaults it is the authors' own
        table, which needs only their file, and has no `users` or `times`. Any other is made from
        the fixes.

    Examples:
        >>> mm.datasets.authors_day().cells.shape
        (1441, 536)
    """
    network = _network(layout)
    if layout == "towers" and _checked(offset) == 0:
        path = _mat()
        newest_first = mat_variable(path, path.read_bytes(), "cellOfUsers")
        _loaded.append(0)
        return Scenario(newest_first[::-1] - 1, network)
    if layout == "towers":
        stations, spacing = towers()[["lat", "lon"]].to_numpy(), 0.01
    else:
        stations, spacing = np.array(network.center) + 0.005 * (network.xy[:, ::-1] / 500), 0.005
    start, fixes = _fixes_of_day(offset)
    times = pd.date_range(start, start + _copies.DAY, freq="min").tz_convert(_ZONE)
    cells, users = _authors.sample(fixes, stations, spacing, times)
    day = Scenario(cells, network)
    day.users, day.times = users, times
    return day


def loaded_days() -> list[int]:
    """Say which days of the taxis this process has loaded, for instance to keep a test day unseen.

    Returns:
        The offset of each day, in the order of loading and with any repeats. `taxi_trace` loads all
        the days of your copy.

    Examples:
        >>> day = mm.datasets.taxi_day(offset=-1)
        >>> mm.datasets.loaded_days()[-1]
        -1
    """
    return list(_loaded)


def download() -> Path:
    """Fetch whichever of the two files is missing, and check both. Nothing else goes online.

    Set `MECMDP_CABS_URL` or `MECMDP_MAT_URL` to use a mirror. A failed download saves nothing.

    Returns:
        The folder that holds the traces.

    Examples:
        >>> folder = mm.datasets.download()  # doctest: +SKIP
    """
    missing = []
    for name, load in ((_copies.MAT_NAME, _mat), (_download.CABS_NAME, _cabs)):
        try:
            load()
        except MissingFileError:
            missing.append(name)
    if missing:
        _download.fetch(missing, _copies.folders()[0])
    return next(_copies.find_cabs())[0].parent


def _network(layout: str) -> Network:
    _checks.choice("layout", layout, ("hexagonal", "towers"))
    return Network.hexagonal() if layout == "hexagonal" else Network.from_towers(towers())


def _checked(offset: int) -> int:
    return _checks.integer("offset", offset, -1000, 1000)


def _fixes_of_day(offset: int) -> tuple[pd.Timestamp, pd.DataFrame]:
    """The day's first instant, and its fixes with some to spare at both ends."""
    start = _copies.PAPER_START + _checked(offset) * _copies.DAY
    trace, spare = _cabs(), pd.Timedelta(minutes=10)
    first, last = trace["time"].min(), trace["time"].max()
    if not first < start + _copies.DAY / 2 < last:
        raise ValueError(
            f"offset={offset} is the day from {start:%Y-%m-%d %H:%M} UTC, but this copy of the "
            f"traces runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
        )
    _loaded.append(int(offset))
    return start, trace[trace["time"].between(start - spare, start + _copies.DAY + spare)]


def _mat() -> Path:
    if (path := _copies.find_mat()) is None:
        raise _missing(_copies.MAT_NAME)
    _copies.check_mat(path)
    return path


def _cabs() -> pd.DataFrame:
    """The first true copy. A false one is an error only if no true one stands beside it."""
    errors = []
    for copy in _copies.find_cabs():
        try:
            return _copies.read_cabs(copy, _copies.signature(*copy))
        except ValueError as error:
            errors.append(error)
    raise errors[0] if errors else _missing("copy of the taxi traces")


def _missing(what: str) -> MissingFileError:
    places = " or ".join(map(str, _copies.folders()))
    return MissingFileError(
        f"there is no {what} in {places}. Get the data with mecmdp.datasets.download() or "
        "`make data`, or set MECMDP_DATA to a folder that holds it"
    )
