"""The estimator of the walk's parameter r (Section VI-B)."""

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import kernel


class Estimator:
    """Takes the slots in order, in blocks of any length, and gives the same estimates."""

    def __init__(self, stations: int, users: int, window: int) -> None:
        self._window, self._slots = window, 0
        self._last = np.full(users, -1, np.int32)
        self._shares = np.empty((0, stations))  # a ring of past slots; -1 marks an empty station
        self._sums = np.zeros((3, stations))

    def update(self, cells: Ints) -> Floats:
        """The estimate in each of these slots, from the slots before it."""
        held, stations = self._shares.shape
        if held < min(self._slots + len(cells), self._window):  # a long window fills gradually
            more = min(max(held, len(cells)), self._window - held)
            self._shares = np.vstack([self._shares, np.full((more, stations), -1.0)])
        r, counts = np.empty(len(cells)), np.zeros((2, stations + 1), np.int64)
        _estimate(cells, self._last, self._slots, self._shares, self._sums, counts, r)
        self._slots += len(cells)
        return r


@kernel
def _estimate(
    cells: Ints, last: Ints, first: int, shares: Floats, sums: Floats, counts: Ints, r: Floats
) -> None:
    window, stations = shares.shape
    # `moving` counts the positive shares, and so lets a total return to 0 free of rounding.
    total, samples, moving = sums[0], sums[1], sums[2]
    present, leaving = counts[0], counts[1]
    for t in range(len(cells)):
        for user in range(len(last)):
            before, now = last[user], cells[t, user]
            at = np.uint32(before + 1)  # shifted, so that the inactive need no branch
            present[at] += 1
            leaving[at] += (now >= 0) & (now != before)
            last[user] = now
        row, mean, sampled = (first + t) % window, 0.0, 0
        for n in range(stations):
            old = shares[row, n]
            new = leaving[n + 1] / present[n + 1] if present[n + 1] else -1.0
            shares[row, n], present[n + 1], leaving[n + 1] = new, 0, 0
            count = samples[n] + (int(new >= 0) - int(old >= 0))
            positive = moving[n] + (int(new > 0) - int(old > 0))
            summed = total[n] + max(new, 0.0) - max(old, 0.0) if positive else 0.0
            total[n], samples[n], moving[n] = summed, count, positive
            mean += summed / max(count, 1.0)
            sampled += count > 0
        r[t] = min(mean / max(sampled, 1), 1.0) / 6
