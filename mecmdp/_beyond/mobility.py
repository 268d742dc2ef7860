"""A Markov chain of how users move, counted from earlier days.

A user's state is its station refined by how long it has been there, by the heading of its last
move, and by the station that it came from. Each refinement is shrunk towards the coarser one, so
a rare state borrows from its parent and an unseen one is replaced by it.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from mecmdp._checks import Floats, Ints
from mecmdp._city.scenario import Scenario
from mecmdp._jit import kernel

_DWELL_CLASS = np.repeat([0, 1, 2, 3, 4, 5], [1, 1, 1, 2, 5, 1])  # by slots since arrival
_HEADINGS = 6
MEMORY = len(_DWELL_CLASS) + 1  # the slots of history that decide a state
_PARENT_WEIGHT = 5.0  # in observations
_MIN_VISITS = 10


class Mobility:
    """`moves` is the transition matrix. Its last state is the end of a session."""

    def __init__(self, scenarios: Sequence[Scenario], detail: int) -> None:
        self._xy = scenarios[0].network.xy
        n = len(self._xy)
        self._detail = detail
        keys, follows, observed = [], [], []
        for scenario in scenarios:
            # User by user, so that an entry's successor is the next entry.
            cells, (previous, dwell) = scenario.cells.T, _visits(scenario.cells)
            user, slot = np.nonzero(cells >= 0)
            keys.append(self._keys(cells[user, slot], previous[slot, user], dwell[slot, user]))
            known = slot + 1 < cells.shape[1]  # the window's end is not a session's end
            observed.append(known)
            follows.append(known & (cells[user, np.minimum(slot + 1, cells.shape[1] - 1)] >= 0))
        key, seen = np.concatenate(keys, axis=1), np.concatenate(observed)

        self._known = [np.arange(n)]
        for level in key[1:]:
            values, visits = np.unique(level, return_counts=True)
            self._known.append(values[visits >= _MIN_VISITS])
        path = self._path(key)
        self.end = sum(map(len, self._known))
        following = np.where(np.concatenate(follows), np.roll(path[-1], -1), self.end)

        size = self.end + 1
        parent = np.arange(size)
        self.station = np.arange(self.end)
        # One imagined slot at rest gives a station without data a row, and keeps the end final.
        rest = np.r_[np.arange(n), self.end]
        origins, targets = [rest], [rest]
        for depth, state in enumerate(path):
            own = state != path[depth - 1] if depth else np.ones(len(state), bool)
            origins.append(state[own & seen])
            targets.append(following[own & seen])
            parent[state[own]] = path[max(depth - 1, 0)][own]
            self.station[state] = key[0]
        origin, target = np.concatenate(origins), np.concatenate(targets)
        counts = sparse.csr_array((np.ones(len(origin)), (origin, target)), shape=(size, size))
        self.moves = _shrunk(counts, parent, len(path))

    def states(self, history: Ints) -> Ints:
        """The state of each column's user, who must be active in the last row."""
        previous, dwell = _visits(history)
        return self._path(self._keys(history[-1], previous[-1], dwell[-1]))[-1]

    def _keys(self, cell: Ints, previous: Ints, dwell: Ints) -> Ints:
        """[level, entry]: a number for each entry's state at each level of detail."""
        cell, n = cell.astype(np.int64), len(self._xy)
        previous = np.where(dwell < len(_DWELL_CLASS) - 1, previous, -1)
        east, north = (self._xy[cell] - self._xy[previous]).T
        # The offset keeps the hexagon's directions off the borders between sectors.
        sector = np.floor(np.arctan2(east, north) * _HEADINGS / (2 * np.pi) + 0.49).astype(int)
        heading = np.where(previous < 0, _HEADINGS, sector % _HEADINGS)
        stay = cell * len(_DWELL_CLASS) + _DWELL_CLASS[np.minimum(dwell, len(_DWELL_CLASS) - 1)]
        levels = [cell, stay, stay * (_HEADINGS + 1) + heading, stay * (n + 1) + previous + 1]
        return np.array(levels[: self._detail + 1])

    def _path(self, keys: Ints) -> Ints:
        """[level, entry]: the state at each level, or the finest known one above it."""
        path, offset = keys.copy(), len(self._xy)
        for level, known in enumerate(self._known[1:], 1):
            position = np.searchsorted(known, keys[level])
            found = np.append(known, -1)[position] == keys[level]
            path[level] = np.where(found, offset + position, path[level - 1])
            offset += len(known)
        return path


def _shrunk(counts: sparse.csr_array, parent: Ints, levels: int) -> LinearOperator:
    """Rows (counts + weight * parent's row) / (visits + weight), as a product that stays sparse."""
    states = np.arange(len(parent))
    weight: Floats = _PARENT_WEIGHT * (parent != states)
    total = counts.sum(axis=1) + weight
    inherit = sparse.csr_array((weight / total, (states, parent)), shape=counts.shape)
    mix = own = sparse.diags_array(1 / total, format="csr")
    for _ in range(levels - 1):
        mix = own + inherit @ mix
    return aslinearoperator(mix) @ aslinearoperator(counts)


def _visits(cells: Ints) -> tuple[Ints, Ints]:
    """[slot, user]: the station before this one (or -1), and the slots since arriving here."""
    return _count_visits(np.array(cells, np.int32, order="C"))


@kernel
def _count_visits(cells: Ints) -> tuple[Ints, Ints]:
    previous, dwell = np.full(cells.shape, -1, np.int32), np.zeros(cells.shape, np.int32)
    for t in range(1, len(cells)):
        for user in range(cells.shape[1]):
            if cells[t, user] == cells[t - 1, user]:
                previous[t, user], dwell[t, user] = previous[t - 1, user], dwell[t - 1, user] + 1
            else:
                previous[t, user] = cells[t - 1, user]
    return previous, dwell
