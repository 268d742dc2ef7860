"""The one order of a trace's rows, whatever order they came in."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mecmdp._checks import Ints


def sort_fixes(user: Ints, time: Ints, *others: NDArray[Any]) -> None:
    """Sort the columns in place by user code, by time, and then by the others in turn.

    Going user by user takes linear time and little memory on the files that loggers write.
    """
    if (user[1:] < user[:-1]).any():
        order = np.argsort(user, kind="stable")
        for column in (user, time, *others):
            column[:] = column[order]
    breaks = np.flatnonzero(user[1:] != user[:-1]) + 1
    for start, end in pairwise([0, *breaks.tolist(), len(user)]):
        order = np.argsort(time[start:end], kind="stable")
        for column in (time, *others):
            column[start:end] = column[start:end][order]
    later = simultaneous(user, time)
    tied = np.union1d(later - 1, later)
    rows = tied[np.lexsort([column[tied] for column in (*others[::-1], time, user)])]
    for column in others:
        column[tied] = column[rows]


def simultaneous(user: Ints, time: Ints) -> Ints:
    """The sorted rows that have the user and the time of the row before."""
    rows = np.flatnonzero(time[1:] == time[:-1]) + 1
    return rows[user[rows] == user[rows - 1]]
