"""The authors' rule for where each taxi is, and whether it is active.

Their script is not public, but their file holds its settings. With those, this rule gives their
table of the towers in all but 10 of its 373,754 active entries.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from mecmdp._checks import Floats, Ints

_LONGEST_WAIT = 300  # seconds; their maxUpdateTimeInterval


def sample(
    fixes: pd.DataFrame, stations: Floats, spacing: float, times: pd.DatetimeIndex
) -> tuple[Ints, pd.Index]:
    """Each taxi's base station by [slot, taxi] or -1, and the name of each column's taxi.

    `stations` holds (lat, lon), and `spacing` is in degrees, as if one were equally long both ways.
    """
    taxi, names = pd.factorize(fixes["user"], sort=True)
    gap, station = KDTree(stations).query(fixes[["lat", "lon"]])
    counts = gap.round(12) <= spacing / 2  # a fix that is farther from every station is dropped
    seconds = (fixes["time"] - times[0]).dt.total_seconds().to_numpy()
    counted = pd.DataFrame({"taxi": taxi, "time": seconds, "station": station})[counts]
    instants = (times - times[0]).total_seconds().to_numpy()

    table = np.full((len(times), len(names)), -1)
    for column, own in counted.sort_values("time", kind="stable").groupby("taxi"):
        time = own["time"].to_numpy()
        following = time.searchsorted(instants, side="right").clip(max=len(time) - 1)
        wait = time[following] - instants
        is_active = (wait > 0) & (wait < _LONGEST_WAIT)
        table[is_active, column] = own["station"].to_numpy()[following[is_active]]
    return table, names
