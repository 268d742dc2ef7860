"""The one order of a trace's rows, whatever order they came in."""

from itertools import pairwise

import numpy as np

from mecmdp._checks import Floats, Ints


def sort_fixes(user: Ints, time: Ints, lat: Floats, lon: Floats) -> None:
    """Sort the columns in place by user code, time, latitude and longitude.

    Going user by user takes linear time and little memory on the files that loggers write.
    """
    if (user[1:] < user[:-1]).any():
        order = np.argsort(user, kind="stable")
        for column in (user, time, lat, lon):
            column[:] = column[order]
    breaks = np.flatnonzero(user[1:] != user[:-1]) + 1
    for start, end in pairwise([0, *breaks.tolist(), len(user)]):
        order = np.argsort(time[start:end], kind="stable")
        for column in (time, lat, lon):
            column[start:end] = column[start:end][order]
    later = simultaneous(user, time)
    tied = np.union1d(later - 1, later)
    rows = tied[np.lexsort((lon[tied], lat[tied], time[tied], user[tied]))]
    lat[tied], lon[tied] = lat[rows], lon[rows]


def simultaneous(user: Ints, time: Ints) -> Ints:
    """The sorted rows that have the user and the time of the row before."""
    rows = np.flatnonzero(time[1:] == time[:-1]) + 1
    return rows[user[rows] == user[rows - 1]]
