"""The one order of a trace's rows, whatever order they came in."""

from itertools import pairwise

import numpy as np

from mecmdp._checks import Floats, Ints


def fix_order(user: Ints, time: Ints, lat: Floats, lon: Floats) -> Ints:
    """The permutation that sorts by user code, time, latitude and longitude.

    It equals `np.lexsort`, but takes linear time on the nearly sorted files that loggers write.
    """
    order = np.argsort(user, kind="stable")
    user, time = user[order], time[order]
    breaks = np.flatnonzero(user[1:] != user[:-1]) + 1
    for start, end in pairwise([0, *breaks.tolist(), len(user)]):
        within = np.argsort(time[start:end], kind="stable")
        order[start:end], time[start:end] = order[start:end][within], time[start:end][within]
    same = (user[1:] == user[:-1]) & (time[1:] == time[:-1])
    tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    rows = order[tied]
    order[tied] = rows[np.lexsort((lon[rows], lat[rows], time[tied], user[tied]))]
    return order
