"""Whether a reading of a table describes users who could exist."""

from enum import IntEnum

import numpy as np
import pandas as pd

from mecmdp._checks import Floats, Ints
from mecmdp._io.written_times import NAT

_SECOND = 10**9
_JUMP_METRES, _JUMP_SPEED = 1000, 70  # the speed is in metres a second
_JUMP_SHARE = 0.1  # stray fixes in real traces are far rarer


class Fault(IntEnum):
    """From the mildest to the worst."""

    NONE = 0
    JUMPS = 1
    COARSE_TIME = 2  # as from a logger that writes several fixes in one second or minute
    TIME_STANDS = 3
    NO_REPEAT = 4


def fault(ids: pd.Series, time: Ints, xy: Floats, *, spans: bool, partial: bool) -> Fault:
    """`spans` rows are whole sessions or trips, and a `partial` sample is only a file's start."""
    fixes = pd.DataFrame({"user": pd.factorize(ids)[0], "time": time, "x": xy[:, 0], "y": xy[:, 1]})
    fixes = fixes[(fixes["user"] >= 0) & (time != NAT)].dropna().drop_duplicates()
    if len(fixes) < 3:
        return Fault.NONE
    if fixes["user"].is_unique:
        counts_rows = (np.diff(pd.to_numeric(ids, errors="coerce").to_numpy(float)) == 1).all()
        excused = (spans or partial) and not counts_rows
        return Fault.NONE if excused else Fault.NO_REPEAT
    fixes = fixes.sort_values(["user", "time"])
    same = np.diff(fixes["user"]) == 0
    seconds, step = np.diff(fixes["time"]) / _SECOND, np.diff(fixes[["x", "y"]], axis=0)
    waits = seconds[same]
    coarse = np.mean(waits == 0) > 0.5
    if coarse and not ((waits > 0) & (waits < 3600)).any():
        return Fault.TIME_STANDS
    fast = same & (np.hypot(*step.T) > np.maximum(_JUMP_METRES, _JUMP_SPEED * seconds))
    jumps, who = step[fast], fixes["user"].to_numpy()[1:][fast]
    back = (who[1:] == who[:-1]) & ((jumps[1:] * jumps[:-1]).sum(axis=1) < 0)
    if back.sum() >= max(2, _JUMP_SHARE * same.sum()):
        return Fault.JUMPS
    return Fault.COARSE_TIME if coarse else Fault.NONE


def readable(time: Ints) -> bool:
    return bool(2 * np.count_nonzero(time != NAT) > len(time))


def same_clock(a: Ints, b: Ints, shift_allowed: bool) -> bool:
    """Whether two columns agree to the second, perhaps but for a zone or a start."""
    both = (a != NAT) & (b != NAT)
    gap = (a[both] - b[both]) / _SECOND
    return not len(gap) or bool(np.ptp(gap) <= 1 and (shift_allowed or np.abs(gap).max() <= 1))


def as_varied(these: Ints, those: Ints) -> bool:
    """Whether these times change from row to row about as often as those do."""
    return 2 * len(np.unique(these)) > len(np.unique(those))


def beyond_degrees(x: Floats, y: Floats) -> bool:
    """Whether too many positions are out of range to be strays among degrees."""
    return bool(10 * (np.maximum(np.abs(x), np.abs(y)) > 180).sum() > np.isfinite(x).sum())
