"""The estimator of the mobility parameter r: Eqs. (18) to (20) of Section VI-B."""

from typing import NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import kernel

_EMPTY = -1.0  # in place of the share of a base station that had no user


class Window(NamedTuple):
    """The terms of Eq. (18) for the last T_w slots, with running sums by base station."""

    shares: Floats  # m'_n(tau) / m_n(tau), by [tau modulo T_w, station]
    total: Floats
    terms: Ints  # the slots in which the base station had users
    positive_terms: Ints  # counted so that a total can return to 0 free of rounding


class Estimator:
    """Takes the slots in order, in blocks of any length, and gives the same estimates."""

    def __init__(self, stations: int, users: int, t_w: int) -> None:
        self._t_w, self._slots = t_w, 0
        self._last_cells = np.full(users, -1, np.int32)
        self._window = Window(
            shares=np.empty((0, stations)),
            total=np.zeros(stations),
            terms=np.zeros(stations, np.int64),
            positive_terms=np.zeros(stations, np.int64),
        )

    def update(self, cells: Ints) -> Floats:
        """Return the estimate in each of these slots, from the slots before it."""
        held, stations = self._window.shares.shape
        if held < min(self._slots + len(cells), self._t_w):  # a long window fills gradually
            more = np.full((min(max(held, len(cells)), self._t_w - held), stations), _EMPTY)
            self._window = self._window._replace(shares=np.vstack([self._window.shares, more]))
        r = np.empty(len(cells))
        counts = np.zeros((2, stations + 1), np.int64)
        _estimate(cells, self._slots, self._last_cells, self._window, counts, r)
        self._slots += len(cells)
        return r


@kernel
def _estimate(
    cells: Ints, first_slot: int, last_cells: Ints, window: Window, counts: Ints, r: Floats
) -> None:
    """Steps 1a, 2b and 2(c)ii of Section VI-B, for each slot of a block.

    Args:
        cells: Each user's base station, [slot, user].
        first_slot: The number of the block's first slot.
        last_cells: The cells of the slot before, [user]. Updated.
        window: The past slots. Updated.
        counts: Zeros to count in, [2, stations + 1].
        r: Output, [slot].
    """
    t_w, stations = window.shares.shape
    # m_n and m'_n. An inactive user's cell is -1, so it is counted in the spare last entry.
    present, leaving = counts[0], counts[1]
    for t in range(len(cells)):
        for user in range(len(last_cells)):  # step 1a
            before, now = last_cells[user], cells[t, user]
            present[before] += 1
            leaving[before] += (now >= 0) & (now != before)
            last_cells[user] = now

        # As the remark in Section VI-B says, both means leave out the empty base stations.
        oldest = (first_slot + t) % t_w
        sum_of_f, occupied = 0.0, 0
        for n in range(stations):
            old = window.shares[oldest, n]
            new = leaving[n] / present[n] if present[n] else _EMPTY
            present[n] = leaving[n] = 0
            terms = window.terms[n] + int(new >= 0) - int(old >= 0)
            positive = window.positive_terms[n] + int(new > 0) - int(old > 0)
            total = window.total[n] + max(new, 0.0) - max(old, 0.0) if positive else 0.0
            window.shares[oldest, n] = new
            window.terms[n] = terms
            window.positive_terms[n] = positive
            window.total[n] = total
            sum_of_f += total / max(terms, 1)  # f_n of Eq. (18)
            occupied += terms > 0
        mean_f = min(sum_of_f / max(occupied, 1), 1.0)  # Eq. (19)
        r[t] = mean_f / 6  # Eq. (20)
